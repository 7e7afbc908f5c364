import numba
import numpy as np
import pytest

from online_mllr.kernels import lanes


@numba.njit(boundscheck=True)
def touch(matrix, loaded, stored, row, first, written, lane):
    lanes.prefetch(matrix, 10**9)
    lanes.store(matrix, stored, lanes.load(matrix, loaded))
    found = lanes.read(matrix, row, first)
    lanes.write(matrix, written, 0, found)
    return lanes.lane(found, lane)


LAST = {"loaded": 24, "stored": 24, "row": 1, "first": 19, "written": 1, "lane": 15}


def test_the_last_indices_pass_the_checks():
    assert touch(np.arange(40, dtype=np.float32).reshape(2, 20), **LAST | {"lane": 0}) == 39
    assert touch(np.ones((2, 20), np.float32), **LAST) == 0


@pytest.mark.parametrize(
    "change", [{name: -1} for name in LAST] + [{name: LAST[name] + 1} for name in LAST if name != "first"]
)
def test_with_bounds_checks_a_stray_index_raises(change):
    with pytest.raises(IndexError):
        touch(np.ones((2, 20), np.float32), **LAST | change)


def write_from(matrix, first, source):
    lanes.write(matrix, 0, first, lanes.read(source, 0, 0))


@pytest.mark.parametrize("precision", [np.float32, np.float64])
@pytest.mark.parametrize("masked", [False, True])  # both ways, whichever this processor takes
def test_a_write_ends_with_its_row(precision, masked, monkeypatch):
    monkeypatch.setattr(lanes, "FIT_A_REGISTER", masked)
    write, source = numba.njit(write_from), np.arange(1.0, 17.0)[None]
    for first in range(23):
        matrix, expected = np.zeros((2, 2, 20), precision)
        write(matrix, first, source)
        room = expected[0, first : first + 16]
        room[:] = source[0, : len(room)]
        assert np.array_equal(matrix, expected)
