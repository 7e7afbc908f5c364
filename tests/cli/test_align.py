import csv
import json

import pytest
import soundfile
from praatio import textgrid

from online_mllr.errors import InputError
from online_mllr.formats.audio import open_audio
from online_mllr.formats.textgrid import Interval, encode_textgrid, read_textgrid
from online_mllr.formats.transcripts import read_labels
from online_mllr.models.loading import BUNDLED
from tests.commands import DEMO, RATE, call

FIRST, SECOND, THIRD = "Goodbye, computer.", "Select music, play louder!", "1 2 3 4 5"
TURNS = {
    "Ann": [Interval(0, 2.07, FIRST), Interval(4.85, 7.4, THIRD)],
    'B "b"': [Interval(2.07, 4.85, SECOND)],
}


@pytest.fixture(scope="module")
def sound():
    return open_audio(DEMO / "synthetic.ogg").read()[: round(7.43 * RATE)]


@pytest.fixture
def corpus(sound, tmp_path):
    folder = tmp_path / "corpus"
    for name, text, (start, end) in (
        ("ann/a.1.lab", FIRST, (0, 2.07)),
        ("bob/x/a.1.txt", SECOND, (2.07, 4.85)),
    ):
        (path := folder / name).parent.mkdir(parents=True)
        path.write_text(text, "utf-16")
        soundfile.write(path.with_suffix(".wav"), sound[round(start * RATE) : round(end * RATE)], RATE)
    return folder


@pytest.fixture
def talk(sound, tmp_path):
    soundfile.write(path := tmp_path / "talk.wav", sound, RATE)
    path.with_suffix(".TextGrid").write_bytes(encode_textgrid(TURNS, 7.43))
    return path


def tiers(path):
    grid = textgrid.openTextgrid(str(path), includeEmptyIntervals=True)
    for tier in grid.tiers:  # Praat demands that intervals tile their tier
        edges = [each.start for each in tier.entries] + [grid.maxTimestamp]
        assert edges == [0, *(each.end for each in tier.entries)]
    return grid.maxTimestamp, {
        tier.name: " ".join(filter(None, (e.label for e in tier.entries))) for tier in grid.tiers
    }


def table(path):
    with path.open(newline="") as stream:
        return list(csv.DictReader(stream, delimiter="\t"))


def test_a_folder_is_mirrored_and_one_failure_stops_nothing(corpus, tmp_path):
    (corpus / "ann/broken.wav").write_bytes(b"RIFF")
    (corpus / "ann/broken.lab").write_text("one")
    (corpus / "ann/mute.wav").write_bytes((corpus / "ann/a.1.wav").read_bytes())
    ran = call("align", corpus, "-o", out := tmp_path / "out", "--jobs=2")
    assert ran.status == 1
    assert "mute.lab or mute.txt" in ran.err
    seconds, first = tiers(out / "ann/a.1.TextGrid")
    assert (seconds, list(first), first["words"]) == (2.07, ["words", "phones"], "Goodbye computer")
    assert tiers(out / "bob/x/a.1.TextGrid")[1]["words"] == "Select music play louder"
    assert [row["file"] for row in table(out / "fit-files.tsv") if row["error"]] == ["ann/broken", "ann/mute"]


def test_the_wrong_transcript_ranks_worst_and_is_drawn(corpus, tmp_path):
    (corpus / "bob/x/a.1.txt").write_text("=Zork <b> seven open window seven")
    ran = call("align", corpus, "-o", tmp_path, "--report")
    assert [row["file"] for row in table(tmp_path / "fit-files.tsv")] == ["bob/x/a.1", "ann/a.1"]
    worst, *_, best = table(tmp_path / "fit-stretches.tsv")
    assert float(worst["fit"]) < 0.5 < 2 < float(best["fit"])
    assert [row["word"] for row in table(tmp_path / "unknown-words.tsv")] == ["'=Zork", "<b>"]
    assert "2 unknown words" in ran.err
    page = (tmp_path / "report.html").read_text()
    assert ("data:image/png" in page, "&lt;b&gt;" in page, "<b>" in page) == (True, True, False)


