"""Lattices, alternatives, confidences and rejection, as `decode` gives them."""

import json

import numpy as np
import pytest
import soundfile
from rich.text import Text
from scipy.signal import istft, stft

from online_mllr import Profile, Recognizer, Result, Word, load_model
from online_mllr.cli.live_view import Screen
from online_mllr.cli.report.findings import Findings
from online_mllr.cli.report.page import page
from online_mllr.models.options import Options
from online_mllr.tasks.decode import Outcome
from tests.cli.test_report import Page
from tests.commands import DEMO, RATE, call, sentences
from tests.lattices import best_path, parse_binary, parse_text


def records(*arguments):
    return [json.loads(line) for line in call("decode", *arguments, "--format=json").out.splitlines()]


def spelled(lattices, symbols):
    words = {int(number): word for word, number in map(str.split, symbols.read_text().splitlines())}
    return {key: [words[word] for word in best_path(arcs, 0.06)[1]] for key, arcs in lattices.items()}


@pytest.mark.parametrize(
    ("kind", "parse", "mode"), [("ark", parse_binary, "incremental"), ("ark,t", parse_text, "static")]
)
def test_a_lattices_best_path_is_the_printed_result(spoken, tmp_path, kind, parse, mode):
    lattices, symbols = tmp_path / "lat.ark", tmp_path / "words.txt"
    ran = call(
        "decode",
        spoken,
        "--adapt",
        mode,
        "--write-lattices",
        f"{kind}:{lattices}",
        "--write-symbols",
        symbols,
    )
    assert ran.out == call("decode", spoken, "--adapt", mode).out
    assert spelled(parse(lattices.read_bytes()), symbols) == ran.words


def test_a_recording_that_is_cut_at_pauses_has_one_lattice_and_one_list(tmp_path):
    lattices, symbols = tmp_path / "lat.ark", tmp_path / "words.txt"
    flags = ("--write-lattices", lattices, "--write-symbols", symbols, "--nbest=4", "--adapt=none")
    (record,) = records(DEMO / "synthetic.ogg", *flags)
    assert spelled(parse_binary(lattices.read_bytes()), symbols) == {"synthetic": record["text"].split()}
    texts = [each["text"] for each in record["alternatives"]]
    assert (texts[0], len(set(texts))) == (record["text"], 4)


def test_alternatives_are_distinct_and_in_order_in_json_and_in_text(spoken):
    flags = (spoken, "--nbest=3", "--lattice-beam=9")
    listed = records(*flags)
    for record in listed:
        texts, scores = ([each[name] for each in record["alternatives"]] for name in ("text", "score"))
        assert record["alternatives"][0]["words"] == record["words"]
        assert (len(set(texts)), scores) == (len(texts), sorted(scores, reverse=True))
    assert max(len(record["alternatives"]) for record in listed) == 3
    assert [line.split() for line in call("decode", *flags).out.splitlines()] == [
        [f"{record['key']}-{rank}", f"{each['score']:.3f}", *each["text"].split()]
        for record in listed
        for rank, each in enumerate(record["alternatives"], 1)
    ]


def test_confidences_add_a_column_and_a_field_and_change_nothing_else(spoken):
    plain, rich = (
        call("decode", spoken, "--format=ctm", *flag).out.splitlines() for flag in ([], ["--confidence"])
    )
    assert [line.rpartition(" ")[0] for line in rich] == plain
    confidences = [
        word["confidence"] for record in records(spoken, "--confidence") for word in record["words"]
    ]
    assert [float(line.split()[5]) for line in rich] == pytest.approx(confidences, abs=6e-4)
    assert 0 <= min(confidences) < max(confidences) <= 1
    assert set(records(spoken)[0]) == {"key", "speaker", "text", "words"}
    assert set(records(spoken)[0]["words"][0]) == {"word", "start", "end"}


