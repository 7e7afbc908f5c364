"""Trended HMMs of isolated words (Deng and others 1994; Chengalvarayan).

A state has one Gaussian, whose mean is Σ B(p) τᵖ when the state was entered τ frames ago. K stands for the
number of coefficients: the order plus one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.acoustic.hmms import AcousticModel, Phones
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.acoustic.scoring import TileScorer
from online_mllr.acoustic.transitions import NO_PDF, HmmState, Transitions
from online_mllr.errors import InputError

COEFFICIENTS = ("intercept", "slope", "quadratic")


@dataclass(frozen=True, eq=False)
class Trends(Mixtures):
    """Row sK + p of `means` is coefficient p of state s, and the K rows of a state share its variances.

    So a coefficient stands where a Gaussian would, with τᵖ for its posterior, and the statistics, transforms
    and profiles of ordinary models serve unchanged.
    """

    @classmethod
    def of(cls, coefficients: Floats, variances: Floats) -> "Trends":
        """From (P, K, D) and (P, D)."""
        pdfs, count, dim = coefficients.shape
        weights = np.full(pdfs * count, 1 / count)
        return cls(
            np.arange(pdfs + 1) * count, weights, coefficients.reshape(-1, dim), variances.repeat(count, 0)
        )

    @property
    def order(self) -> int:
        return int(self.offsets[1]) - 1

    @property
    def coefficients(self) -> Floats:
        """(P, K, D)"""
        return self.means.reshape(self.num_pdfs, -1, self.dim)

    @property
    def state_variances(self) -> Floats:
        """(P, D)"""
        return self.variances[self.offsets[:-1]]

    @cached_property
    def scorer(self) -> "TrendScorer":
        coefficients, precisions, dim = self.coefficients, 1 / self.state_variances, self.dim
        count, powers = self.order + 1, 2 * self.order + 1
        scaled = coefficients * precisions[:, None]
        rows = np.zeros((self.num_pdfs, powers, 2 * dim + 1))
        rows[:, :count, :dim], rows[:, 0, dim:-1] = scaled, -0.5 * precisions
        rows[:, 0, -1] = 0.5 * np.log(precisions / (2 * np.pi)).sum(1)
        for p in range(count):
            rows[:, p : p + count, -1] -= 0.5 * (scaled[:, p, None] * coefficients).sum(2)
        starts = np.arange(self.num_pdfs + 1) * powers
        return TrendScorer(self.offsets, starts, rows.reshape(starts[-1], -1), _terms)


@dataclass(frozen=True, eq=False)
class TrendScorer(TileScorer):
    """A frame's log density is a polynomial in τ too. A state has a float64 row for each of its 2K-1 powers."""

    def polynomials(self, features: Floats) -> Floats:
        """(P, 2K-1, T) their coefficients, for features (T, D)."""
        return np.asarray(self._by_state @ self.terms(features).T)

    def log_likelihoods(self, features: Floats, pdfs: Ints | None = None) -> Floats:
        raise InputError(
            "A trended state's likelihood depends on when it was entered, so no table by frame can hold it. "
            "Use `online-mllr decode`."
        )

    def gaussian_posteriors(
        self, features: Floats, pdfs: Posteriors, power: float = 1.0, least: float = 1e-4
    ) -> tuple[Posteriors, float]:
        """From a path, each frame's K coefficients with the weights τᵖ; and the path's log likelihood.

        A state has one Gaussian, so there are no shares for `power` to flatten.
        """
        if not np.array_equal(pdfs.frames, np.arange(len(features))) or (pdfs.weights != 1).any():
            raise InputError(
                "A trended model needs one state for each frame, to know when each was entered. "
                "Give an alignment or a transcript, not posteriors."
            )
        rows, count = self._by_state[pdfs.ids], int(self.offsets[1])
        powers = sojourns(pdfs.ids)[:, None] ** np.arange(rows.shape[1], dtype=float)
        ids = self.offsets[pdfs.ids, None] + np.arange(count)
        return (
            Posteriors(pdfs.frames.repeat(count), ids.ravel(), powers[:, :count].ravel()),
            float(np.einsum("tpk,tk,tp->", rows, self.terms(features), powers)),
        )

    @property
    def _by_state(self) -> Floats:
        return self.coefficients.reshape(self.num_pdfs, int(self.starts[1]), -1)


def sojourns(pdfs: Ints) -> Ints:
    """(T,) the frames since a path entered its present state."""
    frames = np.arange(len(pdfs))
    return np.asarray(frames - np.maximum.accumulate(frames * (np.diff(pdfs, prepend=-1) != 0)))


def word_hmms(words: Sequence[str], trends: Trends) -> AcousticModel:
    """Each word is a phone, with an equal share of the states: left to right, each left with probability ½."""
    count, names = trends.num_pdfs // len(words), dict(enumerate(words, 1))
    hmm = (*(HmmState(s, ((s, 0.5), (s + 1, 0.5))) for s in range(count)), HmmState(NO_PDF, ()))
    states = np.array([(pdf // count + 1, pdf % count, pdf) for pdf in range(trends.num_pdfs)])
    phones = Phones(names, boundaries=dict.fromkeys(names, "singleton"))
    return AcousticModel(Transitions.untrained(dict.fromkeys(names, hmm), states), trends, phones)


def _terms(features: Floats) -> Floats:
    return np.column_stack([features, np.square(features, dtype=float), np.ones(len(features))])
