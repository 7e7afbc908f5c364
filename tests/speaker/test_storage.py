from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from online_mllr import Adapter, OnlineMllrError, Profile
from online_mllr.speaker import speaker
from online_mllr.speaker.storage import read_profile, write_profile
from tests.toy import apply, draw, random_transform, toy_model

MODEL = toy_model(pdfs=12, dim=3)
# Each is `taught(2)`, by its version's default method. Never write them again.
METHODS = {1: "fmllr+mllr", 2: "fmllr+mllr+smooth", 3: "fmllr+mllr+smooth"}
STORED = Path(__file__).parents[1] / "formats" / "version2.profile"


def teach(adapter, seed):
    mixtures = MODEL.acoustic.mixtures
    features, who = draw(mixtures, 60, seed)
    adapter.update(apply(random_transform(3), features), mixtures.pdfs[who.ids], ids="pdfs")
    return adapter


def taught(utterances, **options):
    adapter = Adapter(MODEL, leaves=2, **options)
    for seed in range(utterances):
        teach(adapter, seed)
    return adapter


@pytest.mark.parametrize(("version", "method"), METHODS.items())
def test_each_version_opens_whole_and_goes_on(version, method, monkeypatch):
    if version == 1:  # which counted smaller shares
        monkeypatch.setitem(speaker._FLATTENED, "least", 1e-4)
    stored, straight = Profile.load(STORED.with_stem(f"version{version}")), taught(2, method=method)
    assert (stored.utterances, round(stored.frames), stored.transforms.tree.num_nodes) == (2, 120, 5)
    np.testing.assert_allclose(stored.transforms.feature, straight.transforms.feature, atol=1e-4)
    resumed = Adapter(MODEL, stored)
    assert np.array_equal(resumed.transforms.means, stored.transforms.means)
    assert np.array_equal(resumed.model.variances, straight.model.variances)
    for seed in range(2, 27):  # far enough to recount the stored utterances
        teach(resumed, seed), teach(straight, seed)
    np.testing.assert_allclose(resumed.model.means, straight.model.means, atol=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda content: content[:-9], "checksum"),
        (lambda content: content[:-20] + bytes([content[-20] ^ 1]) + content[-19:], "checksum"),
        (lambda content: content.replace(b"profile 2", b"profile 9", 1), "Upgrade"),
        (lambda content: b"\x80\x04K\x01.", "not a profile"),
    ],
)
def test_a_damaged_or_newer_file_is_named(tmp_path, change, message):
    (tmp_path / "me.profile").write_bytes(change(STORED.read_bytes()))
    with pytest.raises(OnlineMllrError, match=rf"me\.profile.*{message}"):
        Profile.load(tmp_path / "me.profile")


def test_sums_that_do_not_fit_each_other_are_refused(tmp_path):
    state = read_profile(STORED)
    state.transforms = replace(state.transforms, targets=state.transforms.targets[:, :1])
    write_profile(tmp_path / "me.profile", state)
    with pytest.raises(OnlineMllrError, match=r"me\.profile.*do not fit"):
        Profile.load(tmp_path / "me.profile")


@pytest.mark.parametrize("width", [3, 30])
def test_transforms_of_another_width_are_refused(tmp_path, width):
    state = read_profile(STORED)
    state.transforms = replace(state.transforms, means=np.ones((5, 3, width)))
    write_profile(tmp_path / "me.profile", state)
    with pytest.raises(OnlineMllrError, match=r"me\.profile.*do not fit"):
        Adapter(MODEL, Profile.load(tmp_path / "me.profile"))


def test_version_3_keeps_the_normalisation_and_what_is_usual_for_the_speaker():
    state = read_profile(STORED.with_stem("version3"))
    assert (state.normalisation, state.misfits, state.gains) == ("utterance", (2, 3.5, 3.25), (1, 2.5))
