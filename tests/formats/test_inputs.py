import os
import pickle
import struct
from pathlib import Path

import kaldiio
import numpy as np
import pytest
import soundfile

from online_mllr.errors import InputError
from online_mllr.formats.audio import Audio
from online_mllr.formats.inputs import open_inputs
from online_mllr.formats.kaldi.matrices import encode_matrix
from tests.formats.forms import SAVED_AS, feed_stdin, policy, saved

RATE = 8000
PCM = np.arange(2 * RATE, dtype=np.int16)
MATRIX = np.arange(6, dtype=np.float32).reshape(3, 2)


@pytest.fixture(autouse=True)
def _a_data_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(Path("data/wav.scp"), "r my é.wav\np cat 'my é.wav' |\n")
    soundfile.write("data/my é.wav", PCM, RATE)
    saved(Path("data/a.ark"), b"a " + encode_matrix(MATRIX) + b"b " + encode_matrix(MATRIX))


def outcomes(*names, **options):
    """For each key: its speaker, and its shape or its error. Each utterance is pickled on the way."""
    found = {}
    for utterance in open_inputs(names, **options):
        try:
            value = pickle.loads(pickle.dumps(utterance)).load()
            outcome = (value.read() if isinstance(value, Audio) else value).shape
        except InputError as error:
            outcome = str(error)
        found[utterance.key] = (utterance.speaker, outcome)
    return found


def test_the_reference_directories(shared):
    features, audio = (open_inputs([f"{shared}/data/speechocean/{name}"]) for name in ("dev_feats", "dev"))
    assert features.total == audio.total == 1240
    assert features.speaker_sizes == audio.speaker_sizes
    assert set(features.speaker_sizes.values()) == {20}
    assert features.text == shared / "data/speechocean/dev_feats/text"
    frames = [len(utterance.load()) for utterance in features]
    assert sum(frames) == 476157
    for utterance, count in zip(audio, frames[:20], strict=False):
        assert 1 + (len(utterance.load().read()) - 400) // 160 == count


@pytest.mark.parametrize("form", SAVED_AS)
def test_every_saved_form_and_order_reads_alike(form):
    lists = {"segments": "ü r 1 -1\nb p 0.5 1\na r 0 .25\n", "utt2spk": "b zoé\na x\nü zoé\n"}
    for name, content in {**lists, "wav.scp": "r é.wav\np cat same.wav |\n"}.items():
        saved(Path("data", name), SAVED_AS[form](content))
    for name in ("é.wav", "same.wav"):
        soundfile.write(f"data/{name}", PCM, RATE)
    assert list(outcomes("data").items()) == [
        ("a", ("x", (2000,))),
        ("b", ("zoé", (4000,))),
        ("ü", ("zoé", (8000,))),
    ]
    audio = list(open_inputs(["data"]))[1].load()
    assert (audio.rate, audio.is_segment) == (RATE, True)
    np.testing.assert_array_equal(audio.read() * 32768, PCM[4000:8000])


def test_features_come_first_unless_audio_is_preferred():
    saved(Path("data/feats.scp"), "a a.ark:2\n")
    assert outcomes("data") == {"a": ("speaker", (3, 2))}
    assert outcomes("data", prefer_audio=True) == dict.fromkeys("pr", ("speaker", (2 * RATE,)))
    assert not any(utterance.load().is_segment for utterance in open_inputs(["data"], prefer_audio=True))


def test_speakers(caplog):
    saved(Path("data/spk2utt"), "ann r gone\nbob p\n")
    assert open_inputs(["data"]).speaker_sizes == {"ann": 1, "bob": 1}
    assert "such as gone" in caplog.text
    saved(Path("map"), "a cy\nr cy\n")
    found = outcomes("data", "ark:data/a.ark", utt2spk="ark:map")
    assert [found["a"], found["r"]] == [("cy", (3, 2)), ("cy", (2 * RATE,))]
    assert "p has no speaker" in found["p"][1]
    with pytest.raises(InputError, match=r"line 1: .*spk2utt"):
        open_inputs(["data"], utt2spk="data/spk2utt")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("r 1 2.6", "beyond the recording"),
        ("r 3 4", "beyond the recording"),
        ("q 0 1", "recording q is not in"),
        ("r 1 1", "cannot run"),
        ("r -1 1", "cannot run"),
        ("r nan 1", "cannot run"),
        ("r 0 inf", "cannot run"),
        ("r 0,5 1", "decimal point"),
        ("r 0", "expected UTTERANCE"),
        ("r 0 1 1", "no channel 1"),
    ],
)
def test_a_bad_segment_fails_alone(line, message):
    saved(Path("data/segments"), f"a {line}\nb r 0 1\n")
    found = outcomes("data")
    assert "segments, line 1" in found["a"][1]
    assert message in found["a"][1]
    assert found["b"] == ("speaker", (RATE,))


def test_forbidden_commands_fail_alone():
    with policy(commands=False):
        found = outcomes("data")
    assert "--no-commands" in found["p"][1]
    assert found["r"][1] == (2 * RATE,)


@pytest.mark.parametrize("value", ["nan", "-inf", "1e300"])
def test_features_must_be_finite(value):
    saved(Path("a.ark"), f"a [ 1 2\n 3 {value} ]\nb [ 1 2 ]\n")
    assert "frame 1, column 1" in outcomes("a.ark")["a"][1]
    assert list(open_inputs(["a.ark"]))[1].load().dtype == np.float32


