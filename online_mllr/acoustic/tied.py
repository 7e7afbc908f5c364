"""Tied mixtures: pdfs that weigh the Gaussians of a shared codebook, in each of several streams of the features."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from online_mllr._arrays import Bools, Floats, Ints
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.acoustic.tied_scoring import Codewords, Panels, TiedScorer
from online_mllr.kernels.jit import kernel

_COLLAPSED = 1e-3  # of a dimension's median variance
_FAINT = 1e-3  # a posterior that is not worth hundreds of shares


@dataclass(frozen=True, eq=False)
class Tying:
    """What a model's speakers share: C codebooks, of K codewords in each of S streams."""

    codebooks: Ints  # (P,) each pdf's
    owners: Ints  # (C,) the pdf that stands for each codebook where a Gaussian must have just one
    edges: Ints  # (S+1,) each stream's first dimension
    sound: (
        Bools  # (C, S, K) false for a Gaussian that collapsed in training, which would swamp any statistics
    )

    @cached_property
    def panels(self) -> Panels:
        return Panels.of(self.codebooks, len(self.sound))

    @cached_property
    def members(self) -> list[Ints]:
        """Each codebook's pdfs."""
        return [np.unique(own) for own in np.split(self.panels.pdfs, self.panels.starts[1:-1])]

    @cached_property
    def streams(self) -> Ints:
        """(D,) each dimension's."""
        return np.repeat(np.arange(len(self.edges) - 1), np.diff(self.edges))

    @cached_property
    def inside(self) -> Bools:
        """(S, 1, D) whether a dimension is the stream's."""
        return np.asarray(self.streams == np.arange(len(self.edges) - 1)[:, None, None])

    def side_by_side(self, values: Floats) -> Floats:
        """(G, D) to (C, K, D): each Gaussian's own dimensions."""
        shaped = values.reshape(*self.sound.shape, -1)
        spans = enumerate(map(slice, self.edges[:-1], self.edges[1:]))
        return np.concatenate([shaped[:, stream, :, span] for stream, span in spans], axis=2)


@dataclass(frozen=True, eq=False)
class Mixing:
    """Each pdf's weights over its codebook."""

    tying: Tying
    weights: Floats  # (P, S, K) float32

    @cached_property
    def arranged(self) -> Floats:
        return self.tying.panels.arranged(self.weights)

    @cached_property
    def totals(self) -> Floats:
        """(P, S) of the weights, which a sendump has rounded."""
        return np.asarray(self.weights.sum(axis=2))

    def expected_counts(self, pdf_counts: Floats) -> Floats:
        """(C, S, K) how often each Gaussian is due, in frames of the pdfs (P,)."""
        counts = np.zeros(self.tying.sound.shape, np.float32)
        _add_expected(counts, self.weights, self.tying.codebooks, pdf_counts[:, None] / self.totals)
        return counts

    def scaled_totals(self, factors: Floats) -> Floats:
        """(P, S) of the weights, once each Gaussian's are multiplied by its factor (C, S, K)."""
        return _scaled_totals(self.weights, self.tying.codebooks, factors)


