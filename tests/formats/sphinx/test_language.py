import math
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from online_mllr.errors import InputError
from online_mllr.formats.arpa import read_arpa
from online_mllr.formats.language import read_language
from tests.ngrams import cost_of

FORMS = [".lm.bin", ".lm.dmp"]


@pytest.fixture(scope="module")
def sphinx(shared):
    return shared / "reference" / "sphinx"


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", ["an4_ci_cont/turtle", "tidigits/tidigits"])
def test_a_binary_holds_what_sphinx_converts_it_to(sphinx, name, form):
    expected = read_arpa(sphinx / f"{name}.arpa").table()
    found = read_language(sphinx / f"{name}{form}").table()
    assert found == {ngram: pytest.approx(costs, abs=1e-3) for ngram, costs in expected.items()}


def test_a_trie_of_order_five_scores_as_pocketsphinx_scores_it(tmp_path):
    pocketsphinx = pytest.importorskip("pocketsphinx")
    random, words, lines = np.random.default_rng(0), ["<s>", *"abcd", "</s>"], []
    sentences = [["<s>", *random.choice(words[1:-1], 6).tolist(), "</s>"] for _ in range(30)]
    orders = [sorted({tuple(s[i : i + n]) for s in sentences for i in range(9 - n)}) for n in range(1, 6)]
    for n, ngrams in enumerate(orders, 1):
        lines.append(f"\n\\{n}-grams:")
        lines += [
            f"{-random.random():.4f} {' '.join(g)}" + f" {-random.random():.4f}" * (n < 5) for g in ngrams
        ]
    counts = [f"ngram {n}={len(ngrams)}" for n, ngrams in enumerate(orders, 1)]
    (tmp_path / "lm.arpa").write_text("\n".join(["\\data\\", *counts, *lines, "\n\\end\\\n"]))
    theirs = pocketsphinx.NGramModel.readfile(str(tmp_path / "lm.arpa"))
    theirs.write(str(tmp_path / "lm.bin"), pocketsphinx.NGramModel.str_to_type("bin"))
    table = read_language(tmp_path / "lm.bin").table()
    for *history, word in random.choice(words[1:-1], (200, 5)).tolist():
        expected = -theirs.prob([word, *history[::-1]]) * math.log(1.0001)
        assert cost_of(table, tuple(history), word) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("order", "<>")
def test_a_dmp_file_is_read_in_either_byte_order(tmp_path, order):
    def packed(form, *values):
        return struct.pack(order + form, *values)

    head = packed("i17si2s3i", 17, b"Darpa Trigram LM", 2, b"x", 2, 1, 0)
    unigrams = packed("iffi" * 3, 0, -1, -0.5, 0, 1, -2, 0, 1, 2, 0, 0, 1)
    rest = packed("8Hifi4s", 1, 0, 0, 0, 0, 0, 0, 0, 1, -0.25, 4, b"a\0b\0")
    (tmp_path / "lm").write_bytes(head + unigrams + rest)
    found = {
        ngram: np.divide(costs, math.log(10))
        for ngram, costs in read_language(tmp_path / "lm").table().items()
    }
    expected = {("a",): [1, 0.5], ("b",): [2, 0], ("a", "b"): [0.25, 0]}
    assert found == {ngram: pytest.approx(costs) for ngram, costs in expected.items()}


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=60)
@given(st.data())
def test_damage_is_an_error_that_names_the_file_or_else_harmless(sphinx, tmp_path, form, data):
    content = bytearray((sphinx / f"an4_ci_cont/turtle{form}").read_bytes())
    places = st.one_of(st.integers(20, 200), st.integers(len(content) - 4500, len(content) - 1))
    cut = data.draw(st.booleans())
    if cut:
        del content[data.draw(places) :]
    else:
        content[data.draw(places)] ^= data.draw(st.integers(1, 255))
    (tmp_path / "lm").write_bytes(content)
    try:
        model = read_language(tmp_path / "lm")
    except InputError as error:
        assert str(tmp_path / "lm") in str(error)  # noqa: PT017
    else:
        assert not cut
        assert model.words[1:].max() < len(model.vocabulary)
        assert not np.isnan(model.costs).any()


@pytest.mark.parametrize("form", [*FORMS, ".arpa"])
def test_a_model_too_large_to_compile_is_refused(sphinx, form):
    with pytest.raises(InputError, match=r"480 n-grams.*at most 479.*--lm"):
        read_language(sphinx / f"an4_ci_cont/turtle{form}", 479)
