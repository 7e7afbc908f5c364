import io
import subprocess
import sys

import numpy as np
import pytest
import soundfile
import soxr

from online_mllr import Recognizer, load_model
from online_mllr.errors import InputError
from online_mllr.formats.audio import Audio
from online_mllr.frontend.mfcc import MfccOptions
from online_mllr.frontend.pipeline import FrontEnd
from online_mllr.recognition.listener import hear
from tests.commands import RATE, ROOT, sentences


def with_pauses(seconds):
    hiss = np.random.default_rng(0).normal(0, 2e-4, int(seconds * RATE)).astype(np.float32)
    return np.concatenate([hiss, sentences()[0][0], hiss, sentences()[1][0], hiss])


def heard(sound, pause=0.5, segment=False, **options):
    [stretch] = hear(
        FrontEnd(MfccOptions(**options)), Audio(RATE, lambda: iter([sound]), segment), pause, "a"
    )
    return stretch


def test_long_pauses_are_skipped_and_accounted_for():
    sound = with_pauses(6)
    whole, short = heard(sound, None).frames, heard(sound)
    [(place, count)] = short.skips
    kept = round(100 * short.start) + np.arange(len(short.frames))
    kept[place:] += count
    np.testing.assert_array_equal(short.frames, whole[kept])
    assert len(short.frames) < len(heard(with_pauses(0.6)).frames)
    assert set(np.flatnonzero(whole[:, 0] > whole[:500, 0].max() + 6)) <= set(kept)


def test_ordinary_pauses_and_long_segments_stay_whole():
    for sound, segment in ((with_pauses(0.6), False), (with_pauses(10), True)):
        assert len(heard(sound, segment=segment).frames) == 1 + (len(sound) - 400) // 160


def test_the_models_channel_is_used_alone():
    sound = sentences()[0][0]
    stereo = np.stack([sound[::-1], sound], axis=1)
    np.testing.assert_array_equal(heard(stereo, channel=1).frames, heard(sound).frames)
    with pytest.raises(InputError, match="channel 2"):
        heard(stereo, channel=2)


def test_the_bytes_of_a_wav_file_give_what_its_samples_do():
    model, file = load_model(), io.BytesIO()
    sound = soxr.resample(sentences()[0][0], RATE, 44100)
    soundfile.write(file, np.stack([sound, sound], axis=1), 44100, "FLOAT", format="WAV")
    by_bytes, by_array = Recognizer(model), Recognizer(model, 44100)
    results = by_bytes.accept(file.getvalue()) + by_bytes.finish()
    assert results
    assert results == by_array.accept(sound) + by_array.finish()


def test_audio_is_decoded_and_adapted_on_without_kaldiio(tmp_path):
    sound, words = sentences()[0]
    soundfile.write(tmp_path / "a.wav", sound, RATE)
    (tmp_path / "a.lab").write_text(" ".join(words))
    script = f"""import sys; sys.modules["kaldiio"] = None
from online_mllr.cli.main import run
folder = {str(tmp_path)!r}
sys.exit(run(["adapt", folder, "--text", folder, "-o", folder]) or run(["decode", folder, "--profiles", folder]))"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT)
    assert done.stdout.split() == ["a", *words], done.stderr
