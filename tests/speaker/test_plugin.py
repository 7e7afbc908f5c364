"""Adaptation beside another toolkit: export, decoding with imported transforms, the filter and the example."""

import runpy
from dataclasses import replace
from importlib.util import find_spec
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

from online_mllr.adapt.adapted import AdaptedModel
from online_mllr.cli.main import run
from online_mllr.errors import OptionError
from online_mllr.formats.htk.tmf import read_tmf
from online_mllr.formats.inputs import open_inputs
from online_mllr.formats.kaldi.alignments import read_alignment
from online_mllr.formats.kaldi.tables import TableWriter, read_table
from online_mllr.formats.text import read_transcripts
from online_mllr.formats.transcripts import read_labels
from online_mllr.models.loading import load_model, load_without_graph
from online_mllr.speaker.imports import read_imported
from online_mllr.speaker.profile import Profile
from online_mllr.tasks.features import adapted_features
from online_mllr.tasks.score import count_errors
from tests.support import require


@pytest.fixture(scope="module")
def features(kaldi):
    return {entry.key: entry.load() for entry in read_table(f"ark:{kaldi}/speaker/feats.ark")}


@pytest.fixture
def command(kaldi, htk, features, tmp_path, monkeypatch, capsys):
    """Runs a command line in a scratch folder, and gives each line's words and what was said on stderr."""
    monkeypatch.chdir(tmp_path)
    with TableWriter("ark:six.ark") as table:
        for key, frames in islice(features.items(), 6):
            table.write(key, frames)

    def run_line(line, status=0):
        line = line.replace("KALDI", "--model {tri1} --utt2spk {s}/utt2spk").replace(
            "HTK", "{h}/adapt.scp --model {h}/si_bin.mmf"
        )
        assert (
            run([word.format(s=kaldi / "speaker", tri1=kaldi / "tri1", h=htk) for word in line.split()])
            == status
        )
        out, err = capsys.readouterr()
        return {key: words for key, *words in map(str.split, out.splitlines())}, err

    return run_line


def errors(kaldi, words):
    return count_errors(read_transcripts(kaldi / "speaker/text"), words, words).total


def test_a_profile_its_archives_and_its_model_decode_alike(command, kaldi):
    command("adapt ark:six.ark KALDI --text {s}/text --method fmllr+mllr -o out")
    command("export out --model {tri1} --format ark -o arks")
    _, said = command("export out/s0024.profile --model {tri1} -o mdl")
    assert "final.fmllr.ark" in said
    assert all(
        Path("arks", name).read_bytes() == Path("out", name).read_bytes()
        for name in ("fmllr.ark", "mllr.ark", "regtree")
    )
    words, _ = command("decode ark:six.ark KALDI --profiles out --adapt none")
    assert words == command("decode ark:six.ark KALDI --transforms arks")[0]
    assert words == command("decode ark:six.ark KALDI --model mdl --graph {tri1}/graph --transforms mdl")[0]
    assert errors(kaldi, words) < errors(kaldi, command("decode ark:six.ark KALDI --adapt none")[0]) / 2


def test_kaldis_fmllr_is_applied_as_transform_feats_would(command, kaldi, features):
    matrix = next(read_table(f"ark:{kaldi}/speaker/fmllr.ark")).load()
    with TableWriter("ark:moved.ark") as table:
        for key, frames in islice(features.items(), 6):
            table.write(key, frames @ matrix[:, :-1].T + matrix[:, -1])
    command("decode ark:moved.ark KALDI --adapt none --write-alignments ark,t:expected.ark")
    command("decode ark:six.ark KALDI --transforms ark:{s}/fmllr.ark --write-alignments ark:found.ark")
    found, expected = (
        [entry.load() for entry in read_table(name, read_alignment)] for name in ("found.ark", "expected.ark")
    )
    assert list(map(len, found)) == list(map(len, features.values()))[:6]
    assert np.mean(np.concatenate(found) == np.concatenate(expected)) > 0.999


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("decode ark:six.ark --model {tri1} --transforms {s}/mllr.ark", "nothing for the speaker"),
        ("decode ark:six.ark KALDI --transforms ark:six.ark", "no invertible transform"),
        ("decode ark:six.ark KALDI --transforms {h}/tree.tmf", "belongs to an MMF"),
        ("decode HTK --transforms {h}/tree.tmf --adapt incremental", "no statistics"),
        ("decode HTK --write-alignments ark:-", "stdout"),
        ("adapt HTK -o out", "Say what was spoken"),
        ("adapt ark:six.ark KALDI --posteriors {s}/ali.ark -o out", "not posteriors"),
        ("export . -o out", "at least one profile"),
    ],
)
def test_mistakes_are_explained(command, line, message):
    assert message in command(line, status=2)[1]


