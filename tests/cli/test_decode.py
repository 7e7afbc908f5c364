import json
import os
import subprocess

import numpy as np
import pytest
import soundfile
import soxr

from online_mllr import Profile
from online_mllr.formats.text import read_transcripts
from online_mllr.tasks.score import count_errors
from tests.commands import COMMAND, DEMO, RATE, ROOT, SPEAKERS, call, files, sentences
from tests.formats.forms import feed_stdin


def listed(spoken, folder, keys):
    """The arguments that decode these utterances in this order."""
    (folder / "some.scp").write_text("".join(f"{key} {spoken / key}.wav\n" for key in keys))
    return f"scp:{folder / 'some.scp'}", "--utt2spk", spoken / "utt2spk"


def pcm(*numbers):
    return (32767 * np.concatenate([sentences()[number][0] for number in numbers])).astype("<i2").tobytes()


def test_words_go_to_stdout_and_the_summary_to_stderr(spoken, decoded):
    text = read_transcripts(spoken / "text")
    assert (decoded.status, list(decoded.words)) == (0, list(text))
    assert count_errors(text, decoded.words).percent < 50
    assert "Decoded 9 utterances" in decoded.err


def test_json_and_ctm_give_the_same_words_with_times_inside_the_sound(spoken, decoded):
    records = [json.loads(line) for line in call("decode", spoken, "--format=json").out.splitlines()]
    assert {record["key"]: record["text"].split() for record in records} == decoded.words
    assert [record["speaker"] for record in records[::3]] == list(SPEAKERS)
    for record, (sound, _) in zip(records, sentences(), strict=False):
        times = [0, *(word[edge] for word in record["words"] for edge in ("start", "end")), len(sound) / RATE]
        assert times == sorted(times)
    assert [line.split() for line in call("decode", spoken, "--format=ctm").out.splitlines()] == [
        [record["key"], "1", f"{word['start']:.2f}", f"{word['end'] - word['start']:.2f}", word["word"]]
        for record in records
        for word in record["words"]
    ]


def test_a_resumed_profile_goes_on_exactly_as_one_run_does(spoken, decoded, tmp_path):
    call("decode", spoken, "--profiles", tmp_path / "whole")
    words = {}
    for number in range(3):
        some = listed(spoken, tmp_path, [f"{speaker}-{number}" for speaker in SPEAKERS])
        words |= call("decode", *some, "--profiles", tmp_path / "parts").words
    assert words == decoded.words
    assert files(tmp_path / "parts") == files(tmp_path / "whole") != {}


def test_without_adaptation_no_profile_is_written(spoken, tmp_path):
    assert call("decode", spoken, "--adapt=none", "--profiles", tmp_path).status == 0
    assert not files(tmp_path)


@pytest.mark.parametrize("jobs", [1, 3])
def test_interleaved_speakers_keep_the_order_of_the_input(spoken, decoded, tmp_path, jobs):
    keys = ["cat-0", "ann-0", "bob-0", "bob-1", "ann-1", "bob-2", "cat-1", "ann-2", "cat-2"]
    words = call("decode", *listed(spoken, tmp_path, keys), "--jobs", jobs).words
    assert (list(words), words) == (keys, decoded.words)


def test_a_shard_with_no_speaker_is_no_failure(spoken):
    assert call("decode", spoken, "--shard=4/4")[:2] == (0, "")


def test_sound_raw_cepstra_and_ready_features_give_the_same_words(spoken, decoded, tmp_path):
    call("features", spoken, "-o", tmp_path / "raw")
    call("features", spoken, "-o", tmp_path / "ready", "--processed", "--cmvn=speaker")
    assert call("decode", tmp_path / "raw").out == decoded.out
    assert (
        call("decode", tmp_path / "ready").out == call("decode", tmp_path / "raw", "--cmvn=speaker").out != ""
    )


def test_a_long_recording_is_cut_at_pauses_and_keeps_its_times(tmp_path):
    ran = call("decode", DEMO / "synthetic.ogg", "--format=json", "--profiles", tmp_path)
    record, said = json.loads(ran.out), [word for _, words in sentences() for word in words]
    assert count_errors({"all": said}, {"all": record["text"].split()}).percent < 20
    assert 0 < soundfile.info(DEMO / "synthetic.ogg").duration - record["words"][-1]["end"] < 2
    assert Profile.load(tmp_path / "speaker.profile").utterances in (24, 25)


