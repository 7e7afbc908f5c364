"""Alignment of the demo's synthetic speech, whose segments say where each sentence lies."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import online_mllr
from online_mllr.formats.audio import open_audio
from online_mllr.formats.text import read_keyed, read_transcripts
from online_mllr.recognition import cutting
from tests.commands import DEMO, RATE

TEXT = list(read_transcripts(DEMO / "text").values())
TIMES = [tuple(map(float, line.fields[1:])) for line in read_keyed(DEMO / "segments").values()]
NEVER = ["please", "remember", "to", "bring", "seventeen", "umbrellas", "before", "tomorrow", "evening"]


@pytest.fixture(scope="module")
def model():
    return online_mllr.load_model()


@pytest.fixture(scope="module")
def sound():
    return open_audio(DEMO / "synthetic.ogg").read()


@pytest.fixture
def short_windows(monkeypatch):
    monkeypatch.setattr(cutting, "_WINDOW", 1200)
    monkeypatch.setattr(cutting, "_REACHES", (40, 400))


def aligned(model, sound, sentences, count, **options):
    text = " ".join(word for words in sentences for word in words)
    return online_mllr.align(model, sound[: round(TIMES[count - 1][1] * RATE)], RATE, text, **options)


def by_segment(result, count):
    return [
        [w.text for w in result.words if start <= w.start and w.end <= end] for start, end in TIMES[:count]
    ]


def test_words_keep_their_spelling_and_are_tiled_by_their_phones(model, sound):
    result = aligned(model, sound, [["“Goodbye,", "Computer!”", "Select", "music;", "play—louder."]], 2)
    assert by_segment(result, 2) == [["Goodbye", "Computer"], ["Select", "music", "play", "louder"]]
    for word in result.words:
        own = [phone for phone in result.phones if word.start <= phone.start < word.end]
        assert [word.start, *(each.end for each in own)] == [*(each.start for each in own), word.end]
    assert [phone.text for phone in result.phones[-4:]] == ["L", "AW", "D", "ER"]


def test_the_words_lie_where_the_decoder_hears_them(model, sound):
    recognizer = online_mllr.Recognizer(model, RATE, endpointing=False, adapt="none")
    recognizer.accept(sound[: round(TIMES[1][1] * RATE)])
    heard, ours = recognizer.finish()[0].words, aligned(model, sound, TEXT[:2], 2).words
    assert [word.text for word in ours] == [word.text for word in heard]
    assert (
        np.median([abs(a.start - b.start) + abs(a.end - b.end) for a, b in zip(ours, heard, strict=True)])
        < 0.03
    )


def test_numerals_are_read_as_they_were_spoken(model, sound):
    plain, figures = (aligned(model, sound, [*TEXT[:2], third], 3) for third in (TEXT[2], ["123", "4", "5"]))
    assert figures.phones == plain.phones
    assert (figures.words[6].text, figures.words[6].end) == ("123", plain.words[8].end)


def test_an_unknown_word_takes_the_place_of_the_one_that_was_said(model, sound, caplog):
    plain = aligned(model, sound, TEXT[:2], 2)
    unknown = aligned(model, sound, [TEXT[0], ["SELECT", "Мюзик", "PLAY", "LOUDER"]], 2)
    word = unknown.words[3]
    assert online_mllr.Word("spn", word.start, word.end) in unknown.phones
    assert max(abs(word.start - plain.words[3].start), abs(word.end - plain.words[3].end)) < 0.1
    assert "Мюзик" in caplog.text


def test_a_transcript_of_unknown_words_alone_still_aligns(model, sound):
    assert aligned(model, sound, [["qqx", "zzx"]], 1).text == "qqx zzx"


@settings(max_examples=4)
@given(missing=st.integers(0, 9), never=st.integers(0, 10))
def test_a_missing_and_an_unspoken_sentence_spoil_only_their_neighbours(model, sound, missing, never):
    sentences = [[] if at == missing else words for at, words in enumerate(TEXT[:10])]
    found = by_segment(
        aligned(model, sound, [*sentences[:never], NEVER, *sentences[never:]], 10, adapt="none"), 10
    )
    far = [at for at in range(10) if abs(at - missing) > 1 and at not in (never - 1, never)]
    assert [found[at] for at in far] == [TEXT[at] for at in far]


@pytest.mark.usefixtures("short_windows")
def test_a_long_recording_survives_long_faults(model, sound, caplog):
    """Seven sentences are missing, and a passage longer than the first reach was never spoken."""
    sentences = [*TEXT[:5], *TEXT[12:18], *[NEVER] * 8, *TEXT[18:]]
    assert by_segment(aligned(model, sound, sentences, 25), 25) == [*TEXT[:5], *[[]] * 7, *TEXT[12:]]
    assert "not in the transcript" in caplog.text
    assert "not spoken: please remember" in caplog.text


def test_digital_silence_moves_the_words_and_nothing_else(model, sound):
    cut = round(TIMES[0][1] * RATE)
    gated = np.concatenate(
        [sound[:cut], np.zeros(5 * RATE, np.float32), sound[cut : round(TIMES[1][1] * RATE)]]
    )
    ours, plain = (
        online_mllr.align(model, gated, RATE, " ".join(TEXT[0] + TEXT[1])),
        aligned(model, sound, TEXT[:2], 2),
    )
    shifts = [a.start - b.start for a, b in zip(ours.words, plain.words, strict=True)]
    np.testing.assert_allclose(shifts, [0, 0, 5, 5, 5, 5], atol=0.06)


@pytest.mark.parametrize(
    ("samples", "text", "options", "message"),
    [
        (100, "one", {}, "too short"),
        (RATE, " ... ", {}, "no words"),
        (RATE, ["one"], {}, "expects text"),
        (RATE // 4, "seventeen " * 40, {}, "none of the words"),
        (RATE, "one", {"cmvn": "online"}, "for decoding"),
        (RATE, "one", {"lexicon": 3}, "lexicon"),
    ],
)
def test_what_cannot_be_aligned_is_refused(model, sound, samples, text, options, message):
    with pytest.raises(online_mllr.OnlineMllrError, match=message):
        online_mllr.align(model, sound[:samples], RATE, text, **options)


def test_a_model_that_suits_the_speech_poorly_still_places_every_word(shared):
    corpus = shared / "reference" / "mfa" / "corpus"
    text = (corpus / "acoustic_corpus.lab").read_text()
    weak = online_mllr.load_model(shared / "reference/htk-audio/prosodylab/eng.zip")
    audio = open_audio(corpus / "acoustic_corpus.wav")
    result = online_mllr.align(weak, audio.read(), audio.rate, text)
    assert result.text.split() == text.split()
    assert abs(next(word for word in result.words if word.text == "intensity").end - 13.9) < 0.3


def test_added_words_are_read_again_once_edited(model, sound, tmp_path):
    for spelled in ("K AH M P Y UW T ER", "K AH M P UW T ER"):
        (path := tmp_path / "names.dict").write_text(f"Zork {spelled}\n")
        result = aligned(model, sound, [["goodbye", "zork"]], 1, add_words=path)
        assert " ".join(phone.text for phone in result.phones) == f"G UH D B AY {spelled}"


def test_unknown_words_in_a_row_share_their_time_by_their_spelling(model, sound):
    short, long = aligned(model, sound, [TEXT[0], ["SELECT", "MUSIC", "PLAY", "zz", "qqqqqqqq"]], 2).words[
        -2:
    ]
    assert 3 < (long.end - long.start) / (short.end - short.start) < 5
