import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from online_mllr.adapt import rows
from online_mllr.adapt.statistics import weighted_grams


@given(st.integers(0, 99), st.integers(1, 12), st.integers(1, 40))
def test_packed_systems_equal_dense_ones(seed, width, dim):
    random = np.random.default_rng(seed)
    vectors, weights, targets = (
        random.normal(size=(300, width)),
        random.random((300, dim)),
        random.normal(size=(width, dim)),
    )
    packed, dense = weighted_grams(vectors, weights), np.einsum("ti,ta,tb->iab", weights, vectors, vectors)
    np.testing.assert_allclose(packed, dense[:, *np.tril_indices(width)].T, atol=1e-9)
    np.testing.assert_allclose(
        rows.multiply(packed, targets), np.einsum("iab,bi->ai", dense, targets), atol=1e-9
    )
    assert rows.factorise(packed[None]).all()
    expected = np.linalg.solve(dense, targets.T[..., None])[..., 0].T
    np.testing.assert_allclose(rows.solve(packed, targets), expected, atol=1e-9)


def test_singular_systems_are_reported():
    random = np.random.default_rng(0)
    systems = np.array([weighted_grams(random.normal(size=(n, 4)), np.ones((n, 3))) for n in (0, 3, 9)])
    assert rows.factorise(systems).tolist() == [False, False, True]
    assert np.isfinite(systems).all()