def test_a_textgrid_of_utterances_gives_tiers_for_each_speaker(talk, tmp_path):
    assert call("align", talk, "-o", tmp_path / "out").status == 0
    seconds, found = tiers(tmp_path / "out/talk.TextGrid")
    assert list(found) == ["Ann - words", "Ann - phones", 'B "b" - words', 'B "b" - phones']
    assert (seconds, found["Ann - words"]) == (7.43, "Goodbye computer 1 2 3 4 5")
    words = dict(read_textgrid(tmp_path / "out/talk.TextGrid"))['B "b" - words']
    assert 2.07 < words[0].start < words[-1].end < 4.85


def test_the_text_and_the_pronunciations_may_be_piped(corpus, tmp_path, piped):
    text, lexicon, added = map(
        piped, (b"Goodbye, machine.", (BUNDLED / "lexicon.txt").read_bytes(), b"machine = computer")
    )
    ran = call(
        "align",
        corpus / "ann/a.1.wav",
        "--text",
        text,
        "--lexicon",
        lexicon,
        "--add-words",
        added,
        "-o",
        tmp_path / "out",
    )
    assert ran.status == 0, ran.err
    found = tiers(tmp_path / "out/a.1.TextGrid")[1]
    assert found["words"] == "Goodbye machine"
    assert found["phones"].startswith("G UH D B AY K AH M P")


def test_piped_speakers_serve_every_input(corpus, talk, tmp_path, piped):
    speakers = piped(b"a.1 ann\ntalk ann\n")
    ran = call("align", corpus / "ann/a.1.wav", talk, "--utt2spk", speakers, "-o", tmp_path / "out")
    assert ran.status == 0, ran.err
    assert sorted(each.name for each in (tmp_path / "out").glob("*.TextGrid")) == [
        "a.1.TextGrid",
        "talk.TextGrid",
    ]


def test_a_transcript_is_never_overwritten(talk):
    before = talk.with_suffix(".TextGrid").read_bytes()
    ran = call("align", talk.parent, "-o", talk.parent)
    assert (ran.status, talk.with_suffix(".TextGrid").read_bytes()) == (2, before)


def test_segments_that_overlap_go_into_one_tier_of_their_recording(talk, tmp_path):
    (data := tmp_path / "data").mkdir()
    (data / "wav.scp").write_text(f"../rec {talk}\n")
    (data / "segments").write_text("a ../rec 0 4.85\nb ../rec 2.07 4.85\n")
    (data / "text").write_text(f"a {FIRST} {SECOND}\nb {SECOND}\n")
    assert call("align", data, "-o", tmp_path / "out").status == 0
    (path,) = (tmp_path / "out").glob("*.TextGrid")
    assert tiers(path)[0] == 7.43
    assert tiers(path)[1]["words"].startswith("Goodbye computer Select music play louder")


def test_the_formats_agree(corpus, tmp_path):
    (story := tmp_path / "story.md").write_text("Goodbye,\ncomputer.")
    for form, text in (("textgrid", story), ("ctm", "Goodbye computer"), ("json", story), ("mlf", story)):
        assert (
            call("align", corpus / "ann/a.1.wav", "--text", text, "-o", tmp_path, "--format", form).status
            == 0
        )
    grid, record = (
        dict(read_textgrid(tmp_path / "a.1.TextGrid")),
        json.loads((tmp_path / "a.1.json").read_text()),
    )
    assert [(each["start"], each["end"], each["phone"]) for each in record["phones"]] == grid["phones"]
    rows = [line.split() for line in (tmp_path / "a.1.ctm").read_text().splitlines()]
    assert [(float(a), round(float(a) + float(b), 3), word) for _, _, a, b, word in rows] == grid["words"]
    assert read_labels(tmp_path / "a.1.mlf").get("a.1") == [
        "sil",
        *(each.text for each in grid["phones"]),
        "sil",
    ]


@pytest.mark.parametrize("form", ["short_textgrid", "long_textgrid"])
def test_a_textgrid_is_read_whole_or_refused(talk, form):
    path = talk.with_suffix(".TextGrid")
    textgrid.openTextgrid(str(path), includeEmptyIntervals=False).save(
        str(path), form, includeBlankSpaces=True
    )
    text = path.read_text().strip()
    path.write_text(text.replace("\n", "\r\n"), "utf-16")
    assert dict(read_textgrid(path)) == TURNS
    for end in range(0, len(text) - 2, 7):
        path.write_text(text[:end])
        with pytest.raises(InputError, match="cut short"):
            read_textgrid(path)
