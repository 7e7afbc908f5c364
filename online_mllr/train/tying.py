"""Tied triphones (Young, Odell and Woodland 1994): a tree of questions about a phone's neighbours.

A *context* is (left phone, phone, right phone, pdf class). A *question* is a set of phones.
"""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.acoustic.context import PDF_CLASS, ContextTree, Node, Split, Table
from online_mllr.acoustic.hmms import AcousticModel, Phones
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.acoustic.transitions import Transitions
from online_mllr.adapt.statistics import add_by_gaussian
from online_mllr.train.corpus import Batch, Corpus, aligned
from online_mllr.train.phones import families, places
from online_mllr.train.reestimation import gaussians_of, moments_of

Question = frozenset[int]

_FEWEST_FRAMES = 100  # in a leaf
_SHAPE = (1 << 16, 1 << 16, 1 << 16, 1 << 8)  # packs a context into one integer


@dataclass(frozen=True, eq=False)
class ContextSums:
    codes: Ints  # (C,) the contexts that were seen, packed and sorted
    moments: Floats  # (C, 2D+1)

    @classmethod
    def of(cls, codes: Ints, moments: Floats) -> "ContextSums":
        distinct, rows = np.unique(codes, return_inverse=True)
        return cls(distinct, _sum_by(rows, moments, len(distinct)))

    def __add__(self, other: "ContextSums") -> "ContextSums":
        return self.of(np.append(self.codes, other.codes), np.vstack([self.moments, other.moments]))

    @property
    def contexts(self) -> Ints:
        """(C, 4)"""
        return np.column_stack(np.unravel_index(self.codes, _SHAPE))


def tie(corpus: Corpus, model: AcousticModel, pdfs: int, questions: Sequence[Question]) -> AcousticModel:
    """Triphones of one Gaussian each, from a corpus aligned with `model`. Its alignments become theirs."""
    sums, hmms = corpus.total(_context_sums, model), model.transitions.hmms
    tree = grow_tree(sums, model, pdfs, [*find_questions(sums, model.phones), *questions])
    transitions = Transitions.untrained(hmms, tree.states(hmms))
    leaves = np.array([tree.pdf(tuple(window), pdf_class) for *window, pdf_class in sums.contexts.tolist()])
    size = int(transitions.pdfs.max()) + 1
    average = sums.moments.sum(0) / sums.moments[:, -1].sum()  # stands in for phones that were never heard
    means, variances = gaussians_of(_sum_by(leaves, sums.moments, size) + average)
    old = model.transitions
    old_firsts = old.first_ids[np.searchsorted(old.first_ids, np.arange(old.num_ids + 1), side="right") - 1]
    rows = np.ravel_multi_index(tuple(transitions.states.T), (*_SHAPE[:2], size))
    for example, ids in aligned(corpus.examples):
        new_pdfs = leaves[np.searchsorted(sums.codes, _codes(old, ids))]
        states = np.ravel_multi_index((old.phones[ids], old.sources[ids], new_pdfs), (*_SHAPE[:2], size))
        example.alignment = transitions.first_ids[np.searchsorted(rows, states)] + ids - old_firsts[ids]
    mixtures = Mixtures(np.arange(size + 1), np.ones(size), means, variances)
    return AcousticModel(transitions, mixtures, model.phones, context=tree)


def find_questions(sums: ContextSums, phones: Phones) -> list[Question]:
    """The places in a word, and every cluster that arises when alike phones are merged, state by state."""
    questions, (_, centres, _, classes) = places(phones), sums.contexts.T
    for pdf_class in range(3):
        groups = families(phones)
        questions += groups
        own = classes == pdf_class
        moments = np.array([sums.moments[own & np.isin(centres, list(group))].sum(0) for group in groups])
        while len(groups) > 2:
            alone = _log_likelihood(moments)
            losses = alone + alone[:, None] - _log_likelihood(moments + moments[:, None])
            losses[np.tril_indices(len(groups))] = np.inf
            first, second = np.unravel_index(losses.argmin(), losses.shape)
            groups[first] |= groups.pop(second)
            moments[first] += moments[second]
            moments = np.delete(moments, second, axis=0)
            questions.append(groups[first])
    return questions


