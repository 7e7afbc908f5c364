import pytest

from tests.commands import call
from tests.formats.forms import feed_stdin, saved

REFERENCE = "a1 ONE TWO THREE\na2 FOUR\nb1 FIVE SIX\nb2 SEVEN EIGHT\n"


@pytest.fixture
def score(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "text").write_text(REFERENCE)
    (tmp_path / "utt2spk").write_text("a1 a\na2 a\nb1 b\nb2 b\n")

    def run(hypothesis, *more):
        feed_stdin(monkeypatch, hypothesis.encode())
        return call("score", "text", "-", *more)

    return run


def test_the_lines_are_those_of_compute_wer(score):
    assert score("b2 SEVEN EIGHT\na1 ONE THREE\na2 FOUR TOO\nb1 FIVE SICKS\n").out.splitlines() == [
        "%WER 37.50 [ 3 / 8, 1 ins, 1 del, 1 sub ]",
        "%SER 75.00 [ 3 / 4 ]",
        "Scored 4 sentences, 0 not present in hyp.",
    ]


@pytest.mark.parametrize(
    ("mode", "start"), [("all", "%WER 87.50 [ 7 / 8,"), ("present", "%WER 0.00 [ 0 / 1,")]
)
def test_missing_utterances_count_as_deleted_or_are_left_out(score, mode, start):
    assert score("a2 FOUR\n", "--mode", mode).out.startswith(start)


def test_another_letter_case_is_forgiven_with_a_warning(score):
    ran = score(REFERENCE.lower())
    assert ran.out.startswith("%WER 0.00")
    assert "letter cases" in ran.err


def test_two_systems_are_compared_by_speaker(score):
    lines = score(REFERENCE.replace("FIVE SIX", "NO"), "text", "--per-speaker").out.splitlines()
    assert lines[-3] == "%WER of the second less the first: -25.00 [-50.00, +0.00] (95%, over speakers)"
    assert lines[-1].startswith("b %WER 50.00 [ 2 / 4,")


@pytest.mark.parametrize(
    ("hypothesis", "cause"), [("ONE TWO\n", "starts with its key"), ("a1 A\na1 B\n", "a1")]
)
def test_a_file_that_cannot_be_scored_is_explained(score, hypothesis, cause):
    ran = score(hypothesis)
    assert (ran.status, ran.out) == (2, "")
    assert cause in ran.err


def test_speakers_are_found_beside_a_reference_named_as_an_archive(score, tmp_path):
    ran = call("score", f"ark:{tmp_path}/text", "text", "--per-speaker")
    assert (ran.status, ran.out.splitlines()[-1][:11]) == (0, "b %WER 0.00")


@pytest.mark.parametrize(
    "files",
    [
        {"ref": '#!MLF!#\n"*/u1.lab"\nONE\nTWO\nDON\'T\n.\n"*/u2.lab"\n0 900000 GO -7.5\n.\n'},
        {"ref": "ONE TWO DON'T (u1)\nGO (u2)\n"},
        {"ref": "u1 “One-two, don’t!”\nu2 Go.\n"},
        {"ref/u1.lab": "ONE TWO DON'T", "ref/u2.txt": "GO"},
    ],
)
def test_each_form_of_transcript_scores_alike(tmp_path, files):
    for name, content in {**files, "hyp": "u1 ONE TWO DON'T\nu2 NO\n"}.items():
        saved(tmp_path / name, content)
    for pair in (("ref", "hyp"), ("hyp", "ref")):
        assert "%WER 25.00 [ 1 / 4, 0 ins, 0 del, 1 sub ]" in call("score", *map(tmp_path.joinpath, pair)).out
