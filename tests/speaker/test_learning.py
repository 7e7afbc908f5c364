import math
import signal
from dataclasses import replace

import numpy as np
import pytest

import online_mllr
from online_mllr.adapt.estimator import Estimator
from online_mllr.adapt.options import AdaptOptions
from online_mllr.formats.inputs import open_inputs
from online_mllr.formats.text import read_transcripts
from online_mllr.speaker.profile import state_of
from online_mllr.tasks.decode import Batch
from online_mllr.tasks.score import count_errors
from tests.toy import apply, draw, random_transform, toy_model


def test_the_opening_is_counted_once_and_then_dropped():
    model = toy_model()
    adapter, mixtures, kept = online_mllr.Adapter(model), model.acoustic.mixtures, []
    for seed in range(10):
        features, who = draw(mixtures, 400, seed)
        adapter.update(features, mixtures.pdfs[who.ids], ids="pdfs")
        kept.append(len(state_of(adapter.profile).opening))
        assert adapter.profile.frames == pytest.approx(400 * (seed + 1))
    assert kept == [1, 2, 3, 0, 0, 0, 0, 0, 0, 0]


def test_the_opening_is_recounted_with_the_mean_as_it_has_settled(shared, tri1):
    frames = next(iter(open_inputs([str(shared / "data/speechocean/dev_feats")]))).load()
    adapter = online_mllr.Adapter(tri1)
    adapter.update(frames, np.ones(len(frames), int))
    training = tri1.frontend.global_stats[0]
    mean = (frames.sum(0, float) + 200 * training[:-1] / training[-1]) / (len(frames) + 200)
    sums = state_of(adapter.profile).folds[0].sums.sum(0)
    np.testing.assert_allclose(sums[:13] / len(frames), frames.mean(0) - mean, atol=1e-3)


@pytest.mark.parametrize("name", ["tri1", "tri3"])
def test_adaptation_removes_errors_from_real_speech(shared, kaldi, tmp_path, name):
    folder, model = shared / "data/speechocean/dev_feats", online_mllr.load_model(kaldi / name)
    lines = (folder / "feats.scp").read_text().splitlines()[:120]
    (tmp_path / "feats.scp").write_text("\n".join(lines).replace("feats.ark", str(folder / "feats.ark")))
    inputs, text = (
        open_inputs([f"scp:{tmp_path}/feats.scp"], folder / "utt2spk"),
        read_transcripts(folder / "text"),
    )
    systems = [Batch(model, {"adapt": mode}).decode(inputs) for mode in ("none", "incremental")]
    before, after = (count_errors(text, words, words).total for words in systems)
    assert after < 0.95 * before


def lessons(model, count, frames=150):
    mixtures = model.acoustic.mixtures
    for seed in range(count):
        features, who = draw(mixtures, frames, seed)
        yield apply(random_transform(mixtures.dim), features), mixtures.pdfs[who.ids]


def fmllr_changes(**options):
    """The frames that there were whenever fMLLR changed."""
    model = toy_model()
    adapter, changes = online_mllr.Adapter(model, **options), []
    for features, pdfs in lessons(model, 20):
        before = adapter.transforms.feature
        adapter.update(features, pdfs, ids="pdfs")
        changes += (
            [] if np.array_equal(before, adapter.transforms.feature) else [round(adapter.profile.frames)]
        )
    return changes


def test_fmllr_is_solved_as_the_speech_grows_and_after_a_recount():
    powers = [150 * math.ceil(1.4**n / 150) for n in range(14, 24)]
    assert fmllr_changes() == sorted({*powers, 1650})


@pytest.mark.parametrize(
    "options", [{"method": "fmllr"}, {"forget": 60}, {"prior_frames": 50, "method": "fmllr+mllr+map"}]
)
def test_fmllr_never_waits_if_it_stands_alone_or_must_follow_a_change(options):
    assert len(fmllr_changes(**options)) == 20


def test_mllr_from_the_news_alone_equals_mllr_from_all_the_moved_speech():
    model = toy_model()
    adapter = online_mllr.Adapter(model)
    for features, pdfs in lessons(model, 20):
        adapter.update(features, pdfs, ids="pdfs")
        found, stats = adapter.transforms, state_of(adapter.profile).folds[0]
        plain = Estimator(
            model.acoustic.mixtures,
            model.acoustic.silent_gaussians,
            found.tree,
            AdaptOptions(method="mllr", blocks=1),
        )
        moved = plain.adopt(replace(stats, sums=found.moved_sums(stats.counts, stats.sums)), True)
        expected = plain.adapted(plain.estimate([moved]), [moved]).means
        np.testing.assert_allclose(adapter.model.means, expected, atol=1e-4)


def test_an_interrupted_update_is_made_good_by_the_next(monkeypatch):
    model = toy_model()
    adapter, (*first, lost, last) = online_mllr.Adapter(model), lessons(model, 20)
    for lesson in first:
        adapter.update(*lesson, ids="pdfs")
    with monkeypatch.context() as patch:
        patch.setattr(Estimator, "estimate", lambda *_: signal.raise_signal(signal.SIGINT))
        with pytest.raises(KeyboardInterrupt):
            adapter.update(*lost, ids="pdfs")
    adapter.update(*last, ids="pdfs")
    found, speaker = adapter.transforms, adapter._speaker
    np.testing.assert_allclose(
        found.targets,
        speaker.estimator.methods["mllr"].leaf_sums(speaker.state.folds[0], found)[1],
        atol=0.01,
    )


def test_features_far_from_zero_are_learned_as_well_as_any():
    def classes(offset):
        model = toy_model()
        mixtures = model.acoustic.mixtures.with_means(model.acoustic.mixtures.means + offset)
        adapter = online_mllr.Adapter(
            replace(model, acoustic=replace(model.acoustic, mixtures=mixtures)), method="mllr"
        )
        features, pdfs = next(lessons(model, 1, 2000))
        adapter.update(features + offset, pdfs, ids="pdfs")
        return adapter.transforms.nodes_in_use

    assert len(classes(1000)) == len(classes(0)) > 1
