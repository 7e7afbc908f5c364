"""Vosk's protocol, against a real server."""

import io
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import soundfile
import soxr
from websockets.sync.client import connect

from online_mllr import Profile, Recognizer
from tests.commands import DEMO, RATE, call
from tests.serve.clients import ask, client, closing, say, speech, texts, transcribe


def recognised(recognizer, sound):
    return [result.text for result in recognizer.accept(sound) + recognizer.finish()]


def test_the_words_are_those_of_decode(server, tmp_path):
    sound = soundfile.read(DEMO / "synthetic.ogg", dtype="int16")[0]
    soundfile.write(tmp_path / "long.wav", sound, RATE)
    decoded = call("decode", tmp_path / "long.wav").words["long"]
    replies = transcribe(server, sound.tobytes(), size=6401)  # which splits samples
    assert len(texts(replies)) > 20
    assert " ".join(texts(replies)).split() == decoded
    assert all(set(reply) in ({"partial"}, {"text"}, {"text", "result"}) for reply in replies)
    assert any(reply.get("partial") for reply in replies)


def test_words_have_times_and_confidences(server, model):
    recognizer = Recognizer(model, confidence=True)
    expected = [word for each in recognizer.accept(speech(3)) + recognizer.finish() for word in each.words]
    words = [word for reply in transcribe(server, speech(3)) for word in reply.get("result", [])]
    assert [(each["word"], each["start"], each["end"]) for each in words] == [
        (word.text, word.start, word.end) for word in expected
    ]
    assert [each["conf"] for each in words] == pytest.approx([word.confidence for word in expected], abs=1e-4)
    assert transcribe(server, speech(1), words=0)[-1].keys() == {"text"}


def test_a_chunk_with_several_utterances_has_one_reply(server):
    whole = transcribe(server, speech(4), size=1 << 20)
    assert len(whole) == 2
    assert " ".join(texts(whole)) == " ".join(texts(transcribe(server, speech(4))))


@pytest.mark.parametrize("size", [6400, 1 << 20])
def test_alternatives_are_distinct_and_the_best_comes_first(server, size):
    replies = [
        each for each in transcribe(server, speech(3), size, max_alternatives=3) if "partial" not in each
    ]
    lists = [reply["alternatives"] for reply in replies]
    assert [each[0]["text"] for each in lists] == texts(transcribe(server, speech(3), size))
    assert max(map(len, lists)) == 3
    for each in lists:
        scores = [alternative["confidence"] for alternative in each]
        assert scores == sorted(scores, reverse=True)
        assert len({alternative["text"] for alternative in each}) == len(each)
        assert each[-1]["result"][0].keys() == {"word", "start", "end"}


def test_no_sound_gives_empty_results(server):
    assert transcribe(server, b"") == [{"text": ""}]
    assert transcribe(server, bytes(6400), max_alternatives=2) == [
        {"partial": ""},
        {"alternatives": [{"confidence": 1.0, "text": ""}]},
    ]


def test_the_rate_is_8000_unless_a_config_comes_before_the_sound(server, model):
    narrow = soxr.resample(np.frombuffer(speech(2), "<i2"), RATE, 8000).tobytes()
    with connect(server.address + "any/path", proxy=None) as socket:
        replies = say(socket, narrow[:6400])
        socket.send('{"config": {"sample_rate": 48000}}')
        replies += [*say(socket, narrow[6400:]), ask(socket, {"eof": 1})]
    assert texts(replies) == recognised(Recognizer(model, 8000), narrow) != []


def test_reset_ends_the_utterance_and_eof_the_connection(server):
    with client(server, sample_rate=16000.0) as socket:
        assert texts(say(socket, speech(1))) == []
        first = ask(socket, '{"reset" : 1}')
        assert ask(socket, b"") == {"partial": ""}
        say(socket, speech(1, first=1))
        second = ask(socket, '{"eof": 1}')
        assert closing(socket) == (1000, "")
    assert first["result"][-1]["end"] < len(speech(1)) / 2 / RATE <= second["result"][0]["start"]


def test_a_phrase_list_is_one_clients_own(server):
    phrases = ["select music", "play louder", "one two", "[unk]", "play xqzzyk"]
    with client(server, phrase_list=phrases) as socket:
        replies = say(socket, speech(1))
        assert texts(transcribe(server, speech(1)))[0].isupper()
        assert ask(socket, {"eof": 1})["text"] == "select music play louder"
    assert "xqzzyk" in replies[0]["warning"]
    assert not any("warning" in reply for reply in replies[1:])


