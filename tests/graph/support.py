"""Small models, and slow but plain ways to score a graph."""

from collections import defaultdict

import numpy as np

from online_mllr.acoustic.hmms import AcousticModel, Phones
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.acoustic.transitions import NO_PDF, HmmState, Transitions
from online_mllr.formats.kaldi.mdl import read_mdl
from online_mllr.formats.kaldi.tree import read_tree
from online_mllr.formats.text import read_symbols
from online_mllr.graph.lexicon import Lexicon, Pronunciation

EXIT = HmmState(NO_PDF, ())
NAMES = {1: "sil", 2: "a", 3: "b", 4: "sp"}
HMMS = {
    # Returns to its first state.
    1: (HmmState(0, ((0, 0.6), (1, 0.4))), HmmState(1, ((0, 0.2), (1, 0.3), (2, 0.5))), EXIT),
    # Has two ways in.
    2: (
        HmmState(NO_PDF, ((1, 0.7), (2, 0.3))),
        HmmState(0, ((1, 0.5), (2, 0.4), (3, 0.1))),
        HmmState(1, ((2, 0.8), (3, 0.2))),
        EXIT,
    ),
    # Has a silent state inside, and a state with no self-loop.
    3: (
        HmmState(0, ((0, 0.3), (1, 0.7))),
        HmmState(NO_PDF, ((2, 0.6), (3, 0.4))),
        HmmState(1, ((3, 1.0),)),
        EXIT,
    ),
    # A tee.
    4: (HmmState(NO_PDF, ((1, 0.1), (2, 0.9))), HmmState(0, ((1, 0.9), (2, 0.1))), EXIT),
}


def small_model(tree, optional_silence=1):
    states = tree.states(HMMS)
    size = states[:, 2].max() + 1
    mixtures = Mixtures(np.arange(size + 1), np.ones(size), np.zeros((size, 1)), np.ones((size, 1)))
    phones = Phones(NAMES, frozenset({1}), optional_silence)
    return AcousticModel(Transitions.untrained(HMMS, states), mixtures, phones, context=tree)


def tri1_model(kaldi):
    phones = Phones(read_symbols(kaldi / "tri1/phones.txt"), frozenset(range(1, 11)), 1)
    return AcousticModel(*read_mdl(kaldi / "tri1/final.mdl"), phones, context=read_tree(kaldi / "tri1/tree"))


def lexicon_of(**words):
    """As in `lexicon_of(AB="a b|b a")`."""
    return Lexicon(
        {
            word: tuple(Pronunciation(tuple(way.split())) for way in ways.split("|"))
            for word, ways in words.items()
        }
    )


def hmm_likelihood(tree, phones, likelihoods):
    """The forward algorithm on the phones' HMMs in a row. `likelihoods` is (T, P), not logarithms."""
    padded = [0] * tree.centre + list(phones) + [0] * tree.width
    size = sum(len(HMMS[phone]) - 1 for phone in phones) + 1
    moves, pdfs, first = np.zeros((size, size)), np.full(size, -1), 0
    for place, phone in enumerate(phones):
        for index, state in enumerate(HMMS[phone][:-1]):
            if state.pdf_class != NO_PDF:
                pdfs[first + index] = tree.pdf(tuple(padded[place : place + tree.width]), state.pdf_class)
            for target, probability in state.arcs:
                moves[first + index, first + target] = probability
        first += len(HMMS[phone]) - 1
    closure = np.linalg.inv(np.eye(size) - moves * (pdfs < 0)[:, None])
    forward = closure[0]
    for frame in likelihoods:
        forward = (forward * np.where(pdfs < 0, 0, frame[pdfs])) @ moves @ closure
    return forward[-1]


def sentence_likelihoods(graph, pdfs, likelihoods):
    """The sum over all paths, for each sequence of words."""
    ended = defaultdict(float)
    live = {(graph.start, ()): 1.0}
    for frame in [*likelihoods, None]:
        pending, live = list(live.items()), defaultdict(float)
        for (state, words), mass in pending:
            if frame is None and graph.final_costs[state] < np.inf:
                ended[words] += mass * np.exp(-graph.final_costs[state])
            for label, word, cost, target in graph.arcs[
                graph.offsets[state] : graph.offsets[state + 1]
            ].tolist():
                key = (target, (*words, word) if word else words)
                if not label:
                    pending.append((key, mass * np.exp(-cost)))
                elif frame is not None:
                    live[key] += mass * np.exp(-cost) * frame[pdfs[label]]
    return dict(ended)
