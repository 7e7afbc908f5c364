"""Small versions of the soak and the kills, and recognisers side by side."""

import gc
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from online_mllr import Recognizer, load_model
from online_mllr.formats.files import atomic_output
from recipes.kills.__main__ import kills
from recipes.soak.__main__ import chunks, voices
from tests.commands import call, sentences
from tests.formats.forms import feed_stdin


def held(recognizer):
    assert recognizer._session.speaker.adapted.mixtures.scorer  # it is made on demand, so make it every time
    gc.collect()
    return tracemalloc.get_traced_memory()[0]


@pytest.mark.parametrize("kind", ["with pauses", "no pause"])
def test_a_stream_holds_no_more_after_another_minute(kind):
    recognizer, sound, sizes, lengths = Recognizer(load_model()), voices()[kind], [], []
    recognizer.accept(voices()["with pauses"][: 45 * 16000])  # past the opening, which is kept for a while
    tracemalloc.start()
    try:
        for chunk in chunks(sound, 100, np.random.default_rng(0)):
            if results := recognizer.accept(chunk):
                lengths += [result.end - result.start for result in results]
                sizes.append(held(recognizer))
    finally:
        tracemalloc.stop()
    assert len(lengths) >= 5
    assert max(lengths) <= 20
    assert sizes[-1] - sizes[1] < 200_000  # a minute's features alone would be a megabyte


def test_a_streams_profile_is_on_disk_before_the_stream_ends(tmp_path, monkeypatch):
    saves = []
    monkeypatch.setattr("online_mllr.Profile.save", lambda profile, _: saves.append(profile.utterances))
    feed_stdin(monkeypatch, b"".join(chunks(voices()["with pauses"], 70, np.random.default_rng(0))))
    assert call("decode", "-", "--raw-rate=16000", "--profiles", tmp_path).status == 0
    assert len(saves) == 2
    assert 0 < saves[0] < saves[1]


def test_kills_leave_a_whole_profile_and_no_growing_litter(tmp_path):
    found = kills(tmp_path, 15)
    assert (found["Damaged profiles"], found["Left after the next save"]) == (0, 0)
    assert found["Most temporary files"] <= 1


def test_two_writers_of_one_file_do_not_share_a_draft(tmp_path):
    with atomic_output(tmp_path / "file") as slow:
        slow.write(b"slow")
        with atomic_output(tmp_path / "file") as quick:
            quick.write(b"quicker")
        assert (tmp_path / "file").read_bytes() == b"quicker"
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"slow"]


def test_a_file_system_without_locks_is_still_written(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(37, "No locks available")

    monkeypatch.setattr("fcntl.flock", refuse)
    with atomic_output(tmp_path / "file") as stream:
        stream.write(b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"new"]


def test_recognisers_in_threads_equal_the_same_alone(tmp_path):
    model = load_model()

    def recognise(number):
        recognizer = Recognizer(model, method=["fmllr+mllr", "mllr+variance+map"][number % 2])
        sound = np.concatenate([sound for sound, _ in sentences()[4 * number : 4 * number + 4]])
        results = [result for chunk in np.array_split(sound, 30) for result in recognizer.accept(chunk)]
        results += recognizer.finish()
        recognizer.profile.save(path := tmp_path / str(number))
        return results, path.read_bytes()

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(recognise, range(4)))
    assert all(len(results) >= 2 for results, _ in together)
    assert together == list(map(recognise, range(4)))
