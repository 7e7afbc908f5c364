"""HTK's parameter kinds, such as MFCC_0_D_A_Z, and the conversions that HTK makes as it loads features."""

from dataclasses import dataclass

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.errors import InputError
from online_mllr.frontend.context import Deltas

BASES = (
    *("WAVEFORM", "LPC", "LPREFC", "LPCEPSTRA", "LPDELCEP", "IREFC"),
    *("MFCC", "FBANK", "MELSPEC", "USER", "DISCRETE", "PLP"),
)
_BITS = {"0": 0o20000, "E": 0o100, "D": 0o400, "A": 0o1000, "T": 0o100000, "N": 0o200, "Z": 0o4000}
_STORAGE = {"C", "K"}  # compression and the checksum change no value
_MEANINGS = {"0": "C0", "E": "energy"}


@dataclass(frozen=True)
class Kind:
    """The columns are the coefficients, C0 (_0) and the energy (_E); then their deltas, order by order.

    _N leaves out the last static column, but not its deltas. _Z takes each utterance's mean off all but E.
    """

    base: str
    qualifiers: frozenset[str] = frozenset()

    @classmethod
    def named(cls, name: str) -> "Kind":
        base, *qualifiers = name.strip("<>").upper().split("_")
        if base not in BASES or not set(qualifiers) <= {*_BITS, *_STORAGE}:
            raise InputError(f"{name} is not a parameter kind that is known here, as MFCC_0_D_A is")
        return cls(base, frozenset(qualifiers) - _STORAGE)

    @classmethod
    def coded(cls, code: int) -> "Kind":
        """As the header of a feature file has it."""
        return cls(BASES[code & 0o77], frozenset(letter for letter, bit in _BITS.items() if code & bit))

    def __str__(self) -> str:
        return "_".join([self.base, *filter(self.qualifiers.__contains__, _BITS)])

    def __contains__(self, qualifier: str) -> bool:
        return qualifier in self.qualifiers

    @property
    def orders(self) -> int:
        """Of deltas."""
        return len(self.qualifiers & set("DAT"))

    @property
    def levels(self) -> list[str]:
        """What follows the coefficients."""
        return [letter for letter in "0E" if letter in self]

    @property
    def is_possible(self) -> bool:
        in_order = self.qualifiers >= set("DAT"[: self.orders])
        return in_order and ("N" not in self or bool(self.orders and self.levels))

    def statics(self, width: int) -> int | None:
        """The static columns, counting that which _N omits; None if `width` cannot be of this kind."""
        count, rest = divmod(width + ("N" in self), self.orders + 1)
        return count if self.is_possible and not rest and count > len(self.levels) else None


@dataclass(frozen=True)
class HtkDeltas:
    """Each order is a regression over the one before, with that one's end frames repeated."""

    kind: Kind
    windows: tuple[int, ...] = (2, 2, 2)  # frames on either side, by order
    simple: bool = False  # SIMPLEDIFFS: from the two ends of the window alone

    copies = 1  # as for a model whose front end is not known, so that a config changes no adaptation

    def __str__(self) -> str:
        return f"as {self.kind}"

    def width(self, dim: int) -> int:
        return dim * (self.kind.orders + 1) - ("N" in self.kind)

    def stream(self) -> "_DeltaStream":
        return _DeltaStream(self)

    def order(self, index: int) -> Deltas:
        """(T, D) to (T, 2 D): the frames, and their deltas by the window of that order."""
        reach = self.windows[index]
        lags = np.arange(-reach, reach + 1.0)
        slope = lags * (np.abs(lags) == reach) if self.simple else lags
        return Deltas(np.array([lags == 0, slope / (slope @ slope)], np.float32))


class _DeltaStream:
    def __init__(self, options: HtkDeltas) -> None:
        self._stages = [options.order(index) for index in range(options.kind.orders)]
        self._omits = "N" in options.kind

    def accept(self, chunk: Floats, last: bool = False) -> Floats:
        dim = chunk.shape[1]
        for stage in self._stages:
            both = stage.accept(chunk, last)
            chunk = np.hstack([both[:, : chunk.shape[1]], both[:, -dim:]])
        return np.delete(chunk, dim - 1, axis=1) if self._omits else chunk


def convert(frames: Floats, kind: Kind, target: HtkDeltas) -> Floats:
    """Frames (T, width) of `kind` as those of `target.kind`. The InputError says what stands in the way."""
    wanted = target.kind
    if kind == wanted:
        return frames
    if (statics := kind.statics(frames.shape[1])) is None:
        raise InputError(f"{frames.shape[1]} columns cannot be of that kind")
    _check_convertible(kind, wanted)
    if "N" in kind:
        frames = np.insert(frames, statics - 1, 0, axis=1)
    count = statics - len(kind.levels)
    kept = [*range(count), *(count + kind.levels.index(level) for level in wanted.levels)]
    blocks = [block[:, kept] for block in np.hsplit(frames, kind.orders + 1)[: wanted.orders + 1]]
    while len(blocks) <= wanted.orders:
        blocks.append(target.order(len(blocks) - 1).accept(blocks[-1], last=True)[:, len(kept) :])
    if "Z" in wanted and "Z" not in kind and len(frames):
        centred = blocks[0][:, : count + ("0" in wanted)]
        centred -= centred.mean(axis=0, dtype=float)
    return np.hstack([blocks[0][:, : len(kept) - ("N" in wanted)], *blocks[1:]])


def _check_convertible(kind: Kind, wanted: Kind) -> None:
    if kind.base != wanted.base:
        raise InputError(f"{kind.base} does not give {wanted.base}")
    for level in wanted.levels:
        if level not in kind:
            raise InputError(f"it has no {_MEANINGS[level]} (_{level})")
    if "Z" in kind and "Z" not in wanted:
        raise InputError("its mean has been taken off (_Z)")
    if "N" in kind and kind.levels[-1] in wanted.levels[: len(wanted.levels) - ("N" in wanted)]:
        raise InputError("its absolute energy has been left out (_N)")
