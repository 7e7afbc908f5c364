import io
import os
import struct
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import soundfile

from online_mllr.errors import InputError
from online_mllr.formats import recording
from online_mllr.formats.audio import Segment, open_audio
from tests.formats.forms import feed_stdin, saved

RATE = 16000
PCM = (12000 * np.sin(np.arange(10 * RATE) ** 1.5 / 3000)).astype(np.int16)  # a rising tone
SOUND = PCM.astype(np.float32) / 32768
LOSSY = [("OGG", "VORBIS"), ("OGG", "OPUS"), ("MP3", "MPEG_LAYER_III")]


def encoded(samples=SOUND, container="WAV", subtype="PCM_16", rate=RATE, **options):
    stream = io.BytesIO()
    soundfile.write(stream, samples, rate, subtype, format=container, **options)
    return stream.getvalue()


def with_lengths(riff, data):
    wav = encoded()
    return wav[:4] + struct.pack("<I", riff) + wav[8:40] + struct.pack("<I", data) + wav[44:]


def read(path, *segment):
    return open_audio(path, Segment(*segment) if segment else None).read()


@pytest.mark.parametrize(
    ("container", "subtype", "tolerance"),
    [
        *[("WAV", subtype, 0) for subtype in ("PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")],
        *[("WAV", subtype, 0.01) for subtype in ("PCM_U8", "ULAW", "ALAW")],
        *[(container, "PCM_24", 0) for container in ("WAVEX", "RF64", "W64", "FLAC", "AIFF", "AU", "CAF")],
        ("NIST", "PCM_16", 0),
        ("NIST", "ULAW", 0.01),
        *[(*form, 0.05) for form in LOSSY],
    ],
)
def test_each_form_is_the_same_sound_and_is_refused_if_cut_short(tmp_path, container, subtype, tolerance):
    sound = SOUND[: 5 * RATE]
    content = encoded(sound, container, subtype)
    path = saved(tmp_path / "my é.WAV", content)
    for source in (path, f"cat '{path}' |"):
        samples = (audio := open_audio(source)).read()
        assert (audio.rate, samples.dtype, samples.shape) == (RATE, np.float32, sound.shape)
        assert np.std(samples - sound) <= tolerance
    for size in (len(content) * 3 // 4, 30):
        with pytest.raises(InputError, match=r"cut.wav: .*(cut short|cannot be read as audio)"):
            read(saved(tmp_path / "cut.wav", content[:size]))


@pytest.mark.parametrize("rate", [8000, 11025, 22050, 44100, 48000, 96000])
def test_the_rate_is_reported_not_changed(tmp_path, rate):
    audio = open_audio(saved(tmp_path / "a.wav", encoded(rate=rate)))
    assert (audio.rate, len(audio.read())) == (rate, len(SOUND))


def test_channels_are_mixed_or_chosen(tmp_path):
    path = saved(tmp_path / "a.wav", encoded(np.stack([SOUND, 0 * SOUND, 2 * SOUND], axis=1)))
    np.testing.assert_array_equal(read(path), SOUND)
    np.testing.assert_array_equal(read(path, 0, None, 2), 2 * SOUND)
    with pytest.raises(InputError, match="no channel 3"):
        read(path, 0, None, 3)


@pytest.mark.parametrize(
    "lengths",
    [
        (0x7FFFF024, 0x7FFFF000),
        (2**32 - 1, 2**32 - 1),
        (2**31 + 36, 2**31),
        (0, 0),
        (36, 0),
        (1036, 1000),
        (9, 320000),
    ],
)
def test_dummy_and_low_lengths_lose_nothing(tmp_path, lengths):
    path = saved(tmp_path / "a.wav", with_lengths(*lengths))
    for source in (path, f"cat '{path}' |"):
        np.testing.assert_array_equal(read(source), SOUND)
    assert path.read_bytes() == with_lengths(*lengths)


def test_a_high_length_is_forgiven_in_a_pipe(tmp_path):
    np.testing.assert_array_equal(
        read(f"cat '{saved(tmp_path / 'a.wav', with_lengths(400036, 400000))}' |"), SOUND
    )


def test_a_flac_stream_without_a_length(tmp_path):
    flac = encoded(container="FLAC")
    path = saved(tmp_path / "a.flac", flac[:22] + bytes(20) + flac[42:])
    np.testing.assert_array_equal(read(path), SOUND)
    np.testing.assert_array_equal(read(path, 9, 9.5), SOUND[144000:152000])


@pytest.mark.parametrize(("rate", "channels"), [(8000, 1), (16000, 2), (44100, 2), (48000, 1)])
def test_an_mp3_of_varying_bit_rate_without_a_length_is_read_to_its_end(tmp_path, capfd, rate, channels):
    sound = np.random.default_rng(0).uniform(-0.5, 0.5, (4 * rate, channels))
    sound[rate:] = 0
    mp3 = encoded(sound, "MP3", None, rate, bitrate_mode="VARIABLE", compression_level=0)
    headless = mp3[mp3.index(mp3[:2], 100) :]
    assert b"Xing" in mp3
    assert b"Xing" not in headless
    assert 4 * rate <= len(read(saved(tmp_path / "a.mp3", headless))) < 4.3 * rate
    assert not capfd.readouterr().err


@pytest.mark.parametrize("tags", [b"LIST\4\0\0\0INFO", b"cue \4\0\0\0\0\0\0\0", b"TAG" + bytes(125)])
def test_tags_after_the_samples_are_not_sound(tmp_path, tags):
    np.testing.assert_array_equal(read(saved(tmp_path / "a.wav", encoded() + tags)), SOUND)


def test_a_recording_may_be_empty(tmp_path):
    assert read(saved(tmp_path / "a.wav", encoded(SOUND[:0]))).shape == (0,)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: b"", "not even a header"),
        (lambda: b"<html>Not found</html>", "cannot be read as audio"),
        (lambda: encoded(rate=16), "16 Hz"),
        (lambda: encoded(np.array([0, np.nan]), subtype="FLOAT"), "NaN"),
        (lambda: encoded(PCM.astype(float), subtype="FLOAT"), "divide 16-bit values"),
        (
            lambda: encoded(container="NIST").replace(b"-s3 pcm", b"-s26 pcm,embedded-shorten-v2.00"),
            "sph2pipe",
        ),
        (lambda: encoded() * 2, "end to end"),
        (lambda: (encoded(SOUND[:9999], "MP3", None) + b"TAG" + bytes(125)) * 2, "end to end"),
        (lambda: b"".join(encoded(SOUND[:999], "OGG", "VORBIS") for _ in "ab"), "end to end"),
    ],
)
def test_bad_audio_is_named(tmp_path, make, message):
    with pytest.raises(InputError, match=f"a.wav: .*{message}"):
        read(saved(tmp_path / "a.wav", make()))