def test_several_inputs_go_on_past_those_that_fail():
    saved(Path("cut.ark"), Path("data/a.ark").read_bytes()[:-1])
    found = outcomes("missing.wav", "cut.ark", "ark:exit 3 |", "data/my é.wav")
    assert list(found) == ["missing.wav", "a", "cut.ark", "ark:exit 3 |", "my_é"]
    assert [found["a"][1], found["my_é"][1]] == [(3, 2), (2 * RATE,)]
    for key, message in {
        "missing.wav": "cannot be read",
        "cut.ark": "cut short",
        "ark:exit 3 |": "status 3",
    }.items():
        assert message in found[key][1]


@pytest.mark.parametrize("name", ["missing", "ark:missing", "scp:missing", "empty", "empty/list.scp"])
def test_nothing_to_read_is_an_error_at_once(name):
    saved(Path("empty/list.scp"), "\n")
    with pytest.raises(InputError, match=name.split(":")[-1]):
        open_inputs([name])


def test_a_key_is_used_once():
    first, second = open_inputs(["data/my é.wav", "./data/my é.wav"])
    assert first.load().rate == RATE
    with pytest.raises(InputError, match="my_é is already in data/my é"):
        second.load()


def test_utt2spk_bounds_the_speakers_of_an_archive():
    saved(Path("map"), "a ann\nb ann\nc bob\n")
    inputs = open_inputs(["ark:cat data/a.ark data/a.ark |"], utt2spk="map")
    assert (inputs.total, inputs.speaker_sizes) == (None, {"ann": 2, "bob": 1})
    assert [utterance.speaker == "ann" for utterance in inputs] == [True, True, False, False]


def test_an_archive_is_not_touched_until_it_is_needed():
    inputs = open_inputs(["ark:touch ran; cat data/a.ark |"])
    assert (inputs.total, inputs.speaker_sizes, inputs.text, Path("ran").exists()) == (
        None,
        None,
        None,
        False,
    )
    assert [utterance.key for utterance in inputs] == ["a", "b"]


def test_lists_and_archives_may_hold_audio():
    Path("listed").mkdir()
    kaldiio.save_ark("wav.ark", {"r": (RATE, PCM), "p": (RATE, PCM)}, scp="listed/wav.scp")
    for name in ("data/wav.scp", "scp:data/wav.scp", "ark:cat wav.ark |", "listed/wav.scp", "listed"):
        assert outcomes(name) == dict.fromkeys("pr", ("speaker", (2 * RATE,)))


def test_a_plain_list_or_a_folder_of_files():
    Path("data/wav.scp").unlink()
    saved(Path("data/b.mat"), encode_matrix(MATRIX))
    saved(Path("data/files.list"), "my é.wav\nb.mat\n")
    assert outcomes("data/files.list") == {"my_é": ("speaker", (2 * RATE,)), "b": ("speaker", (3, 2))}
    assert list(outcomes("data")) == ["my_é"]


def test_a_plain_list_whose_first_file_is_missing():
    found = outcomes(str(saved(Path("data/files.scp"), "gone.wav\nmy é.wav\n")))
    assert "cannot be read" in found["gone"][1]
    assert found["my_é"][1] == (2 * RATE,)


def test_an_archive_is_known_without_its_suffix():
    assert list(outcomes(str(Path("data/a.ark").rename("feats.1")))) == ["a", "b"]


def test_p_skips_a_bad_entry():
    saved(Path("data/a.scp"), "x a.ark:999\ny a.ark:2\n")
    assert list(outcomes("scp,p:data/a.scp")) == ["y"]


def test_standard_input_belongs_to_this_process(monkeypatch):
    feed_stdin(monkeypatch, PCM.tobytes())
    assert outcomes("-", raw_rate=RATE) == {"stdin": ("speaker", (2 * RATE,))}
    (utterance,) = open_inputs(["-"], raw_rate=RATE)
    monkeypatch.setattr(os, "getpid", lambda: -1)
    with pytest.raises(InputError, match="another process"):
        utterance.load()


def test_htk_features_alone_and_in_lists(shared):
    folder = shared / "reference/htk"
    found = outcomes(f"{folder}/adapt.scp")
    assert (len(found), sum(shape[0] for _, shape in found.values())) == (13, 4134)
    path = folder / "feat/an406-fcaw-b.mfc"
    for name in (path, saved(Path("keyed.scp"), f"an406-fcaw-b {path}\n")):
        (utterance,) = open_inputs([str(name)])
        assert utterance.key == "an406-fcaw-b"
        np.testing.assert_array_equal(utterance.load(), np.fromfile(path, ">f4", offset=12).reshape(-1, 39))


def test_names_and_frame_ranges_in_htks_lists():
    frames = np.arange(20, dtype=">f4").reshape(10, 2)
    for name in ("my a.mfc", "x=1.mfc"):
        saved(Path(name), struct.pack(">IIHH", 10, 100000, 8, 6) + frames.tobytes())
    lines = 'one.mfc=my a.mfc[2,4]\ntwo = "my a.mfc"\nmy a.mfc[9, 9]\nx=1.mfc\nfar=my a.mfc[5,40]\n'
    found = outcomes(str(saved(Path("a.scp"), lines)))
    assert "a.scp, line 5: the range" in found.pop("far")[1]
    assert {key: shape[0] for key, (_, shape) in found.items()} == {"one": 3, "two": 10, "my_a": 1, "x=1": 10}
    first = next(iter(open_inputs(["a.scp"])))
    np.testing.assert_array_equal(first.load(lambda stored: -stored.frames), -frames[2:5])


def test_an_empty_segments_file_is_named():
    saved(Path("data/segments"), "")
    with pytest.raises(InputError, match="segments: the list is empty"):
        open_inputs(["data"])


def test_an_empty_archive_is_named(caplog):
    assert outcomes(str(saved(Path("a.ark"), ""))) == {}
    assert "a.ark has no utterances" in caplog.text
