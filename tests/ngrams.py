"""Random n-gram models as dictionaries of (cost, back-off), and the textbook way to score with one."""

import itertools
import math

import numpy as np

from online_mllr.language.ngrams import END, START, Listed, NgramModel


def random_table(seed, words, order):
    """Pruned at random, so some n-grams lack their history. Costs are whole 256ths, which the search holds exactly."""
    random, table = np.random.default_rng(seed), {}
    for length in range(1, order + 1):
        for ngram in itertools.product([START, *words, END], repeat=length):
            possible = START not in ngram[1:] and END not in ngram[:-1]
            if possible and (length == 1 or random.random() < 1 / length):
                cost, backoff = random.integers((0, -100), (700, 300)) / 256
                table[ngram] = (math.inf if ngram == (START,) else cost, backoff * (length < order))
    return table


def cost_of(table, history, word):
    if (*history, word) in table:
        return table[*history, word][0]
    return table.get(history, (0, 0))[1] + cost_of(table, history[1:], word) if history else math.inf


def model_of(table):
    vocabulary = [ngram[0] for ngram in table if len(ngram) == 1][::-1]
    orders = []
    for length in range(1, max(map(len, table)) + 1):
        own = [ngram for ngram in table if len(ngram) == length]
        words = np.array([list(map(vocabulary.index, ngram)) for ngram in own], np.int32).reshape(-1, length)
        orders.append(Listed(words, *np.array([table[ngram] for ngram in own]).reshape(-1, 2).T))
    return NgramModel.of(vocabulary, orders)


def arpa_of(table):
    order, lines = max(map(len, table)), ["\\data\\"]
    lines += [f"ngram {n}={sum(len(ngram) == n for ngram in table)}" for n in range(1, order + 1)]
    for length in range(1, order + 1):
        lines.append(f"\n\\{length}-grams:")
        for ngram, costs in table.items():
            if len(ngram) == length:
                logarithm, backoff = (max(-cost / math.log(10), -99) for cost in costs)
                lines.append(f"{logarithm:.7f}\t{' '.join(ngram)}" + f"\t{backoff:.7f}" * (length < order))
    return "\n".join([*lines, "\n\\end\\\n"])
