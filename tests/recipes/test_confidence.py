import pytest

from online_mllr.formats.text import read_lines, read_transcripts
from recipes.confidence.measures import are_right, oracle_errors, roc_area


def test_the_roc_area_of_kaldis_confidences_is_the_one_that_comes_with_them(kaldi):
    rows, right = [line.fields for line in read_lines(kaldi / "lattices/best.ctm")], []
    for key, said in read_transcripts(kaldi / "speaker/text").items():
        right += are_right(said, [row[4] for row in rows if row[0] == key])
    assert roc_area([float(row[5]) for row in rows], right) == pytest.approx(0.796, abs=0.001)


@pytest.mark.parametrize(("said", "errors"), [([1, 3], 0), ([2], 0), ([2, 4, 3], 1), ([5, 6, 7], 3), ([], 1)])
def test_the_oracle_takes_the_nearest_path(said, errors):
    assert oracle_errors([(0, 1, 1), (0, 1, 2), (1, 2, 3), (1, None, 0), (2, None, 0)], said) == errors
