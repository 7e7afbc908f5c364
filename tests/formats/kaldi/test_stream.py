import tracemalloc
from io import BufferedReader, BytesIO

import numpy as np
import pytest

from online_mllr.errors import InputError
from online_mllr.formats.kaldi.stream import Reader, Writer


def reader_of(content):
    return Reader(BufferedReader(BytesIO(content), buffer_size=4), "object")


def binary():
    writer = Writer()
    writer.token("<A>")
    writer.integer(-7)
    writer.real(0.5)
    writer.integers(np.array([1, 2]))
    writer.vector(np.array([3.0]))
    writer.matrix(np.eye(2), double=True)
    return bytes(writer)


def read_all(reader):
    reader.expect("<A>")
    arrays = reader.integers, reader.vector, reader.matrix
    return [reader.integer(), reader.real(), *(read().tolist() for read in arrays)]


@pytest.mark.parametrize("content", [binary(), b"<A> -7 0.5 [ 1 2 ]\r\n[ 3 ] [\n 1 0\n 0 1 ]"])
def test_an_object_is_read_whole_or_not_at_all(content):
    assert read_all(reader_of(content)) == [-7, 0.5, [1, 2], [3], [[1, 0], [0, 1]]]
    for size in range(len(content)):
        with pytest.raises(InputError, match="object, byte"):
            read_all(reader_of(content[:size]))


def test_numbers_in_any_spelling():
    text = (
        "[ 0 +1.5 1e-05 1E+02 .5 5. 1.5D-01 −2 inf -Infinity 1.#INF -1.#INF00 nan -nan(ind) 1.#QNAN -1.#IND ]"
    )
    expected = [0, 1.5, 1e-5, 100, 0.5, 5, 0.15, -2, *[np.inf, -np.inf] * 2, *[np.nan] * 4]
    np.testing.assert_array_equal(reader_of(text.encode()).vector(), expected)
    assert reader_of(b"[ +1 2.0 3e1 ]").integers().tolist() == [1, 2, 30]


@pytest.mark.parametrize("word", ["1,5", "2.5", "4294967296", "nan", "x"])
def test_a_bad_integer_is_quoted(word):
    with pytest.raises(InputError, match=f"'{word}' is not"):
        reader_of(f"[ 1 {word} ]".encode()).integers()


def test_a_false_size_allocates_little():
    tracemalloc.start()
    with pytest.raises(InputError, match="ends too early"):
        reader_of(b"\0BDV \4\xff\xff\xff\x7f").vector()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1 << 25


@pytest.mark.filterwarnings("error")
def test_a_signalling_nan_is_read_as_a_quiet_one():
    reader = reader_of(b"\0BFV \4\1\0\0\0\x7f\x81\x81\x7f")
    assert np.isnan(reader.vector().astype(float)).all()