@dataclass(frozen=True, eq=False)
class TiedMixtures(Mixtures):
    """A pdf's likelihood is the product of a mixture in each stream.

    To adaptation these are G = C S K ordinary Gaussians, in that order, with `offsets` parting the codebooks.
    Outside its stream a Gaussian has its codebook's mean and variance, and no precision. It takes 1/S of a frame,
    so inside it has S times its precision. `weights` are the averages over a codebook's pdfs.
    """

    mixing: Mixing
    factors: Floats | None = (
        None  # (C, S, K) float32: a speaker's, for each Gaussian's weights in all its pdfs
    )

    @classmethod
    def of(
        cls, means: Floats, variances: Floats, edges: Ints, codebooks: Ints, weights: Floats, speech: Bools
    ) -> "TiedMixtures":
        """From Gaussians (C, K, D) with the streams side by side, and each pdf's codebook and `weights` (P, S, K).

        A codebook counts as silence only if none of its pdfs is marked in `speech` (P,).
        """
        books, _, dim = means.shape
        collapsed = variances < _COLLAPSED * np.median(variances, axis=(0, 1))
        owners = np.zeros(books, int)
        for pdfs in (np.flatnonzero(~speech), np.flatnonzero(speech)):
            used, firsts = np.unique(codebooks[pdfs], return_index=True)
            owners[used] = pdfs[firsts]
        tying = Tying(
            codebooks, owners, edges, ~np.logical_or.reduceat(collapsed, edges[:-1], axis=2).swapaxes(1, 2)
        )
        usage = 1e-10 + np.array([weights[own].sum(0, float) for own in tying.members])
        usage /= usage.sum(axis=2, keepdims=True)
        shares = usage[:, tying.streams].swapaxes(1, 2)
        centres = (shares * means).sum(axis=1, keepdims=True)
        spreads = (shares * (variances + (means - centres) ** 2)).sum(axis=1, keepdims=True)
        return cls(
            np.arange(books + 1) * usage[0].size,
            usage.ravel() / (len(edges) - 1),
            np.where(tying.inside, means[:, None], centres[:, None]).reshape(-1, dim),
            np.where(tying.inside, variances[:, None], spreads[:, None]).reshape(-1, dim),
            Mixing(tying, weights),
        )

    @property
    def num_pdfs(self) -> int:
        return len(self.mixing.weights)

    @cached_property
    def pdfs(self) -> Ints:
        return np.repeat(self.mixing.tying.owners, np.diff(self.offsets))

    @property
    def streams(self) -> Ints:
        return self.mixing.tying.streams

    @cached_property
    def long_means(self) -> Floats:
        """Zero outside the stream, so that a transform of the means has a block for each."""
        tying = self.mixing.tying
        return (self.means.reshape(*tying.sound.shape, -1) * tying.inside).reshape(self.means.shape)

    @cached_property
    def precisions(self) -> Floats:
        tying = self.mixing.tying
        counted = (tying.inside & tying.sound[..., None]).reshape(self.variances.shape)
        return np.where(counted, len(tying.inside) / self.variances, 0)

    @cached_property
    def scorer(self) -> TiedScorer:
        mixing, tying = self.mixing, self.mixing.tying
        shape = (*tying.sound.shape, self.dim)
        codewords = Codewords.of(self.means.reshape(shape), self.variances.reshape(shape), tying.edges)
        shifts = np.zeros(self.num_pdfs, np.float32)
        if self.factors is not None:  # so that speakers share the weights, which are most of the model
            codewords.peaks[:, :, : shape[2]] += np.log(self.factors)
            shifts -= np.log(mixing.scaled_totals(self.factors)).sum(axis=1)
        return TiedScorer(codewords, tying.codebooks, mixing.weights, shifts, tying.panels, mixing.arranged)

    @property
    def pdf_weights(self) -> Floats:
        """(P, S, K) with any `factors`."""
        mixing = self.mixing
        if self.factors is None:
            return mixing.weights
        return (
            mixing.weights
            * self.factors[mixing.tying.codebooks]
            / mixing.scaled_totals(self.factors)[..., None]
        )

    def exact_log_likelihoods(self, features: Floats, pdfs: Ints) -> Floats:
        return self.scorer.log_likelihoods(features, pdfs)

    def exact_shares(self, features: Floats, pdfs: Posteriors) -> Posteriors:
        return self.scorer.gaussian_posteriors(features, pdfs.over(_FAINT), least=_FAINT)[0]

    def with_means(self, means: Floats) -> "TiedMixtures":
        return self if means is self.means else replace(self, means=means)

    def in_single_precision(self) -> "TiedMixtures":
        return replace(self, means=self.means.astype(np.float32), variances=self.variances.astype(np.float32))


@kernel
def _add_expected(counts: Floats, weights: Floats, codebooks: Ints, frames: Floats) -> None:
    for pdf in np.flatnonzero(frames[:, 0]):
        for stream in range(weights.shape[1]):
            own, row, share = (
                counts[codebooks[pdf], stream],
                weights[pdf, stream],
                np.float32(frames[pdf, stream]),
            )
            for k in range(len(row)):
                own[k] += share * row[k]


@kernel
def _scaled_totals(weights: Floats, codebooks: Ints, factors: Floats) -> Floats:
    totals = np.empty(weights.shape[:2], np.float32)
    for pdf in range(len(weights)):
        for stream in range(weights.shape[1]):
            own, row, total = factors[codebooks[pdf], stream], weights[pdf, stream], np.float32(0)
            for k in range(len(row)):
                total += own[k] * row[k]
            totals[pdf, stream] = total
    return totals
