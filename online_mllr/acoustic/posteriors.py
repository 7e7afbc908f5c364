"""Who explains each frame, and how surely."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from online_mllr._arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Posteriors:
    """A sparse frames-by-ids matrix, in order of frame. The ids are transition ids, pdfs or Gaussians."""

    frames: Ints
    ids: Ints
    weights: Floats

    @classmethod
    def of_alignment(cls, alignment: Ints) -> "Posteriors":
        return cls(np.arange(len(alignment)), np.asarray(alignment), np.ones(len(alignment)))

    def mapped(self, table: Ints) -> "Posteriors":
        """With each id replaced by `table[id]`."""
        return Posteriors(self.frames, table[self.ids], self.weights)

    def merged(self, table: Ints) -> "Posteriors":
        """As `mapped`, with a frame's neighbouring entries of one id added up."""
        ids = table[self.ids]
        firsts = np.flatnonzero((np.diff(ids, prepend=-1) != 0) | (np.diff(self.frames, prepend=-1) != 0))
        return Posteriors(self.frames[firsts], ids[firsts], np.add.reduceat(self.weights, firsts))

    def at(self, frames: Bools) -> "Posteriors":
        """Only the entries of the frames that are true in `frames` (T,)."""
        kept = frames[self.frames]
        return Posteriors(self.frames[kept], self.ids[kept], self.weights[kept])

    def over(self, least: float) -> "Posteriors":
        """Only the entries that weigh more than `least`."""
        kept = self.weights > least
        return Posteriors(self.frames[kept], self.ids[kept], self.weights[kept])

    def scaled(self, factors: Floats | float) -> "Posteriors":
        """With each entry's weight multiplied by its factor."""
        return Posteriors(self.frames, self.ids, self.weights * factors)


def joined(utterances: Sequence[tuple[Floats, Posteriors]]) -> tuple[Floats, Posteriors]:
    """Pairs of features (T, D) and their posteriors, as one long utterance."""
    starts = np.cumsum([0, *(len(features) for features, _ in utterances[:-1])])
    parts = [
        (each.frames + start, each.ids, each.weights)
        for (_, each), start in zip(utterances, starts, strict=True)
    ]
    features = np.concatenate([features for features, _ in utterances])
    return features, Posteriors(*map(np.concatenate, zip(*parts, strict=True)))
