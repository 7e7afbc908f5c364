"""Enrolment against HEAdapt's and Kaldi's own outputs, with the tolerances that independent programs reached."""

from decimal import Decimal

import numpy as np
import pytest

from online_mllr.adapt.adapted import AdaptedModel
from online_mllr.alignment import Aligner
from online_mllr.cli.main import run
from online_mllr.formats.htk.features import read_features
from online_mllr.formats.htk.labels import read_labels
from online_mllr.formats.htk.mmf import read_mmf
from online_mllr.formats.htk.tmf import read_tmf, transforms_of
from online_mllr.formats.kaldi.tables import read_table
from online_mllr.imported import read_imported
from online_mllr.model import load_without_graph
from online_mllr.profile import Profile

TREE = "--config=headapt-blocks --threshold=500"
VARIANCE = f"{TREE} --method=mllr+variance"


@pytest.fixture(scope="module")
def htk(shared):
    return shared / "reference" / "htk"


@pytest.fixture(scope="module")
def monophones(htk):
    return load_without_graph(htk / "si.mmf")


@pytest.fixture
def headapt(htk, tmp_path, monkeypatch):
    monkeypatch.chdir(htk)

    def adapt(options, *more, status=0, text="phones.mlf", output=tmp_path / "out"):
        command = f"adapt adapt.scp --model si.mmf {options}".split()
        assert run([*command, "--text", str(text), "--output", str(output), *map(str, more)]) == status
        return output

    return adapt


@pytest.fixture
def kaldi_adapt(kaldi, tmp_path, monkeypatch):
    monkeypatch.chdir(kaldi / "speaker")

    def adapt(options, *more, status=0):
        command = f"adapt ark:feats.ark --utt2spk utt2spk --model ../tri1 {options}".split()
        assert run([*command, "--output", str(tmp_path), *map(str, more)]) == status
        return tmp_path

    return adapt


def agree(ours, theirs, tolerance):
    """To as many digits as the tolerance is stated with: it is itself the rounded error of an exact program."""
    stated = Decimal(tolerance)
    return Decimal(float(np.abs(np.subtract(ours, theirs)).max())).quantize(stated) <= stated


def mixtures_of(path):
    return read_mmf(path).acoustic().mixtures


def test_the_log_likelihood_is_headapts(htk, monophones):
    aligner, model = Aligner(monophones), AdaptedModel(monophones.acoustic.mixtures)
    total = sum(
        aligner.posteriors(model, read_features(htk / "feat" / f"{key}.mfc"), aligner.graph(phones, True))[1]
        for key, phones in read_labels(htk / "phones.mlf").named.items()
    )
    assert total / 4134 == pytest.approx(-75.12878, abs=2e-5)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("global", "--config=headapt-global"),
        ("global_b3", "--config=headapt-global --mllr-type=block"),
        ("tree", TREE),
        ("tree_var", VARIANCE),
        ("tree_var_bin", f"{VARIANCE} --binary"),
        ("pass2", f"{TREE} --align-with=global_b3.tmf"),
        ("pass2_var", f"{VARIANCE} --align-with=tree_var.tmf"),
    ],
)
def test_tmfs_are_headapts(headapt, htk, monophones, name, options):
    ours, theirs = read_tmf(headapt(options) / "speaker.tmf"), read_tmf(htk / f"{name}.tmf")
    assert (ours.header[2:4], ours.blocks, ours.threshold) == (
        theirs.header[2:4],
        theirs.blocks,
        theirs.threshold,
    )
    assert [*ours.occupancies, *ours.transforms] == [*theirs.occupancies, *theirs.transforms]
    matrix, bias, means = ("4e-4", "1.1e-3", "8e-4") if "global" in name else ("5e-4", "2.1e-2", "6e-3")
    original = monophones.acoustic.mixtures.means
    assert agree(
        *(transforms_of(tmf, monophones.hmm_set, name).moved_means(original) for tmf in (ours, theirs)), means
    )
    assert agree([*ours.occupancies.values()], [*theirs.occupancies.values()], "1e-3")
    for node, (mean, variance) in theirs.transforms.items():
        assert agree(ours.transforms[node].mean[:, :-1], mean[:, :-1], matrix)
        assert agree(ours.transforms[node].mean[:, -1], mean[:, -1], bias)
        assert (ours.transforms[node].variance is None) == (variance is None)
        assert variance is None or agree(ours.transforms[node].variance / variance, 1, "9e-5")


@pytest.mark.parametrize(
    ("name", "options", "means", "variances"),
    [
        ("map", "--method=map --map-tau=12", "6e-5", "1e-6"),
        ("mllr_map", f"{TREE} --method=mllr+map --map-tau=12", "6e-3", "1e-6"),
        ("tree_var", VARIANCE, "6e-3", "9e-5"),
    ],
)
def test_mmfs_are_headapts(headapt, htk, name, options, means, variances):
    output = headapt(options)
    ours, theirs = mixtures_of(output / "speaker.mmf"), mixtures_of(htk / f"{name}.mmf")
    assert agree(ours.means, theirs.means, means)
    assert agree(ours.variances / theirs.variances, 1, variances)
    assert np.array_equal(ours.weights, theirs.weights)
    assert (output / "speaker.tmf").exists() == ("map" not in name)


@pytest.mark.parametrize(
    ("reference", "options", "gain"),
    [
        ("fmllr.ark", "--posteriors=ark:post.ark --silence-weight=0.5", 4.84648),
        ("fmllr.ark", "--alignments=ark:ali.ark", 4.84648),
        ("fmllr_diag.ark", "--posteriors=ark:post.ark --fmllr-type=diagonal", 1.05225),
    ],
)
def test_fmllr_is_kaldis(kaldi_adapt, reference, options, gain):
    output = kaldi_adapt(f"--config=kaldi-fmllr {options}")
    (ours,), (theirs,) = read_table(f"ark:{output}/fmllr.ark"), read_table(f"ark:{reference}")
    assert ours.key == theirs.key
    assert agree(ours.load(), theirs.load(), "1e-4")
    assert Profile.load(output / "s0024.profile").transforms.gain == pytest.approx(gain, abs=1e-5)


def test_mllr_is_kaldis(kaldi_adapt, kaldi):
    output = kaldi_adapt("--config=kaldi-mllr --tree=regtree --alignments=ark:ali.ark")
    assert (output / "regtree").read_bytes() == (kaldi / "speaker/regtree").read_bytes()
    model = load_without_graph(kaldi / "tri1")
    ours, theirs = (
        read_imported([str(folder / "mllr.ark")], model).adapted(model, "s0024", "-")
        for folder in (output, kaldi / "speaker")
    )
    deviations, silent = (
        np.abs(ours.means - theirs.means) / theirs.variances**0.5,
        model.acoustic.silent_gaussians,
    )
    transforms = Profile.load(output / "s0024.profile").transforms
    assert deviations[~silent].max() <= 0.006
    assert deviations[silent].max() <= 0.04
    assert len(transforms.nodes_in_use) == 4
    assert transforms.gain == pytest.approx(2.53887, abs=1e-4)