def test_an_mmf_decodes_with_its_dictionary_and_gains_from_a_tmf(command, htk):
    reference = read_labels(htk / "words.mlf").named
    plain, _ = command("decode HTK --adapt none")
    adapted, _ = command("decode HTK --transforms {h}/tree_var.tmf")
    assert adapted == command("decode HTK --model {h}/tree_var.mmf --adapt none")[0]
    assert count_errors(reference, adapted).percent < count_errors(reference, plain).percent < 25


@pytest.mark.parametrize(
    "options", ["", "--leaves 4 --method mllr+variance --binary", "--classes fixed --method variance"]
)
def test_a_tmf_holds_what_the_mmf_does(command, htk, options):
    command(f"adapt HTK --text {{h}}/words.mlf {options} --tmf-header name=Zoë -o out")
    model = load_without_graph(next(Path("out").glob("rtree*.mmf"), htk / "si.mmf"))
    applied = read_imported(["out/speaker.tmf"], model).adapted(model, "", "")
    written = load_without_graph("out/speaker.mmf").acoustic.mixtures
    np.testing.assert_allclose(applied.means, written.means, atol=1e-4)
    np.testing.assert_allclose(applied.variances, written.variances, rtol=1e-5)
    assert read_tmf("out/speaker.tmf").header.name == "Zoë"


def test_what_a_format_cannot_hold_is_said_and_the_model_is_never_replaced(command, htk):
    Path("si.mmf").write_bytes((htk / "si.mmf").read_bytes())
    command("adapt HTK --text {h}/phones.mlf --method fmllr+mllr+map -o out")
    said = command("export out --model si.mmf -o a.tmf")[1]
    assert "cannot hold map" in said
    assert "a.fmllr.ark" in said
    assert "cannot hold map" in command("export out --model si.mmf --format ark -o arks")[1]
    assert "original model" in command("export out --model si.mmf -o si.mmf", status=2)[1]
    assert Path("si.mmf").read_bytes() == (htk / "si.mmf").read_bytes()


def test_the_filter_moves_features_toward_the_model(command, kaldi, features):
    command("transform ark:six.ark ark:moved.ark KALDI --profiles kept")
    moved = {entry.key: entry.load() for entry in read_table("moved.ark")}
    key, profile = list(features)[5], Profile.load("kept/s0024.profile")
    assert list(moved) == list(features)[:6]
    assert (profile.utterances, profile.transforms.gain > 1) == (6, True)
    expected = AdaptedModel(load_without_graph(kaldi / "tri1").acoustic.mixtures, profile.transforms.feature)
    np.testing.assert_allclose(moved[key], expected.transform(features[key]), atol=1e-4)


def test_the_filter_gives_each_utterance_before_it_asks_for_the_next(htk):
    inputs, asked = open_inputs([str(htk / "adapt.scp")]), []

    class Counting:
        speaker_sizes = inputs.speaker_sizes

        def __iter__(self):
            for utterance in inputs:
                asked.append(utterance.key)
                yield utterance

    given = [
        (each.key, asked[-1])
        for each, _ in islice(adapted_features(load_model(htk / "si.mmf"), Counting(), {}), 3)
    ]
    assert given == [(key, key) for key in asked]


def test_the_example_adapts_kaldis_decoder(kaldi, features):
    require(find_spec("kaldi_decoder"), "the kaldi-decoder package is not installed")
    recognise = runpy.run_path(str(Path(__file__).parents[2] / "examples/kaldi_decoder_plugin.py"))[
        "recognise"
    ]
    frozen, adapted = (
        dict(recognise(kaldi / "tri1", features.items(), **options))
        for options in ({"method": "map", "map_tau": 1e9}, {})
    )
    assert errors(kaldi, adapted) < errors(kaldi, frozen)


def test_an_mmfs_words_are_timed_by_their_pronunciations(command, capsys, htk, shared):
    command(f"graph --model {{h}}/si.mmf --lm {shared}/data/an4/unigram.arpa --output graph")
    for graph in ([], ["--graph=graph"]):
        assert run(["decode", str(htk / "adapt.scp"), f"--model={htk}/si.mmf", "--format=ctm", *graph]) == 0
        lengths = [float(line.split()[3]) for line in capsys.readouterr().out.splitlines()]
        assert len(lengths) > 60
        assert 0.05 < min(lengths) < max(lengths) < 1.2


def test_the_filter_takes_a_running_mean_where_the_model_would_wait_for_the_speaker(tri1, shared):
    inputs, waiting = open_inputs([str(shared / "data/speechocean/dev_feats")]), {"cmvn": "speaker"}
    found = next(adapted_features(replace(tri1, defaults=waiting), inputs, {}))[1]
    np.testing.assert_array_equal(found, next(adapted_features(tri1, inputs, {}))[1])
    with pytest.raises(OptionError, match="needs all of a speaker's speech"):
        next(adapted_features(tri1, inputs, waiting))