def test_unk_in_a_phrase_list_rejects_other_speech(server, guest):
    phrases = ["go left", "go right", "stop", "open window", "play music"]
    assert texts(transcribe(server, guest, phrase_list=phrases))
    assert not texts(transcribe(server, guest, phrase_list=[*phrases, "[unk]"]))


def test_a_whole_wav_file_needs_no_config(server):
    soundfile.write(file := io.BytesIO(), np.frombuffer(speech(2), "<i2"), RATE, format="WAV")
    assert texts(transcribe(server, file.getvalue(), 8000, sample_rate=None)) == texts(
        transcribe(server, speech(2))
    )


def test_a_guest_is_told_of_and_not_saved(server, folder, guest):
    with client(server, speaker="host") as socket:
        own = [*say(socket, speech(6)), ask(socket, {"reset": 1})]
        other = [*say(socket, guest), ask(socket, {"eof": 1})]
    assert not any("guest" in reply for reply in own)
    assert {reply.get("guest") for reply in other if reply.get("text")} == {True}
    assert Profile.load(folder / "host.profile").utterances == 6


def test_clients_at_once_hear_only_their_own_sound(server, model):
    sounds = [speech(2, first) for first in range(6)]
    with ThreadPoolExecutor(6) as threads:
        heard = list(threads.map(lambda sound: texts(transcribe(server, sound)), sounds))
    assert heard == [recognised(Recognizer(model), sound) for sound in sounds]


def test_a_speaker_is_resumed_and_saved(server, model, folder):
    expected = None
    for sound in (speech(3), speech(3, first=3)):
        recognizer = Recognizer(model, profile=expected)
        assert texts(transcribe(server, sound, speaker="ann")) == recognised(recognizer, sound)
        expected, saved = recognizer.profile, Profile.load(folder / "ann.profile")
        np.testing.assert_allclose(saved.transforms.means, expected.transforms.means, atol=1e-5)
    assert saved.utterances == 6


def test_a_cut_connection_keeps_what_was_learned(server, folder):
    with client(server, speaker="cut") as socket:
        say(socket, speech(3))
        socket.close_socket()
    server.settle()
    assert Profile.load(folder / "cut.profile").utterances == 3


def test_a_speaker_has_one_connection_at_a_time(server, folder):
    with client(server, speaker="bob") as first:
        say(first, speech(2))
        with client(server, speaker="bob") as second:
            code, reason = closing(second)
        ask(first, {"eof": 1})
    assert (code, "Another connection" in reason) == (1013, True)
    assert Profile.load(folder / "bob.profile").utterances == 2


@pytest.mark.parametrize("name", ["../outside", "..", "a\\b/c", "<b>é</b>"])
def test_a_name_is_not_a_path(server, folder, name):
    before = set(folder.parent.rglob("*"))
    transcribe(server, speech(1), size=1 << 20, speaker=name)
    (new,) = set(folder.parent.rglob("*")) - before
    assert new.parent == folder


def test_a_damaged_profile_is_refused_and_left_alone(server, folder):
    (file := folder / "damaged.profile").write_bytes(b"precious")
    for _ in range(2):  # so the first refusal gave the speaker back
        with client(server, speaker="damaged") as socket:
            code, reason = closing(socket)
        assert (code, "damaged" in reason, str(folder) in reason) == (1008, True, False)
    assert file.read_bytes() == b"precious"
    assert str(file) in server.log


@pytest.mark.parametrize(
    ("message", "named"),
    [
        ({"config": {"model": "another"}}, "cannot choose the model"),
        ({"config": {"sample_rate": 10**9}}, "from 8000 to 96000"),
        ({"config": {"max_alternatives": 21}}, "from 0 to 20"),
        ({"config": {"phrase_list": ["yes"] * 1001}}, "1000 phrases"),
        ({"config": {"phrase_list": ["yes " * 2001]}}, "2000 words"),
        ({"config": {"phrase_list": ["é" * 200]}}, "no phrase that can be pronounced"),
        ({"config": {"speaker": "a\0b"}}, "printable"),
        ({"config": {"speaker": "a" * 65}}, "64 characters"),
        ({"config": 3}, "JSON object"),
        ({"hello": 1}, '"reset" or "eof"'),
        ("[" * 10_000, "JSON object"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_a_bad_message_closes_with_its_reason(server, message, named):
    with client(server) as socket:
        socket.send(message if isinstance(message, str) else json.dumps(message))
        code, reason = closing(socket)
    assert code == 1008
    assert named in reason
