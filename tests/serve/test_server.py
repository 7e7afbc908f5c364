"""What guards the server, and how it starts and stops."""

import json
import socket as sockets
from contextlib import suppress

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from online_mllr import Profile
from recipes.serving.server import Served
from tests.commands import call
from tests.serve.clients import ask, client, closing, say, speech, texts, transcribe


@pytest.fixture(scope="module")
def strict():
    with Served("--token=open sesame", "--max-connections=2", "--idle-timeout=2", "--words=yes no") as served:
        yield served


def refusal(server, address, **how):
    """Whatever `address` names, the connection is to `server`."""
    with (
        pytest.raises(InvalidStatus) as refused,
        sockets.create_connection(("127.0.0.1", server.port)) as sock,
    ):
        connect(address, sock=sock, proxy=None, **how).__enter__()
    return refused.value.response.status_code


def test_it_listens_on_loopback_and_serves_only_its_own_files(server):
    assert server.page == f"http://127.0.0.1:{server.port}/"
    page = server.get("/")
    assert (page.status, page.content[:9]) == (200, b"<!doctype")
    assert "default-src 'self'" in page.headers["Content-Security-Policy"]
    assert {server.get(path).status for path in ("/../site.py", "/%2e%2e/site.py", "/page/app.js")} == {404}


def test_a_foreign_origin_or_host_is_refused(server):
    assert refusal(server, server.address, origin="https://other.test") == 403
    assert refusal(server, f"ws://other.test:{server.port}/") == 403
    assert server.get("/", Host="other.test").status == 403
    with connect(server.address, origin="https://app.test", proxy=None) as socket:
        assert ask(socket, b"") == {"partial": ""}


def test_a_token_guards_all_but_health(strict):
    for path in ("", "sitting", "?token=open"):
        assert refusal(strict, f"ws://127.0.0.1:{strict.port}/{path}") == 401
    assert [strict.get(path).status for path in ("/", "/?token=open+sesame", "/health")] == [401, 200, 200]
    assert set(" ".join(texts(transcribe(strict, speech(1, first=8)))).split()) in ({"yes"}, {"yes", "no"})


def test_connections_and_idle_time_are_limited(strict):
    strict.settle()
    with client(strict) as first, client(strict) as second:
        assert ask(first, b"") == ask(second, b"") == {"partial": ""}
        with connect(strict.address, proxy=None) as third:
            assert closing(third) == (1013, "The server has its limit of 2 connections. Try again later.")
        for _ in range(6):  # three seconds
            assert ask(second, b"") == {"partial": ""}
            with pytest.raises(TimeoutError):
                second.recv(0.5)
        code, reason = closing(first)
        assert (code, reason[:12]) == (1008, "Idle for 2 s")


def test_a_speaker_needs_a_folder(strict):
    strict.settle()
    with client(strict, speaker="ann") as socket:
        assert "--profiles" in closing(socket)[1]


@pytest.mark.parametrize(
    ("size", "count", "code", "named"), [((1 << 20) + 1, 1, 1009, "1048576"), (1 << 20, 40, 1008, "8 MiB")]
)
def test_too_much_sound_closes_that_client_alone(server, size, count, code, named):
    with client(server) as other, client(server) as greedy:
        replies = say(other, speech(2)[:64000])
        with suppress(ConnectionClosed):
            for _ in range(count):
                greedy.send((speech(4) * 4)[:size])
        closed = closing(greedy)
        replies += [*say(other, speech(2)[64000:]), ask(other, {"eof": 1})]
    assert (closed[0], named in closed[1]) == (code, True)
    assert texts(replies) == texts(transcribe(server, speech(2)))


def test_a_long_chunk_blocks_nobody(server):
    server.settle()
    with client(server) as busy, client(server) as other:
        assert ask(busy, b"") == ask(other, b"")
        busy.send((speech(4) * 4)[: 1 << 20])
        assert json.loads(server.get("/health").content) == {"status": "ok", "connections": 2}
        assert ask(other, b"") == {"partial": ""}
        with pytest.raises(TimeoutError):
            busy.recv(0)


def test_sigterm_saves_every_profile_and_reports_one_that_it_cannot(tmp_path):
    with (
        Served("--profiles", tmp_path) as served,
        client(served, speaker="ann") as ann,
        client(served, speaker="bob") as bob,
        client(served, speaker="cat") as cat,
        sockets.create_connection(("127.0.0.1", served.port)),  # a browser's spare, which sends nothing
    ):
        for socket, count in ((ann, 3), (bob, 1), (cat, 1)):
            say(socket, speech(count))
        (tmp_path / "cat.profile").mkdir()
        served.process.terminate()
        assert closing(ann) == closing(bob) == (1001, "The server is stopping.")
        assert closing(cat)[0] == 1011
        assert served.process.wait(60) == 1
        assert "1 profile could not be saved" in served.log
        assert "Traceback" not in served.log
    assert [Profile.load(tmp_path / f"{name}.profile").utterances for name in ("ann", "bob")] == [3, 1]


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["--host=0.0.0.0"], "--token SECRET"),
        (["--host="], "--token SECRET"),
        (["--token", " "], "--token is empty"),
        (["--allow-origin=app.test"], "such as http://"),
        (["--adapt=static"], "whole recording"),
        (["--lexicon=absent.dict"], "absent.dict: cannot be read"),
        (["--profiles", f"{__file__}/below"], "cannot be written"),
    ],
)
def test_it_refuses_to_start(server, arguments, named):
    # The port is taken, so that a mistake here cannot hang.
    ran = call("serve", f"--port={server.port}", *arguments)
    assert ran.status == 2
    assert named in ran.err


def test_a_port_in_use_is_explained(server):
    ran = call("serve", f"--port={server.port}")
    assert ran.status == 2
    assert f"port {server.port}" in ran.err
