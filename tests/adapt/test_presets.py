"""A paper's preset gives that paper's plain estimate, with no prior."""

import numpy as np
import pytest

import online_mllr
from online_mllr.adapt.options import AdaptOptions
from online_mllr.formats.conf import fill, preset_path, read_conf
from tests.toy import apply, draw, random_transform, toy_model

PAPERS = ["gales", "haeb-umbach", "povey-saon", "headapt", "headapt-global", "kaldi-mllr"]


def options_of(preset):
    return fill(AdaptOptions(), read_conf(preset_path(f"{preset}.conf")), ignore=["adapt"])


@pytest.mark.parametrize("preset", [*PAPERS, "chengalvarayan", "headapt-blocks", "kaldi-fmllr"])
def test_no_preset_leaves_a_prior_on(preset):
    assert options_of(preset).prior_frames == 0


@pytest.mark.parametrize("preset", PAPERS)
def test_the_likelihood_has_no_slope_at_a_presets_estimate(preset):
    model, options = toy_model(), options_of(preset)
    mixtures = model.acoustic.mixtures
    features, who = draw(mixtures, 1500, means=apply(random_transform(6), mixtures.means))
    pdfs = mixtures.pdfs[who.ids]
    adapter = online_mllr.Adapter(model, **vars(options))
    adapter.update(features, pdfs, ids="pdfs")
    found, precisions = adapter.transforms, 1 / mixtures.variances

    distances = (features[:, None] - mixtures.means) ** 2 * precisions
    shares = mixtures.weights * np.exp(-0.5 * distances.sum(2)) * np.sqrt(precisions.prod(1))
    shares *= mixtures.pdfs == pdfs[:, None]
    shares /= shares.sum(1, keepdims=True)

    def slope(moved, means):
        """(T, G, D) of the log likelihood, in the means."""
        return shares[..., None] * (moved[:, None] - means) * precisions

    moved = features if found.feature is None else apply(found.feature, features)
    in_means = np.einsum(
        "tgi,gj->ij", slope(moved, apply(found.means[0], mixtures.means)), extended(mixtures.means)
    )
    assert np.abs(in_means).max() < 0.1
    if "fmllr" in options.method:
        in_features = -np.einsum("tgi,tj->ij", slope(moved, mixtures.means), extended(features))
        in_features[:, :-1] += len(features) * np.linalg.inv(found.feature[:, :-1]).T
        assert np.abs(in_features).max() < 0.1


def extended(vectors):
    return np.column_stack([vectors, np.ones(len(vectors))])
