"""How good a lattice or a confidence is."""

import kaldialign
import numpy as np
from scipy.stats import rankdata


def read_arcs(file):
    """From Kaldi's text lattices: by key, (source, target, word) of each arc. A final state has one to None."""
    lattices = {}
    for entry in file.read_text().split("\n\n")[:-1]:
        key, *lines = entry.split("\n")
        rows = ([int(field) for field in line.split("\t")[:-1]] for line in lines)
        lattices[key.strip()] = [tuple(row) if len(row) == 3 else (row[0], None, 0) for row in rows]
    return lattices


def oracle_errors(arcs, said):
    """Of the path nearest to the word ids `said`. Each state's arcs come after all those into it."""
    said, counts = np.array(said), np.arange(len(said) + 1)
    distances = {0: counts}
    for source, target, word in arcs:
        row = distances[source] + bool(word)
        if word:
            row[1:] = np.minimum(row[1:], distances[source][:-1] + (said != word))
        row = np.minimum.accumulate(row - counts) + counts
        distances[target] = np.minimum(distances.get(target, row), row)
    return int(distances[None][-1]) if arcs else len(said)


def are_right(said, heard):
    """For each word heard, whether the edit alignment pairs it with the same word."""
    return [wanted == word for wanted, word in kaldialign.align(said, heard, "") if word]


def roc_area(confidences, right):
    """The chance that a right word has more confidence than a wrong one."""
    count, right = sum(right), np.array(right)
    return (rankdata(confidences)[right].sum() - count * (count + 1) / 2) / (count * (len(right) - count))