def test_the_recognizer_gives_them_only_when_asked_and_whatever_the_chunks():
    sound, model = np.concatenate([sound for sound, _ in sentences()[:3]]), load_model()

    def heard(size, **options):
        recognizer = Recognizer(model, RATE, **options)
        chunks = np.split(sound, range(size, len(sound), size))
        return [result for chunk in chunks for result in recognizer.accept(chunk)] + recognizer.finish()

    plain, rich = heard(10**6), heard(10**6, confidence=True, nbest=5)
    assert rich == heard(1234, confidence=True, nbest=5)
    assert [each.text for each in plain] == [each.alternatives[0].text for each in rich]
    assert {(each.alternatives, each.words[0].confidence) for each in plain} == {((), None)}
    assert all(0 < word.confidence <= 1 for each in rich for word in each.words)


def test_an_utterance_without_frames_is_no_trouble(tmp_path):
    soundfile.write(tmp_path / "short.wav", np.zeros(100), RATE)
    flags = ("--confidence", "--nbest=2", "--write-lattices", tmp_path / "lat.ark")
    (record,) = records(tmp_path / "short.wav", *flags)
    assert (record["words"], [each["text"] for each in record["alternatives"]]) == ([], [""])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--nbest=0"], "above zero"),
        (["--lattice-beam=inf"], "above zero"),
        (["--nbest=2", "--format=ctm"], "--format=json"),
        (["--write-lattices=ark:-"], "go to stdout"),
    ],
)
def test_bad_flags_are_refused(spoken, flags, message):
    ran = call("decode", spoken, *flags)
    assert (bool(ran.status), ran.out) == (True, "")
    assert message in ran.err


@pytest.mark.parametrize("mode", ["incremental", "static"])
def test_foreign_speech_and_noise_give_no_words_and_teach_nothing(tmp_path, mode):
    own = [sound for sound, _ in sentences()[:3]]
    backward = np.concatenate([sound for sound, _ in sentences()[3:7]])[::-1]
    spectra = stft(own[0], nperseg=64)[2]  # random phases in frames so short leave no pitch
    whisper = istft(spectra * np.exp(2j * np.pi * np.random.default_rng(0).random(spectra.shape)))[1]
    for name, sound in zip("abcde", [own[0], backward, own[1], whisper, own[2]], strict=True):
        soundfile.write(tmp_path / f"{name}.wav", sound, RATE)
    (tmp_path / "utt2spk").write_text("".join(f"{name} ann\n" for name in "abcde"))

    def heard(names, *flags):
        files, folder = (tmp_path / f"{name}.wav" for name in names), tmp_path / f"{names}{len(flags)}"
        ran = call(
            "decode", *files, "--utt2spk", tmp_path / "utt2spk", "--profiles", folder, "--adapt", mode, *flags
        )
        return ran.words, Profile.load(folder / "ann.profile").utterances

    (words, learned), (expected, _) = heard("abcde", "--reject"), heard("ace")
    assert all(heard("abcde")[0].values())
    assert (words, learned) == (expected | {"b": [], "d": []}, 3)


def test_the_terminal_shades_unsure_words(capsys):
    words = (
        Word(text, 0, 1, chance) for text, chance in (("a", None), ("b", 0.9), ("c", 0.7), ("d\x1b", 0.2))
    )
    Screen(print).write(Result(tuple(words), 0, 1, np.zeros(0, int)))
    line = Text.from_ansi(capsys.readouterr().out)
    styles = [(line.plain[span.start], span.style.dim, bool(span.style.underline)) for span in line.spans]
    assert styles == [("c", True, False), ("d", True, True)]


def test_the_report_shades_the_words_of_the_least_sure_utterances():
    findings = Findings()
    for number in range(20):
        result = Result((Word(f"<{number}>", 0, 1, 1 - number / 20),), 0, 1, np.zeros(0, int))
        findings.note(Outcome(f"key{number}", "ann", (result,)))
    shown = Page(page(findings, None, load_model(), Options.of({}), "data"))
    assert [row[:2] for row in shown.rows[:12]] == [[f"key{n}", f"<{n}>"] for n in range(19, 7, -1)]
    assert next(each for _, each in shown.tags if each.get("title") == "0.05")["style"].endswith("/ 0.95)")
    assert "<7>" not in shown.text
