"""Enrolment against HEAdapt's and Kaldi's own outputs, with the tolerances that independent programs reached."""

import pickle
from decimal import Decimal

import numpy as np
import pytest

from online_mllr.adapt.adapted import AdaptedModel
from online_mllr.cli.main import run
from online_mllr.errors import InputError
from online_mllr.formats.htk.features import read_parameters
from online_mllr.formats.htk.mmf import read_mmf
from online_mllr.formats.htk.tmf import read_tmf, transforms_of
from online_mllr.formats.inputs import open_inputs
from online_mllr.formats.kaldi.tables import read_table
from online_mllr.formats.transcripts import read_labels
from online_mllr.models.loading import load_without_graph
from online_mllr.speaker.imports import read_imported
from online_mllr.speaker.profile import Profile, state_of
from online_mllr.speaker.speaker import Speaker
from online_mllr.tasks.enrol import Enrolment, Turn, enrol, enrol_speaker, from_table

TREE = "--config=headapt-blocks --threshold=500"
VARIANCE = f"{TREE} --method=mllr+variance"


@pytest.fixture(scope="module")
def monophones(htk):
    return load_without_graph(htk / "si.mmf")


@pytest.fixture
def headapt(htk, tmp_path, monkeypatch):
    monkeypatch.chdir(htk)

    def adapt(options, *more, status=0, text="phones.mlf", output=tmp_path / "out"):
        command = f"adapt adapt.scp --model si.mmf {options}".split()
        assert run([*command, *map(str, more), "--text", str(text), "--output", str(output)]) == status
        return output

    return adapt


@pytest.fixture
def kaldi_adapt(kaldi, tmp_path, monkeypatch):
    monkeypatch.chdir(kaldi / "speaker")

    def adapt(options, *more, status=0):
        command = f"adapt ark:feats.ark --utt2spk utt2spk --model ../tri1 {options}".split()
        assert run([*command, *map(str, more), "--output", str(tmp_path)]) == status
        return tmp_path

    return adapt


def agree(ours, theirs, tolerance):
    """To as many digits as the tolerance is stated with: it is itself the rounded error of an exact program."""
    stated = Decimal(tolerance)
    return Decimal(float(np.abs(np.subtract(ours, theirs)).max())).quantize(stated) <= stated


def mixtures_of(path):
    return read_mmf(path).acoustic().mixtures


