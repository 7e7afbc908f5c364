import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from online_mllr.kernels.products import add_product, project

SIZES = st.integers(0, 99), st.integers(0, 9), st.integers(0, 20), st.integers(1, 40)


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 1e-5), (np.float64, 1e-13)])
@given(*SIZES)
def test_a_product_equals_numpys_and_touches_only_its_own_columns(
    dtype, tolerance, seed, rows, inner, columns
):
    random = np.random.default_rng(seed)
    left, right = (random.normal(size=shape).astype(dtype) for shape in ((rows, inner), (inner, columns + 3)))
    out = random.normal(size=(rows, columns + 3))
    expected = out.copy()
    expected[:, 1:-2] += left.astype(float) @ right[:, 1:-2]
    add_product(out[:, 1:-2], left, right[:, 1:-2])
    np.testing.assert_allclose(out, expected, atol=tolerance, rtol=0)


@given(*SIZES)
def test_a_projected_row_ignores_its_neighbours(seed, cut, inner, columns):
    random = np.random.default_rng(seed)
    rows, matrix = random.normal(size=(11, inner)), random.normal(size=(columns, inner)).astype(np.float32)
    parts = [project(part, matrix) for part in np.split(rows, [cut])]
    assert np.array_equal(project(rows, matrix), np.concatenate(parts))
