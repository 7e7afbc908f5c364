from pathlib import Path

import numpy as np
import pytest

from online_mllr.errors import InputError
from online_mllr.formats.container import write_container
from online_mllr.formats.trended import KIND, read_trended, write_trended
from tests.toy_words import toy_words


def test_version_1_is_still_read_and_written(tmp_path):
    stored, model = Path(__file__).with_name("version1.trended"), toy_words(1, 2, 2, 2).acoustic
    read = read_trended(stored)
    assert read.phones.names == {1: "word0", 2: "word1"}
    assert read.mixtures.coefficients == pytest.approx(model.mixtures.coefficients)
    assert read.mixtures.variances == pytest.approx(model.mixtures.variances)
    write_trended(tmp_path / "again", read)
    assert (tmp_path / "again").read_bytes() == stored.read_bytes()


@pytest.mark.parametrize(
    ("words", "shape", "variance", "message"),
    [
        ([], (2, 1, 2), 1.0, "words are malformed"),
        (["a", "a"], (2, 1, 2), 1.0, "words are malformed"),
        (["a", ["b"]], (2, 1, 2), 1.0, "words are malformed"),
        (["a", "b"], (3, 1, 2), 1.0, "do not suit 2 words"),
        (["a", "b"], (2, 4, 2), 1.0, "do not suit"),
        (["a", "b"], (0, 1, 2), 1.0, "do not suit"),
        (["a", "b"], (2, 1, 2), 0.0, "not above zero"),
        (["a", "b"], (2, 1, 2), np.nan, "NaN"),
    ],
)
def test_damage_is_named(tmp_path, words, shape, variance, message):
    arrays = {"coefficients": np.zeros(shape), "variances": np.full(shape[::2], variance)}
    write_container(tmp_path / "final.mdl", KIND, 1, {"words": words}, arrays)
    with pytest.raises(InputError, match=message):
        read_trended(tmp_path / "final.mdl")
