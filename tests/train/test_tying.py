from itertools import product

import numpy as np

from online_mllr import load_model
from online_mllr.parallel.local import LocalExecutor
from online_mllr.train import tying
from online_mllr.train.alignment import CorpusAligner
from online_mllr.train.corpus import Corpus, normalised
from online_mllr.train.phones import families
from online_mllr.train.trainer import _read_system
from tests.train.support import LEXICON, speech


def planted(model, mean):
    """Sums for every context of the phones a to d, whose frames have the mean that `mean` gives."""
    ids = {name[0]: phone for phone, name in model.phones.names.items() if name[1:] == "_I"}
    contexts = list(product("abcd", "abcd", "abcd", range(3)))
    codes = [np.ravel_multi_index((*map(ids.get, c[:3]), c[3]), tying._SHAPE) for c in contexts]
    moments = [200.0 * np.array([mean(*c), mean(*c) ** 2 + 1, 1]) for c in contexts]
    return ids, tying.ContextSums.of(np.array(codes), np.array(moments))


def test_the_one_split_is_the_planted_one_if_its_question_is_given(trained):
    model = load_model(trained / "stages/mono").acoustic
    ids, sums = planted(
        model, lambda left, phone, right, state: 5 * (left in "ad" and (phone, state) == ("b", 0))
    )

    def pdfs(questions):
        tree = tying.grow_tree(
            sums, model, model.mixtures.num_pdfs + 1, [*families(model.phones), *questions]
        )
        return [tree.pdf((ids[left], ids["b"], ids["c"]), 0) for left in "adbc"]

    a, d, b, c = pdfs([frozenset([ids["a"], ids["d"]])])
    assert a == d != b == c
    assert pdfs([]) != [a, d, b, c]


def test_alike_phones_become_a_question(trained):
    model = load_model(trained / "stages/mono").acoustic
    ids, sums = planted(model, lambda left, phone, right, state: {"a": 0, "b": 9, "c": 0.5, "d": 20}[phone])
    sets = {
        "".join(name for name in "abcd" if ids[name] in q) for q in tying.find_questions(sums, model.phones)
    }
    assert "ac" in sets
    assert not {"ab", "ad", "bc", "cd"} & sets


def test_alignments_keep_their_path_and_get_the_trees_pdfs(trained):
    system = _read_system(trained / "stages/mono")
    corpus = Corpus(normalised(speech()[0], system.frontend, "online"), LocalExecutor())
    CorpusAligner(corpus, system.acoustic, LEXICON).align(system.acoustic)
    old, before = system.acoustic.transitions, corpus.examples[0].alignment
    tied = tying.tie(corpus, system.acoustic, 30, [])
    new, after = tied.transitions, corpus.examples[0].alignment
    for name in ("phones", "sources", "targets"):
        assert getattr(new, name)[after].tolist() == getattr(old, name)[before].tolist()
    pieces = np.split(after, new.phone_starts(after)[1:])
    phones = [0, *(new.phones[piece[0]] for piece in pieces), 0]
    for place, piece in enumerate(pieces):
        expected = [tied.context.pdf(tuple(phones[place : place + 3]), state) for state in new.sources[piece]]
        assert new.pdfs[piece].tolist() == expected


def test_silence_has_no_context(trained):
    assert load_model(trained).acoustic.silent_pdfs.sum() == 5
