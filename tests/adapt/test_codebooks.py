"""Adaptation of tied mixtures, on frames drawn from a toy model with a planted change."""

import numpy as np
import pytest

from online_mllr import Adapter, Profile, load_model
from tests.toy_sphinx import ToySphinx

KINDS = [{"books": 4}, {"books": 1, "widths": (12, 24, 3, 12)}]


def speech(toy, frames=12000, **changes):
    pdfs = np.random.default_rng(1).integers(0, 24, frames)
    return toy.sample(pdfs, np.random.default_rng(2), **changes), pdfs


def taught(toy, features, pdfs, profile=None, **options):
    adapter = Adapter(load_model(toy.folder), profile, **options)
    adapter.update(features, pdfs, ids="pdfs")
    return adapter


def plant(toy):
    """Move the toy's means, once its files are written. Returns [A b]."""
    random, edges = np.random.default_rng(3), np.cumsum([0, *toy.widths])
    matrix = np.eye(edges[-1], edges[-1] + 1)
    for stream, own in enumerate(map(slice, edges[:-1], edges[1:])):
        matrix[own, own] += random.normal(0, 0.03, matrix[own, own].shape)
        matrix[own, -1] = random.normal(0, 0.2, toy.widths[stream])
        toy.means[stream] = toy.means[stream] @ matrix[own, own].T + matrix[own, -1]
    return matrix


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_a_full_transform_of_the_means_is_a_block_for_each_stream(tmp_path, kind):
    toy = ToySphinx(tmp_path, size=40, **kind)
    planted, (features, pdfs) = plant(toy), speech(toy)
    options = {"method": "mllr", "mllr_type": "full", "classes": "threshold", "threshold": 11000}
    found = taught(toy, features, pdfs, **options).transforms.means[0]
    change, error = planted - np.eye(*planted.shape), found - planted
    assert not found[planted == 0].any()
    assert np.linalg.norm(error) < 0.6 * np.linalg.norm(change)


def test_fmllr_undoes_a_change_across_streams(tmp_path):
    toy = ToySphinx(tmp_path)
    features, pdfs = speech(toy)
    mixed = features.copy()
    mixed[:, 0] += 0.4 * features[:, 20]
    adapter = taught(toy, mixed, pdfs, method="fmllr", classes="threshold", silence_weight=1.0)
    assert adapter.profile.frames == pytest.approx(len(pdfs))
    assert adapter.transforms.feature[0, 20] == pytest.approx(-0.4, abs=0.08)


def test_map_moves_the_weights_toward_the_gaussians_that_were_heard(tmp_path):
    toy = ToySphinx(tmp_path)
    true = toy.weights * [4, 4, 4, 1, 1, 1]
    true /= true.sum(2, keepdims=True)
    weights = taught(toy, *speech(toy, weights=true), method="map").model.mixtures.pdf_weights
    assert np.allclose(weights.sum(2), 1, atol=1e-5)
    assert np.abs(weights - true).mean() < 0.5 * np.abs(toy.weights - true).mean()


@pytest.mark.parametrize("kind", KINDS, ids=str)
@pytest.mark.parametrize("method", [None, "mllr+variance+map", "fmllr+mllr+smooth"])
def test_new_speech_gains_and_a_saved_profile_gives_the_same(tmp_path, kind, method):
    toy = ToySphinx(tmp_path, size=40, **kind)
    plant(toy)
    (features, pdfs), options = speech(toy, 4000), {"method": method} if method else {}
    adapter = taught(toy, features[500:], pdfs[500:], **options)
    adapter.profile.save(tmp_path / "a.profile")
    again = Adapter(load_model(tmp_path), Profile.load(tmp_path / "a.profile"))
    before, after, reloaded = (
        each.model.log_likelihoods(features[:500])[np.arange(500), pdfs[:500]].mean()
        for each in (Adapter(load_model(tmp_path)), adapter, again)
    )
    assert reloaded == after > before + 0.2


def test_a_collapsed_gaussian_stays_out_of_the_statistics(tmp_path):
    toy = ToySphinx(tmp_path)
    content, first = (tmp_path / "variances").read_bytes(), toy.variances[0][0, 0].tobytes()
    (tmp_path / "variances").write_bytes(content.replace(first, bytes(len(first))))
    features, pdfs = speech(toy, 3000)
    found = []
    for miss in (-0.01, 0.01):
        features[pdfs == 0, :13] = toy.means[0][0, 0] + miss
        found.append(taught(toy, features, pdfs, method="mllr", leaves=1).transforms.means)
    assert np.abs(found[0] - found[1]).max() < 1e-5
