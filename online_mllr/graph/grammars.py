"""What may be said, as a graph of words: from an n-gram model, or from a list of phrases.

Each builder gives a deterministic graph and its vocabulary. A label is a place in the vocabulary, from 1.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from online_mllr.graph.draft import BACKOFF, Draft
from online_mllr.language.ngrams import END, START

Ngrams = Mapping[tuple[str, ...], tuple[float, float]]  # the cost of the last word, and of backing off


def ngram_grammar(ngrams: Ngrams) -> tuple[Draft, list[str]]:
    """A state for each history that some n-gram continues."""
    vocabulary = sorted({words[-1] for words in ngrams} - {START, END})
    labels = {word: label for label, word in enumerate(vocabulary, 1)}
    states = {history: state for state, history in enumerate(dict.fromkeys([(), *(w[:-1] for w in ngrams)]))}
    draft = Draft(len(states))

    def backoff(history: tuple[str, ...]) -> float:
        return ngrams.get(history, (0.0, 0.0))[1]

    def add_arc(source: int, history: tuple[str, ...], label: int, cost: float) -> None:
        while history not in states:
            history, cost = history[1:], cost + backoff(history)
        if cost < math.inf:
            draft.arcs.append((source, states[history], label, label, cost))

    draft.start = states.get((START,), 0)
    for words, (cost, _) in ngrams.items():
        if words[-1] == END:
            draft.finals[states[words[:-1]]] = cost
        elif words[-1] != START:
            add_arc(states[words[:-1]], words, labels[words[-1]], cost)
    for history, state in states.items():
        if history:
            add_arc(state, history[1:], BACKOFF, backoff(history))
    draft.finals = draft.finals or {0: 0.0}  # a model without sentence ends may stop anywhere
    return draft, vocabulary


def phrase_grammar(phrases: Iterable[Sequence[str]]) -> tuple[Draft, list[str]]:
    """Any number of the phrases, one after another, each as likely as the rest."""
    whole = dict.fromkeys(tuple(phrase) for phrase in phrases if phrase)
    vocabulary = list(dict.fromkeys(word for phrase in whole for word in phrase))
    labels = {word: label for label, word in enumerate(vocabulary, 1)}
    counts = Counter(phrase[:length] for phrase in whole for length in range(len(phrase) + 1))
    draft = Draft(finals={0: 0.0})
    states: dict[tuple[str, ...], int] = {(): 0}
    for words, count in counts.items():
        if not words:
            continue
        if count > (words in whole):  # some phrase goes on from here
            states[words] = draft.add_states()
            if words in whole:
                draft.arcs.append((states[words], 0, BACKOFF, 0, math.log(count)))
        label, cost = labels[words[-1]], math.log(counts[words[:-1]] / count)
        draft.arcs.append((states[words[:-1]], states.get(words, 0), label, label, cost))
    return draft, vocabulary
