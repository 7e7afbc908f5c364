"""Phonetic context as a table of triphones, for models that come without the tree that made them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from online_mllr._arrays import Bools, Ints
from online_mllr.acoustic.context import ContextTree, Window
from online_mllr.acoustic.transitions import Hmm

PLACE_ORDER = ("_I", "_B", "_E", "_S")  # in a word, in the order in which one stands in for another


@dataclass(frozen=True, eq=False)
class TriphoneTable(ContextTree):
    """A phone is a base phone at one of `PLACE_ORDER`. Its neighbours' places do not matter."""

    bases: Ints = field(repr=False)  # by phone; phone 0, beyond the utterance's ends, has silence's
    places: Ints = field(repr=False)  # by phone
    units: Ints = field(repr=False)  # (places, B, B, B) by place, base, left and right: a row of `sequences`
    sequences: Ints = field(repr=False)  # (n, states) pdfs

    def pdf(self, window: Window, pdf_class: int) -> int:
        left, phone, right = window
        base = self.bases.item
        unit = self.units.item(self.places.item(phone), base(phone), base(left), base(right))
        return int(self.sequences.item(unit, pdf_class))

    def pdfs(self, windows: Ints) -> Ints:
        """(n, states) for many windows (n, 3) at once."""
        left, base, right = self.bases[windows].T
        return np.asarray(self.sequences[self.units[self.places[windows[:, 1]], base, left, right]])

    def states(self, hmms: Mapping[int, Hmm]) -> Ints:
        rows = []
        for phone in sorted(hmms):
            sequences = self.sequences[self.units[self.places[phone], self.bases[phone]].ravel()]
            for state, column in enumerate(sequences.T):
                pdfs = np.flatnonzero(np.bincount(column))
                rows.append(np.column_stack([np.full((len(pdfs), 2), (phone, state)), pdfs]))
        return np.concatenate(rows)


def nearest_units(triphones: Ints, fillers: Bools, silence: int) -> Ints:
    """`TriphoneTable.units`, where rows of `sequences` are the B base phones and then `triphones` (n, 4).

    A filler counts as silence. For a triphone that is missing, PocketSphinx's rule tries other places in the word,
    then silence beyond the word's edges, and last the base phone.
    """
    count = len(fillers)
    listed = np.full((len(PLACE_ORDER), count, count, count), -1, np.int32)
    listed[tuple(triphones.T)] = count + np.arange(len(triphones))
    heard = np.where(fillers, silence, np.arange(count))
    units = listed[:, :, heard][:, :, :, heard]
    for other in units.copy():
        np.copyto(units, other, where=units < 0)
    _, begin, end, single = units
    np.copyto(begin, begin[:, [silence]], where=begin < 0)
    np.copyto(end, end[:, :, [silence]], where=end < 0)
    np.copyto(single, single[:, [silence]][:, :, [silence]], where=single < 0)
    np.copyto(units, np.arange(count, dtype=np.int32)[:, None, None], where=units < 0)
    return np.ascontiguousarray(units)