def grow_tree(
    sums: ContextSums, model: AcousticModel, pdfs: int, questions: Sequence[Question]
) -> ContextTree:
    """From a root for each state of each phone, split the leaf that gains most, until there are `pdfs`."""
    # The edge of an utterance, phone 0, is answered as a pause is.
    asked = list(dict.fromkeys(q | {0} if model.phones.optional_silence in q else q for q in questions))
    members = np.array([np.isin(np.arange(max(model.phones.names) + 1), list(q)) for q in asked])
    contexts, numbers = sums.contexts, count()
    queue: list[tuple[float, int, int, int, Ints]] = []
    splits: dict[int, tuple[int, Question, int, int]] = {}

    def add_leaf(rows: Ints) -> int:
        gain, key, question = _best_question(contexts[rows], sums.moments[rows], members)
        leaf = next(numbers)
        # Silence in context would spend a quarter of the pdfs on learning the training rooms.
        if gain > 0 and contexts[rows[0], 1] not in model.phones.silence:
            heapq.heappush(queue, (-gain, leaf, key, question, rows))
        return leaf

    roots = []
    for family in families(model.phones):
        own, states = np.isin(contexts[:, 1], list(family)), model.transitions.hmms[min(family)][:-1]
        roots.append(
            (family, [add_leaf(np.flatnonzero(own & (contexts[:, 3] == s.pdf_class))) for s in states])
        )
    spare = pdfs - sum(len(leaves) for _, leaves in roots)
    while queue and len(splits) < spare:
        _, leaf, key, question, rows = heapq.heappop(queue)
        yes = members[question, contexts[rows, key]]
        splits[leaf] = (key, asked[question], add_leaf(rows[yes]), add_leaf(rows[~yes]))
    pdf_numbers = count()

    def node(number: int) -> Node:
        if number not in splits:
            return next(pdf_numbers)
        key, question, yes, no = splits[number]
        return Split(key, question, node(yes), node(no))

    def choice(among: Sequence[tuple[Question, list[int]]]) -> Node:
        if len(among) == 1:
            return Table(PDF_CLASS, tuple(map(node, among[0][1])))
        first, second = among[: len(among) // 2], among[len(among) // 2 :]
        return Split(1, frozenset().union(*(family for family, _ in first)), choice(first), choice(second))

    return ContextTree(3, 1, choice(roots))


def _best_question(contexts: Ints, moments: Floats, members: np.ndarray) -> tuple[float, int, int]:
    """The gain in log likelihood, the place in the window, and the row of `members` (questions, phones)."""
    total = moments.sum(0)
    yes = np.array([members @ _sum_by(contexts[:, key], moments, members.shape[1]) for key in range(3)])
    gains = _log_likelihood(yes) + _log_likelihood(total - yes) - _log_likelihood(total)
    gains[np.minimum(yes[..., -1], total[-1] - yes[..., -1]) < _FEWEST_FRAMES] = 0
    key, question = np.unravel_index(gains.argmax(), gains.shape)
    return float(gains[key, question]), int(key), int(question)


def _log_likelihood(moments: Floats) -> Floats:
    """Of frames under their own Gaussian, less a constant for each frame."""
    return np.asarray(-0.5 * moments[..., -1] * np.log(gaussians_of(moments)[1]).sum(-1))


def _sum_by(rows: Ints, values: Floats, size: int) -> Floats:
    sums = np.zeros((size, values.shape[1]))
    add_by_gaussian(sums, values, Posteriors.of_alignment(np.ascontiguousarray(rows, np.int64)))
    return sums


def _codes(transitions: Transitions, alignment: Ints) -> Ints:
    """(T,) each frame's context. Here a state's pdf class is its number."""
    starts = transitions.phone_starts(alignment)
    phones = np.pad(transitions.phones[alignment[starts]], 1)
    place = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(alignment)))
    return np.ravel_multi_index(
        (*(phones[place + key] for key in range(3)), transitions.sources[alignment]), _SHAPE
    )


def _context_sums(model: AcousticModel, batch: Batch) -> Iterator[ContextSums]:
    parts = [(_codes(model.transitions, ids), each.transformed()) for each, ids in aligned(batch)]
    if parts:
        codes, features = map(np.concatenate, zip(*parts, strict=True))
        yield ContextSums.of(codes, moments_of(features))
