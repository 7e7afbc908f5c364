from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from online_mllr.errors import InputError
from online_mllr.formats.container import read_container, write_container
from online_mllr.formats.gaussians import encode_extras, with_extras
from tests.toy import random_mixtures, with_correlations

FULL = with_correlations(random_mixtures(pdfs=2, dim=3))
LONG = replace(FULL, extension=np.arange(2.0 * FULL.num_gaussians).reshape(-1, 2))
DIAGONAL = replace(random_mixtures(pdfs=2, dim=3), variances=FULL.variances)
STORED = Path(__file__).with_name("version1.extra")


def test_everything_survives_and_version_1_stays_readable(tmp_path):
    (tmp_path / "final.mdl.extra").write_bytes(encode_extras(LONG))
    for mdl in (tmp_path / "final.mdl", STORED.with_suffix("")):
        found = with_extras(DIAGONAL, mdl)
        np.testing.assert_allclose(found.covariances.matrices, LONG.covariances.matrices)
        np.testing.assert_array_equal(found.long_means, LONG.long_means)


def test_a_diagonal_model_has_no_such_file(tmp_path):
    assert encode_extras(DIAGONAL) is None
    assert with_extras(DIAGONAL, tmp_path / "final.mdl") is DIAGONAL


def test_another_models_file_is_refused():
    with pytest.raises(InputError, match="belongs to other Gaussians"):
        with_extras(DIAGONAL.with_means(DIAGONAL.means + 1), STORED.with_suffix(""))


@pytest.mark.parametrize(
    ("name", "width", "value"),
    [("correlations", 3, 1.5), ("correlations", 3, np.nan), ("correlations", 4, 0), ("extension", 0, 0)],
)
def test_impossible_arrays_are_refused(tmp_path, name, width, value):
    arrays = read_container(STORED, "gaussians", 1).arrays
    arrays[name] = np.full((FULL.num_gaussians, width), float(value))
    write_container(tmp_path / "final.mdl.extra", "gaussians", 1, {}, arrays)
    with pytest.raises(InputError, match="damaged"):
        with_extras(DIAGONAL, tmp_path / "final.mdl")