@pytest.mark.parametrize(
    ("name", "rate", "subtype", "channels"),
    [
        ("a.WAV", 44100, "PCM_24", 2),
        ("a.wav", 96000, "FLOAT", 1),
        ("a.wav", 16000, "PCM_32", 4),
        ("a.wav", 22050, "ULAW", 1),
        ("a.flac", 48000, "PCM_16", 2),
        ("a.nist", 16000, "PCM_16", 1),
        ("a.ogg", 32000, "VORBIS", 1),
        ("a.ogg", 48000, "OPUS", 1),
        ("a.mp3", 44100, "MPEG_LAYER_III", 2),
    ],
)
def test_every_form_of_a_sound_gives_the_same_words(enrolled, tmp_path, name, rate, subtype, channels):
    sound, words = sentences()[10]
    soundfile.write(
        tmp_path / name, np.tile(soxr.resample(sound, RATE, rate)[:, None], channels), rate, subtype
    )
    assert call("decode", tmp_path / name, "--profiles", enrolled, "--adapt=none").words == {"a": words}


@pytest.fixture(scope="module")
def enrolled(spoken, tmp_path_factory):
    """The voice is known, so that its words do not hang by a thread."""
    folder = tmp_path_factory.mktemp("enrolled")
    call("adapt", f"scp:{spoken / 'wav.scp'}", "--text", spoken / "text", "-o", folder)
    return folder


def test_a_wav_file_on_stdin_is_heard_as_raw_samples_are(spoken, monkeypatch):
    feed_stdin(monkeypatch, (spoken / "ann-0.wav").read_bytes())
    from_wav = call("decode", "-").words
    feed_stdin(monkeypatch, soundfile.read(spoken / "ann-0.wav", dtype="int16")[0].tobytes())
    assert call("decode", "-", "--raw-rate", RATE).words == from_wav
    assert list(from_wav) == ["stdin-000001"]


def test_words_from_stdin_come_while_it_is_still_open():
    decode = [*COMMAND, "decode", "-", f"--raw-rate={RATE}", "--jobs=2"]
    buffered = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    with subprocess.Popen(
        decode, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=ROOT, env=buffered
    ) as process:
        process.stdin.write(pcm(0, 1))
        process.stdin.flush()
        assert process.stdout.readline().startswith(b"stdin-000001 ")
        assert process.communicate()[0].startswith(b"stdin-000002 ")
    assert process.returncode == 0


def test_a_warning_about_the_signal_is_given_once_in_a_run(tmp_path):
    for number in range(2):
        sound = sentences()[number][0]
        soundfile.write(tmp_path / f"loud{number}.wav", np.clip(50 * sound, -1, 1), RATE)
        soundfile.write(tmp_path / f"narrow{number}.wav", soxr.resample(sound, RATE, 8000), 8000)
        soundfile.write(tmp_path / f"dead{number}.wav", 0 * sound, RATE)
    soundfile.write(tmp_path / "empty.wav", [], RATE)
    ran = call("decode", tmp_path)
    assert (ran.status, len(ran.words), ran.words["dead0"], ran.words["empty"]) == (0, 7, [], [])
    assert [ran.err.count(fault) for fault in ("is clipped", "is silent", "8000 Hz")] == [1, 1, 1]


def test_the_command_line_overrides_a_config_file(spoken, decoded, tmp_path):
    (tmp_path / "conf").write_text("--format=ctm  # times\n--adapt=incremental\n")
    assert call("decode", spoken, "--config", tmp_path / "conf").out.startswith("ann-0 1 ")
    assert call("decode", spoken, "--config", tmp_path / "conf", "--format=text").out == decoded.out


def test_a_long_recording_tells_how_far_it_has_come(caplog):
    with caplog.at_level("DEBUG", "online_mllr.recognition.progress"):
        call("decode", DEMO / "synthetic.ogg", "--adapt=static", "--max-passes=2")
    shares = {}
    for record in caplog.records:
        if hasattr(record, "total"):
            shares.setdefault(record.getMessage(), []).append(record.done / record.total)
    assert list(shares) == ["synthetic, seconds", "Pass 2"]
    assert all(own == sorted(own) and own[0] < 0.3 < 0.9 < own[-1] < 1.01 for own in shares.values())