def test_the_log_likelihood_is_headapts(htk, monophones):
    aligner, model = monophones.aligner(), AdaptedModel(monophones.acoustic.mixtures)
    total = sum(
        aligner.posteriors(
            model, read_parameters(htk / "feat" / f"{key}.mfc").frames, aligner.graph(phones, True)
        )[1]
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


@pytest.mark.parametrize(
    ("text", "options"),
    [("words.mlf", ""), ("phones.mlf", "--viterbi")],
)
def test_other_alignments_give_nearly_the_same_means(headapt, htk, monophones, text, options):
    ours = mixtures_of(
        headapt(f"--config=headapt-global --mllr-type=block {options}", text=text) / "speaker.mmf"
    )
    original = monophones.acoustic.mixtures
    theirs = transforms_of(read_tmf(htk / "global_b3.tmf"), monophones.hmm_set, "").moved_means(
        original.means
    )
    apart, moved = (
        np.abs((means - theirs) / original.variances**0.5).mean() for means in (ours.means, original.means)
    )
    assert 0.001 * moved < apart < 0.4 * moved


def test_incremental_mode_aligns_with_what_it_has_learned(headapt):
    static, incremental = (
        Profile.load(headapt(f"--config=headapt-global --adapt={mode}") / "speaker.profile")
        for mode in ("static", "incremental")
    )
    assert incremental.frames == pytest.approx(static.frames)
    assert incremental.transforms.gain > static.transforms.gain + 1


def test_a_second_pass_is_aligning_with_the_first(headapt, tmp_path):
    first = headapt("--method=fmllr+mllr+map", output=tmp_path / "first")
    by_profile = headapt("--method=fmllr+mllr+map --align-with", first, output=tmp_path / "second")
    twice = headapt("--method=fmllr+mllr+map --passes=2")
    assert (twice / "speaker.mmf").read_bytes() == (by_profile / "speaker.mmf").read_bytes()
    assert (twice / "speaker.mmf").read_bytes() != (first / "speaker.mmf").read_bytes()


@pytest.mark.parametrize("options", ["", "--viterbi"])
@pytest.mark.parametrize(
    ("words", "message"),
    [("GO\n" * 40, "do not align"), ("QWZX\n", "QWZX"), (None, "no transcript")],
    ids=range(3),
)
def test_a_bad_utterance_is_named_and_left_out(headapt, htk, tmp_path, capsys, options, words, message):
    entry = '"*/an409-fcaw-b.lab"\n'
    text = (htk / "words.mlf").read_text().replace(f"{entry}GO\n.\n", f"{entry}{words}.\n" if words else "")
    (tmp_path / "words.mlf").write_text(text)
    profile = Profile.load(headapt(options, text=tmp_path / "words.mlf", status=1) / "speaker.profile")
    assert (profile.utterances, round(profile.frames)) == (12, 4134 - 78)
    errors = capsys.readouterr().err
    assert "an409-fcaw-b is left out" in errors
    assert message in errors


def test_a_broken_archive_keeps_its_earlier_entries(kaldi_adapt, kaldi, tmp_path, capsys):
    (tmp_path / "ali.ark").write_bytes((kaldi / "speaker/ali.ark").read_bytes()[:-100])
    output = kaldi_adapt("--method=mllr --alignments", tmp_path / "ali.ark", status=1)
    assert Profile.load(output / "s0024.profile").utterances == 19
    assert "cut short" in capsys.readouterr().err


def test_jobs_and_shards_change_nothing(headapt, htk, tmp_path):
    keys = sorted(path.stem for path in (htk / "feat").iterdir())
    (tmp_path / "utt2spk").write_text("".join(f"{key} {'../a' if key < 'c' else 'b'}\n" for key in keys))
    for name, options in [
        ("one", ""),
        ("jobs", "--jobs=2"),
        ("shards", "--shard=1/2"),
        ("shards", "--shard=2/2"),
    ]:
        headapt(f"{options} --utt2spk", tmp_path / "utt2spk", output=tmp_path / name)
    one, *others = (
        {path.name: path.read_bytes() for path in (tmp_path / name).glob("*mf")}
        for name in ("one", "jobs", "shards")
    )
    assert len(one) == 4
    assert others == [one, one]


def test_the_work_can_be_sent_elsewhere(htk, monophones):
    class Pickling:
        def run(self, work, shared, items):
            for item in items:
                work, shared, item = pickle.loads(pickle.dumps((work, shared, item)))
                yield from pickle.loads(pickle.dumps(list(work(shared, item))))

    enrolment = Enrolment(monophones, start=read_imported([str(htk / "tree.tmf")], monophones))
    *_, last = enrolment.run(
        open_inputs([str(htk / "adapt.scp")]), enrolment.from_text(read_labels(htk / "words.mlf")), Pickling()
    )
    assert last.profile.frames == pytest.approx(4134)


def test_one_utterance_raises_its_likelihood_or_changes_nothing(htk, monophones):
    speaker, aligner = Speaker(monophones, None, None, {}), monophones.aligner()
    features, words = read_parameters(htk / "feat/cen3-fcaw-b.mfc").frames, ["one", "three", "seven"]
    before = aligner.posteriors(speaker.adapted, features, aligner.graph(words))[1]
    with pytest.raises(InputError, match="do not align"):
        enrol(speaker, aligner, features, words * 20)
    assert speaker.profile.frames == 0
    enrol(speaker, aligner, features, words)
    assert aligner.posteriors(speaker.adapted, features, aligner.graph(words))[1] > before + len(features)


def test_raw_cepstra_take_the_speakers_mean_and_keep_it(shared, kaldi):
    model, folder = load_without_graph(kaldi / "tri1"), shared / "data/speechocean/dev_feats"
    enrolment = Enrolment(model, {"method": "map"})
    own = [each for each in open_inputs([str(folder)]) if each.speaker == "s0024"]
    truth = from_table(f"ark:{kaldi}/speaker/ali.ark")
    *_, last = enrol_speaker(enrolment, Turn("s0024", [(each, truth(each.key)) for each in own]))
    ready = np.concatenate([entry.load() for entry in read_table(f"ark:{kaldi}/speaker/feats.ark")])
    state = state_of(last.profile)
    np.testing.assert_allclose(state.folds[0].sums.sum(0) / len(ready), ready.mean(0), atol=1e-3)
    assert state.cmvn[0, -1] == len(ready)
