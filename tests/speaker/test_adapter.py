import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from online_mllr import Adapter, OnlineMllrError, Profile
from tests.toy import apply, draw, random_transform, toy_model

MODEL = toy_model()
MIXTURES = MODEL.acoustic.mixtures


def utterance(seed, speaker=0, frames=200):
    """Features and their pdfs."""
    features, who = draw(MIXTURES, frames, seed)
    return apply(random_transform(6, speaker), features), MIXTURES.pdfs[who.ids]


def taught(seeds, adapter=None, speaker=0, **options):
    adapter = adapter or Adapter(MODEL, **options)
    for seed in seeds:
        adapter.update(*utterance(seed, speaker), ids="pdfs")
    return adapter


def fit(adapter, speaker=0):
    features, pdfs = utterance(99, speaker, 2000)
    return adapter.model.log_likelihoods(features)[np.arange(2000), pdfs].mean()


@pytest.mark.parametrize("method", ["fmllr", "mllr", "fmllr+mllr", "map", "variance", "mllr+variance+map"])
def test_unseen_speech_fits_better(method):
    before = MIXTURES.means.copy()
    assert fit(taught(range(10), method=method)) > fit(Adapter(MODEL)) + 0.1
    assert np.array_equal(MIXTURES.means, before)


def test_every_form_of_alignment_teaches_the_same():
    features, pdfs = utterance(0)
    forms = [
        {"alignment": pdfs, "ids": "pdfs"},
        {"alignment": (2 * pdfs + 1).tolist()},
        {"posteriors": [[(2 * pdf + 1, 0.5), (2 * pdf + 2, 0.5)] for pdf in pdfs]},
        {"posteriors": np.eye(MIXTURES.num_pdfs)[pdfs]},
    ]
    adapters = [Adapter(MODEL, silence_weight=1) for _ in forms]
    for adapter, form in zip(adapters, forms, strict=True):
        adapter.update(features, **form)
        assert adapter.occupancies[0] == pytest.approx(200)
        np.testing.assert_allclose(adapter.model.means, adapters[0].model.means, atol=1e-9)


@given(
    st.integers(0, 6),
    st.sampled_from([{}, {"classes": "cross-validation"}, {"method": "mllr+variance+map", "forget": 3}]),
)
def test_a_saved_profile_resumes_exactly(tmp_path_factory, cut, options):
    path = tmp_path_factory.mktemp("profile") / "me.profile"
    taught(range(cut), **options).profile.save(path)
    resumed, straight = taught(range(cut, 6), Adapter(MODEL, Profile.load(path))), taught(range(6), **options)
    assert resumed.profile.utterances == 6
    features = utterance(9)[0]
    assert np.array_equal(resumed.model.log_likelihoods(features), straight.model.log_likelihoods(features))


def test_a_profile_serves_other_options_and_is_not_changed():
    profile = taught(range(10)).profile
    adapter = Adapter(MODEL, profile, leaves=2, mllr_type="diagonal", method="mllr")
    assert adapter.transforms.tree.num_nodes == 5
    assert fit(adapter) > fit(Adapter(MODEL)) + 0.1
    taught([11], adapter), taught([11], Adapter(MODEL, profile))
    assert (profile.utterances, round(profile.frames)) == (10, 2000)


def test_forgetting_follows_a_new_speaker():
    keeps, forgets = (
        taught(range(10), taught(range(30), **options), speaker=1) for options in ({}, {"forget": 5})
    )
    assert fit(forgets, speaker=1) > fit(keeps, speaker=1) + 0.3


def test_a_profile_is_bound_to_its_model():
    with pytest.raises(OnlineMllrError, match="another model"):
        Adapter(toy_model(seed=1), taught([0]).profile)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"features": np.zeros((3, 5)), "alignment": [1, 1, 1]}, "6 columns"),
        ({"features": np.full((1, 6), np.nan), "alignment": [1]}, "NaN"),
        ({"features": np.zeros((3, 6)), "alignment": [1, 1]}, "2 frames"),
        ({"features": np.zeros((1, 6)), "alignment": [0]}, "from 1 to 80"),
        ({"features": np.zeros((1, 6)), "alignment": [1.5]}, "integer"),
        ({"features": np.zeros((1, 6)), "posteriors": [[(1, -2.0)]]}, "logarithms"),
        ({"features": np.zeros((1, 6))}, "either"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(arguments, message):
    adapter = Adapter(MODEL)
    with pytest.raises(OnlineMllrError, match=message):
        adapter.update(**arguments)
    assert adapter.profile.utterances == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"clases": "prior"}, "Did you mean classes"),
        ({"classes": "best"}, "one of prior"),
        ({"method": "mlr"}, "no method 'mlr'"),
        ({"prior_frames": -1}, "from zero up"),
        ({"blocks": 4}, "does not divide"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(OnlineMllrError, match=message):
        Adapter(MODEL, **options)
