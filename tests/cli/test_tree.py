"""Trees from the command line and from Python, on a real model. One speaker's utterances play four speakers."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest

import online_mllr
from online_mllr.cli.main import run
from online_mllr.formats.inputs import open_inputs
from online_mllr.formats.lexicon import read_lexicon
from online_mllr.formats.text import read_lines, read_transcripts
from online_mllr.tasks.decode import Batch
from online_mllr.tasks.score import count_errors
from online_mllr.train.trainer import parse_questions


@pytest.fixture(scope="module")
def speech(kaldi, s0024, tmp_path_factory):
    speakers = tmp_path_factory.mktemp("speech") / "utt2spk"
    speakers.write_text("".join(f"{key} {place % 4}\n" for place, key in enumerate(s0024)))
    return {"data": f"ark:{kaldi}/speaker/feats.ark", "text": kaldi / "speaker" / "text", "utt2spk": speakers}


@pytest.fixture(scope="module")
def unadapted(tri1, speech):
    words = Batch(tri1, {"adapt": "none"}).decode(open_inputs([speech["data"]]))
    return count_errors(read_transcripts(speech["text"]), words).total


@pytest.fixture
def command(kaldi, capsys):
    def call(*arguments, status=0):
        assert run([*map(str, arguments), f"--model={kaldi / 'tri1'}"]) == status
        return capsys.readouterr()

    return call


def test_a_phonetic_tree_is_printed_drawn_and_converted(command, tri1, tmp_path):
    own, regtree, picture = (tmp_path / name for name in ("own", "regtree", "tree.svg"))
    built = command("tree", "--method=phonetic", "--output", own, "--picture", picture)
    assert re.search(r"─\d+ nasal: M N NG \(834 Gaussians\)", built.out)
    assert "warning" not in built.err
    assert ElementTree.parse(picture).getroot().tag.endswith("svg")
    assert command("info", own).out.endswith(built.out)
    command("tree", "--tree", own, "--format=kaldi", "--output", regtree)
    assert " M N NG (834 Gaussians)" in command("info", regtree).out
    assert online_mllr.load_tree(own, tri1).same_as(online_mllr.build_tree(tri1, "phonetic"))


def test_a_correlation_tree_gives_questions_and_reports_bad_utterances(command, shared, speech, tmp_path):
    (tmp_path / "text").write_text(speech["text"].read_text().partition("\n")[2])
    inputs = speech["data"], "--utt2spk", speech["utt2spk"], "--text", tmp_path / "text"
    built = command("tree", *inputs, "--method=correlation", "--questions", tmp_path / "questions", status=1)
    assert "s0024-0010 is left out" in built.err
    assert "19 utterances of 4 speakers" in built.err
    assert re.search(r"r = 0\.\d\d", built.out)
    questions = [set(line.split()) for line in (tmp_path / "questions").read_text().splitlines()]
    lexicon = read_lexicon(shared / "data" / "speechocean" / "lexicon.txt")
    assert len(parse_questions(read_lines(tmp_path / "questions"), lexicon)) == len(questions) > 60
    assert {"ZH"} in questions
    assert all(a <= b or b <= a or not a & b for a in questions for b in questions)


@pytest.mark.parametrize("method", ["correlation", "euclidean"])
def test_context_dependent_states_are_leaves_of_their_own(tri1, speech, method):
    tree = online_mllr.build_tree(tri1, method, units="pdfs", **(speech if method == "correlation" else {}))
    spoken = ~tri1.acoustic.silent_gaussians
    pairs = set(zip(tri1.acoustic.mixtures.pdfs[spoken], tree.gaussian_nodes[spoken], strict=True))
    assert len(pairs) == len(dict(pairs)) == len(tree.leaves) - 1 > 500
    assert all(re.fullmatch(rf"[A-Z]+\.[123]\.{pdf}", tree.names[leaf]) for pdf, leaf in pairs)


@pytest.mark.parametrize(
    ("method", "options", "extra"),
    [
        ("correlation", {"units": "states", "predict": True}, "predictors"),
        ("fuzzy", {"base_classes": 12, "iterations": 1}, "mixing"),
    ],
)
def test_a_profile_keeps_its_tree_and_goes_on_as_if_unbroken(
    tri1, s0024, speech, tmp_path, method, options, extra
):
    tree = online_mllr.build_tree(tri1, method, **speech, **options)
    utterances = [
        (each, tri1.acoustic.mixtures.scorer.log_likelihoods(each).argmax(1)) for each in s0024.values()
    ][:3]
    adapter = online_mllr.Adapter(tri1, tree=tree, method="fmllr+mllr+map")
    for each in utterances[:2]:
        adapter.update(*each, ids="pdfs")
    adapter.profile.save(tmp_path / "profile")
    resumed = online_mllr.Adapter(tri1, online_mllr.Profile.load(tmp_path / "profile"))
    assert getattr(resumed.transforms.tree, extra) is not None
    for each in (adapter, resumed):
        each.update(*utterances[2], ids="pdfs")
    np.testing.assert_allclose(resumed.model.means, adapter.model.means, atol=1e-9)


@pytest.mark.parametrize(
    "options",
    [
        "--classes=fixed --fuzzy-threshold=200",
        "--classes=cross-validation",
        "--classes=cross-validation --folds=2 --adapt=static --max-passes=2",
        "--classes=iterative --adapt=static --max-passes=3",
    ],
)
def test_the_rules_adapt_with_kaldis_tree(command, kaldi, speech, unadapted, tmp_path, options):
    tree = kaldi / "speaker" / "regtree"
    decoded = command("decode", speech["data"], "--tree", tree, "--profiles", tmp_path, *options.split())
    (tmp_path / "words").write_text(decoded.out)
    assert count_errors(*map(read_transcripts, (speech["text"], tmp_path / "words"))).total < unadapted
    shown = command("info", tmp_path / "speaker.profile", "--picture", tmp_path / "tree.png").out
    assert int(re.search(r"(\d+) of 15 nodes in use", shown)[1]) == shown.count("*") >= 2
    frames = round(online_mllr.Profile.load(tmp_path / "speaker.profile").frames)
    assert 6500 < frames <= 6534  # silence that is far from speech is not learned
    assert f"0 (10021 Gaussians, {frames} frames)" in shown.replace("*", "")
    assert (tmp_path / "tree.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--method=hard", "learned from training speakers"),
        ("{data}", "takes no speech"),
        ("{data} --method=hard", "no transcripts"),
        ("{data} --text={text} --method=correlation", "needs 3 or more training speakers, and 1"),
        ("--method=phonetic --leaves=4", "--leaves does not go with --method=phonetic"),
        ("--picture=tree.doc", "ends in .png or .svg"),
        ("--tree={text}", "not a regression tree"),
        ("--tree={text} --leaves=4", "leave out INPUT and the options"),
    ],
)
def test_mistakes_are_explained(command, speech, arguments, message):
    assert message in command("tree", *(each.format(**speech) for each in arguments.split()), status=2).err


def test_a_file_name_is_not_a_tree(tri1):
    with pytest.raises(online_mllr.OnlineMllrError, match="load_tree"):
        online_mllr.Adapter(tri1, tree="phonetic.tree")
