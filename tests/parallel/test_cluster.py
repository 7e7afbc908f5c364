"""A real `dask scheduler` and two `dask worker`s, which these tests start on the loopback interface."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
import soundfile

from online_mllr.errors import OnlineMllrError
from online_mllr.models.loading import BUNDLED
from online_mllr.train import corpus
from tests.commands import RATE, ROOT, call, files, sentences, write_data

distributed = pytest.importorskip("distributed")
cluster = pytest.importorskip("online_mllr.parallel.cluster")

PATIENCE = 300  # seconds, for a machine that is very busy


@contextmanager
def dask(folder, *arguments):
    with (folder / "log").open("ab") as log:
        process = subprocess.Popen(
            [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"],
            cwd=folder,
            env={
                **os.environ,
                "PYTHONPATH": str(ROOT),
                "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
            },
            stdout=log,
            stderr=log,
        )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def address_in(file, process):
    for _ in range(10 * PATIENCE):
        assert process.poll() is None
        try:
            return json.loads(file.read_text())["address"]
        except (OSError, ValueError):
            time.sleep(0.1)
    pytest.fail("the scheduler did not start")


class Cluster:
    def __init__(self, folder, stack):
        quiet = ("--dashboard-address", "127.0.0.1:0")  # even with no dashboard, Dask serves its health there
        self.scheduler = stack.enter_context(
            dask(folder, "scheduler", "--port=0", "--scheduler-file=at", *quiet)
        )
        self.address = address_in(folder / "at", self.scheduler)
        worker = ("worker", self.address, "--no-nanny", "--nthreads=1", "--local-directory=.", *quiet)
        self.workers = [stack.enter_context(dask(folder, *worker)) for _ in range(2)]
        with distributed.Client(self.address, timeout=PATIENCE, set_as_default=False) as client:
            client.wait_for_workers(2, PATIENCE)


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    """The last two tests of this file take it apart."""
    with ExitStack() as stack, pytest.MonkeyPatch.context() as patch:
        patch.setattr(cluster, "_CONNECT_SECONDS", PATIENCE)
        yield Cluster(tmp_path_factory.mktemp("dask"), stack)


@pytest.fixture
def data(tmp_path, monkeypatch):
    """By a relative path, which means nothing in the workers' folder."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model").symlink_to(BUNDLED)
    return write_data(tmp_path / "data").name


def ways(running):
    return {
        "one": [["--jobs=1"]],
        "two": [["--jobs=2"]],
        "shards": [["--shard=1/2"], ["--shard=2/2"]],
        "dask": [["--scheduler", running.address]],
    }


@pytest.mark.parametrize("mode", ["incremental", "static"])
def test_decode_gives_the_same_bytes_everywhere(running, data, tmp_path, mode):
    found = []
    for name, runs in ways(running).items():
        ran = [
            call("decode", data, "--adapt", mode, "--format=json", "--profiles", name, *each) for each in runs
        ]
        assert not any(each.status for each in ran)
        found.append(("".join(each.out for each in ran), files(tmp_path / name)))
    assert (found[0][0].count("\n"), len(found[0][1])) == (9, 3)
    assert all(each == found[0] for each in found)


def test_adapt_gives_the_same_bytes_everywhere(running, data, tmp_path):
    for name, runs in ways(running).items():
        assert not any(call("adapt", data, "--model=model", "-o", name, *each).status for each in runs)
    one, shards = files(tmp_path / "one"), files(tmp_path / "shards")
    assert one == files(tmp_path / "two") == files(tmp_path / "dask")
    for path, content in one.items():
        parts = sorted(shards.keys() & {path, *(path.with_suffix(f".{n}.ark") for n in (1, 2))})
        assert b"".join(shards[part] for part in parts) == content


def test_train_gives_the_same_bytes_on_the_cluster(running, data, tmp_path, monkeypatch):
    monkeypatch.setattr(corpus, "_BATCH_FRAMES", 1000)
    train = ("train", data, "--lexicon=model/lexicon.txt", "--last-stage=mono")
    assert (
        call(*train, "-o", "one").status
        == call(*train, "-o", "dask", "--scheduler", running.address).status
        == 0
    )
    assert files(tmp_path / "one") == files(tmp_path / "dask")


@pytest.mark.parametrize("table", ["ark:feats.ark", "scp,p:data/wav.scp"])
def test_tables_that_are_read_as_they_come_reach_the_workers(running, data, table):
    call("features", data, "-o", "ark:feats.ark")
    assert call("decode", table, "--scheduler", running.address).out == call("decode", table).out != ""


