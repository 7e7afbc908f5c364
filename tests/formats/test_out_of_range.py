"""Finite numbers that would overflow the scores or break an estimate. Fuzzing found each kind."""

from dataclasses import replace

import numpy as np
import pytest

from online_mllr import Adapter, Profile, load_model
from online_mllr.errors import InputError
from online_mllr.formats.kaldi.mdl import encode_mdl, read_mdl
from online_mllr.formats.kaldi.tables import TableWriter
from online_mllr.speaker.imports import read_imported
from online_mllr.speaker.profile import state_of
from online_mllr.speaker.storage import write_profile
from tests.toy import toy_model


@pytest.mark.parametrize(("name", "factor"), [("means", 1e12), ("variances", 1e-25), ("variances", 1e30)])
def test_gaussians(tmp_path, name, factor):
    acoustic = toy_model().acoustic
    mixtures = replace(acoustic.mixtures, **{name: factor * getattr(acoustic.mixtures, name)})
    (tmp_path / "final.mdl").write_bytes(encode_mdl(acoustic.transitions, mixtures))
    with pytest.raises(InputError, match="out of range"):
        read_mdl(tmp_path / "final.mdl")


def test_an_imported_transform(tmp_path):
    with TableWriter(name := f"ark:{tmp_path / 'fmllr.ark'}") as table:
        table.write("speaker", 1e20 * np.eye(6, 7))
    with pytest.raises(InputError, match="far too large"):
        read_imported([name], toy_model())


@pytest.mark.parametrize("factor", [0, 1e20])
def test_a_profiles_transform(tmp_path, factor):
    state = state_of(Adapter(toy_model()).profile)
    state.transforms = replace(state.transforms, feature=factor * np.eye(6, 7))
    write_profile(tmp_path / "profile", state)
    with pytest.raises(InputError, match="singular or far too large"):
        Profile.load(tmp_path / "profile")


@pytest.mark.parametrize("name", ["lda", "global_stats"])
def test_the_front_ends_matrices(name):
    frontend = load_model().frontend
    huge = 1e20 * getattr(frontend, name)
    huge[0, -1] = 1
    with pytest.raises(InputError, match="far too large"):
        replace(frontend, **{name: huge})