def test_a_command_that_fails_after_sound_audio_is_an_error(tmp_path):
    with pytest.raises(InputError, match="status 2"):
        read(f"cat '{saved(tmp_path / 'a.wav', encoded())}'; exit 2 |")


@pytest.mark.parametrize("form", [("WAV", "PCM_16"), ("FLAC", "PCM_16"), *LOSSY])
def test_segments_in_any_order_are_slices_of_the_whole(tmp_path, monkeypatch, form):
    path = saved(tmp_path / "audio", encoded(SOUND, *form))
    with soundfile.SoundFile(path) as file:
        whole = file.read(dtype="float32")
    monkeypatch.setattr(recording, "_KEPT_BLOCKS", 1)
    spans = [(9, 10.4), (0.5, 1), (4, 8.5), (3.999, 4.2), (8, None), (0, 0.001)]
    with ThreadPoolExecutor(2) as pool:
        for (start, end), samples in zip(spans, pool.map(lambda span: read(path, *span), spans), strict=True):
            np.testing.assert_array_equal(samples, whole[round(start * RATE) : end and round(end * RATE)])
    for span in [(9, 10.6), (10, None), (60, 61)]:
        with pytest.raises(InputError, match=r"beyond the recording, which lasts 10.00 s"):
            read(path, *span)


def test_segments_of_a_recording_share_one_command_and_one_decode(tmp_path, monkeypatch):
    path = saved(tmp_path / "a.opus", encoded(SOUND, "OGG", "OPUS"))
    decoded, original = [], soundfile.SoundFile.read
    monkeypatch.setattr(
        soundfile.SoundFile, "read", lambda *a, **k: decoded.append(original(*a, **k)) or decoded[-1]
    )
    for start in (5, 0, 9, 1, 7):
        assert len(read(f"echo >> '{tmp_path}/runs'; cat '{path}' |", start, start + 1)) == RATE
    assert sum(map(len, decoded)) == len(SOUND)
    assert (tmp_path / "runs").read_text() == "\n"


def test_a_rewritten_file_is_read_anew(tmp_path):
    read(saved(tmp_path / "a.wav", encoded()), 0, 1)
    assert not read(saved(tmp_path / "a.wav", encoded(np.zeros(RATE))), 0, 1).any()


def test_blocks_keep_memory_flat(tmp_path):
    path = saved(tmp_path / "long.wav", encoded(np.tile(PCM, 30)))
    tracemalloc.start()
    total = sum(map(len, open_audio(f"cat '{path}' |").blocks()))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert total == 30 * len(PCM)
    assert peak < path.stat().st_size / 4


def test_raw_samples_are_given_as_they_arrive(monkeypatch):
    reading, writing = os.pipe()
    feed_stdin(monkeypatch, os.fdopen(reading, "rb"))
    content = PCM[100:105].tobytes()
    with ThreadPoolExecutor(1) as pool, os.fdopen(writing, "wb", buffering=0) as pipe:
        pipe.write(content[:5])
        audio = open_audio("-", raw_rate=8000)
        blocks = audio.blocks()
        first = pool.submit(next, blocks).result(timeout=30)
        pipe.write(content[5:])
    assert (audio.rate, len(first)) == (8000, 2)
    np.testing.assert_array_equal(np.concatenate([first, *blocks]), SOUND[100:105])


def test_raw_samples_need_a_rate_and_a_header_overrules_it(tmp_path, monkeypatch):
    path = saved(tmp_path / "a.RAW", PCM.tobytes())
    np.testing.assert_array_equal(open_audio(path, raw_rate=RATE).read(), SOUND)
    feed_stdin(monkeypatch, PCM.tobytes())
    with pytest.raises(InputError, match=r"standard input: .*rate"):
        open_audio("-")
    feed_stdin(monkeypatch, with_lengths(0x7FFFF024, 0x7FFFF000))
    audio = open_audio("-", raw_rate=8000)
    assert audio.rate == RATE
    np.testing.assert_array_equal(audio.read(), SOUND)
