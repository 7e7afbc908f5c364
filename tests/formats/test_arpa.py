import gzip
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from online_mllr.errors import InputError
from online_mllr.formats import arpa
from online_mllr.formats.arpa import read_arpa
from tests.ngrams import arpa_of, random_table

ARPA = """Prose about the \\data\\ mark.

\\data\\
ngram 1=3
ngram 2=1

\\1-grams:
-99\t<s>\t-0.5
-1 </s>
-2e-1 1 -1

\\2-grams:
-0.25 <s> 1

\\end\\
"""


@pytest.mark.parametrize("encode", [str.encode, lambda text: gzip.compress(text.encode("utf-16"))])
def test_logarithms_become_costs(tmp_path, encode):
    (tmp_path / "lm").write_bytes(encode(ARPA))
    ten = math.log(10)
    expected = {
        ("<s>",): (math.inf, 0.5 * ten),
        ("</s>",): (ten, 0),
        ("1",): (0.2 * ten, ten),
        ("<s>", "1"): (0.25 * ten, 0),
    }
    assert read_arpa(tmp_path / "lm").table() == {
        key: pytest.approx(costs) for key, costs in expected.items()
    }


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\\data\\\n", "", "no .data. line"),
        ("\\end\\", "", "cut short"),
        ("-1 </s>\n", "", "promises 3 1-grams, but there are 2"),
        ("ngram 2=1", "", "line 12: .* no line `ngram 2"),
        ("ngram 2=1", "ngram two", "line 5: expected `ngram"),
        *[
            ("-1 </s>", bad, "line 9: expected a log")
            for bad in ("nan a", "0.5 a", "-1", "-1 a b", "-1 a 0 0")
        ],
    ],
)
def test_damage_is_named(tmp_path, old, new, message):
    (tmp_path / "lm").write_text(ARPA.replace(old, new))
    with pytest.raises(InputError, match=message):
        read_arpa(tmp_path / "lm")


@given(st.integers(0, 1000), st.integers(1, 5))
def test_any_order_is_read_and_so_are_htks_marks(tmp_path, seed, order):
    table = random_table(seed, ["a", "\\b", "-1"], order)
    (tmp_path / "lm").write_text(arpa_of(table).replace("<s>", "!ENTER").replace("</s>", "!EXIT"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(arpa, "_PIECE", 50)
        found = read_arpa(tmp_path / "lm").table()
    assert {ngram: found[ngram] for ngram in table} == {
        k: pytest.approx(v, abs=1e-5) for k, v in table.items()
    }