def test_workers_obey_the_policy_and_their_warnings_are_given_once(running, tmp_path):
    for name in "ab":
        soundfile.write(tmp_path / f"{name}.wav", np.clip(50 * sentences()[0][0], -1, 1), RATE)
    (tmp_path / "wav.scp").write_text(f"a a.wav\nb b.wav\nc touch {tmp_path / 'ran'} |\n")
    (tmp_path / "utt2spk").write_text("a a\nb b\nc c\n")
    ran = call("decode", tmp_path, "--no-commands", "--scheduler", running.address)
    assert (ran.status, list(ran.words), ran.err.count("is clipped")) == (1, ["a", "b"], 1)
    assert "--no-commands forbids" in ran.err
    assert not (tmp_path / "ran").exists()


class Counted:
    """Leaves a line in a file each time that it is packed or unpacked."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return _noted, (self.path, "unpacked"), _noted(self.path, "packed") and None


def _noted(path, event):
    with path.open("a") as file:
        print(event, os.getpid(), file=file)
    return path


def _meet(path, item):
    """Waits until both workers have been given work."""
    deadline = time.monotonic() + PATIENCE
    while path.read_text().count("unpacked") < 2 and time.monotonic() < deadline:
        time.sleep(0.05)
    yield item


def test_what_is_shared_is_packed_once_and_unpacked_once_by_each_worker(running, tmp_path):
    with cluster.connect(running.address) as executor:
        assert list(executor.run(_meet, Counted(tmp_path / "events"), range(20))) == list(range(20))
    expected = [f"packed {os.getpid()}", *(f"unpacked {worker.pid}" for worker in running.workers)]
    assert sorted((tmp_path / "events").read_text().splitlines()) == sorted(expected)


def _read(_, path):
    yield path.read_bytes()


def test_an_oserror_of_the_work_or_its_items_is_not_a_lost_scheduler(running, tmp_path):
    absent = tmp_path / "absent"
    with cluster.connect(running.address) as executor:
        with pytest.raises(OnlineMllrError, match=r"On the worker .*No such file.*absent"):
            list(executor.run(_read, None, [absent]))
        with pytest.raises(FileNotFoundError):
            list(executor.run(_read, None, _read(None, absent)))


def test_each_documented_dask_command_keeps_its_web_server_on_this_machine():
    lines = [line for line in (ROOT / "docs/scaling.md").read_text().splitlines() if line.startswith("dask ")]
    assert len(lines) == 2
    assert all("--dashboard-address 127.0.0.1:" in line for line in lines)


def test_a_worker_killed_in_mid_run_changes_nothing(running, data, tmp_path):
    """The command that gives one speaker's last recording kills its worker, the first time that it runs."""
    expected = call("decode", data, "--profiles=one")
    fatal = "".join(
        f"[ $PPID = {each.pid} ] && mkdir {tmp_path}/killed && kill -9 $PPID; " for each in running.workers
    )
    scp = tmp_path / data / "wav.scp"
    scp.write_text(scp.read_text().replace("bob-2.wav", f"{fatal} cat {scp.parent}/bob-2.wav |"))
    ran = call("decode", data, "--profiles=dask", "--scheduler", running.address)
    assert [worker.poll() for worker in running.workers].count(-9) == 1
    assert (ran.status, ran.out, files(tmp_path / "dask")) == (0, expected.out, files(tmp_path / "one"))


def _echo(_, item):
    yield item


def test_a_lost_scheduler_is_an_error(running):
    def items():
        yield 0
        running.scheduler.kill()
        running.scheduler.wait()
        yield 1

    with cluster.connect(running.address) as executor:
        executor._client._timeout = 1  # for which it tries to connect again
        with pytest.raises(OnlineMllrError, match="scheduler was lost"):
            list(executor.run(_echo, None, items()))


def test_a_scheduler_that_does_not_answer_is_explained(data, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        ran = call("decode", data, f"--scheduler=tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert (ran.status, ran.out) == (2, "")
    assert "no Dask scheduler answers" in ran.err


def test_the_missing_extra_is_named(data, monkeypatch):
    monkeypatch.delitem(sys.modules, "online_mllr.parallel.cluster")
    monkeypatch.setitem(sys.modules, "distributed", None)
    ran = call("decode", data, "--scheduler=anywhere")
    assert ran.status == 2
    assert "online-mllr[cluster]" in ran.err
