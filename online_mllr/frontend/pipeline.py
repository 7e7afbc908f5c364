"""A model's front end: samples to raw cepstra, and raw cepstra to the features that the model scores."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.errors import InputError, OptionError
from online_mllr.frontend.cmvn import CmvnOptions, FixedCmvn, OnlineCmvn, checked_stats
from online_mllr.frontend.context import Projection, Splice, SpliceOptions
from online_mllr.frontend.dropouts import Dropouts, PastDropouts
from online_mllr.frontend.stream import Analysis, Dynamics, Stream

CMVN_MODES = ("online", "speaker", "utterance", "none")


@dataclass(frozen=True, eq=False)
class FrontEnd:
    """The stages, in their order. It holds no state: each utterance gets streams of its own."""

    cepstra: Analysis
    cmvn: CmvnOptions = CmvnOptions()  # noqa: RUF009 (it is frozen)
    global_stats: Floats | None = None
    deltas: Dynamics | None = None
    splice: SpliceOptions | None = None
    lda: Floats | None = None

    def __post_init__(self) -> None:
        checked_stats(self.global_stats, self.raw_dim, "global")
        if max(self.cmvn.skipped, default=0) >= self.raw_dim:
            raise InputError(
                f"--skip-dims={self.cmvn.skip_dims} goes beyond the {self.raw_dim} cepstra, counted from 0"
            )
        if self.lda is None:
            return
        width = self._context_dim
        if self.lda.ndim != 2 or not len(self.lda) or self.lda.shape[1] not in (width, width + 1):
            raise InputError(
                f"the LDA matrix has shape {self.lda.shape}, but its input has {width} columns: "
                "check the number of cepstra and the splice options"
            )
        if not (np.abs(self.lda) < 1e6).all():
            raise InputError(
                "the LDA matrix holds NaN or infinity, or a number far too large: estimate it again"
            )

    def __str__(self) -> str:
        stages = [f"{self.raw_dim} {self.cepstra.name} at {self.sample_rate} Hz"]
        if self.cmvn.norm_means:
            stages += ["mean and variance normalisation" if self.cmvn.norm_vars else "mean normalisation"]
        stages += [str(self.deltas)] if self.deltas else []
        stages += [f"{self.splice.width} frames spliced, LDA"] if self.splice else []
        return ", ".join(stages)

    @property
    def raw_dim(self) -> int:
        return self.cepstra.dim

    @property
    def dim(self) -> int:
        return self._context_dim if self.lda is None else len(self.lda)

    @property
    def sample_rate(self) -> int:
        return int(self.cepstra.sample_frequency)

    @property
    def channel(self) -> int | None:
        """The one channel of the audio to use, counted from 0; None to mix them."""
        channel: int = getattr(self.cepstra, "channel", -1)  # only Kaldi's options name one
        return None if channel < 0 else channel

    @property
    def frame_seconds(self) -> float:
        return self.cepstra.shift_samples / self.sample_rate

    @cached_property
    def dropouts(self) -> Dropouts:
        return Dropouts(self.cepstra, self.cmvn.norm_vars)

    @property
    def _context_dim(self) -> int:
        width = self.deltas.width(self.raw_dim) if self.deltas else self.raw_dim
        return width * (self.splice.width if self.splice else 1)

    def feature_stream(self, cmvn: str, speaker_stats: Floats | None) -> Stream:
        """One utterance: (T, raw_dim) to (T, dim) float32.

        With `cmvn` "online", `speaker_stats` cover the speaker's earlier utterances, if any; the caller adds
        this one's afterwards. With "speaker" or "utterance" they are applied as they are.
        """
        stages: list[Stream] = [
            PastDropouts(each, self.dropouts) for each in self._normaliser(cmvn, speaker_stats)
        ]
        if self.cmvn.skipped:
            stages = [Skipping(each, self.cmvn.skipped) for each in stages]
        if self.deltas:
            stages.append(self.deltas.stream())
        if self.splice:
            stages.append(Splice(self.splice))
        if self.lda is not None:
            stages.append(Projection(self.lda, self._context_dim))
        return _Chain(self.raw_dim, stages)

    def settled_features(self, raw: Floats, speaker_stats: Floats | None) -> Floats:
        """(T, dim) a whole utterance, normalised as "online" would the speaker's next frame."""
        stats = checked_stats(speaker_stats, self.raw_dim, "speaker's")
        if self.global_stats is not None and self.global_stats[0, -1]:
            stats += self.global_stats * (self.cmvn.global_frames / self.global_stats[0, -1])
        return self.feature_stream("speaker", stats).accept(raw, last=True)

    def _normaliser(self, mode: str, stats: Floats | None) -> list[Stream]:
        if mode not in CMVN_MODES:
            raise OptionError(f"--cmvn={mode} must be one of {', '.join(CMVN_MODES)}")
        if mode == "none" or not self.cmvn.norm_means:
            return []
        speaker = checked_stats(stats, self.raw_dim, "speaker's")
        if mode == "online":
            return [OnlineCmvn(self.cmvn, speaker, checked_stats(self.global_stats, self.raw_dim, "global"))]
        if stats is None:
            raise OptionError(f"--cmvn={mode} needs the whole {mode}'s statistics first: use --cmvn=online")
        return [FixedCmvn(self.cmvn, speaker)]


class Skipping:
    """A normaliser that leaves some columns alone."""

    def __init__(self, normaliser: Stream, columns: list[int]) -> None:
        self._normaliser, self._columns = normaliser, columns

    def accept(self, chunk: Floats, last: bool = False) -> Floats:
        frames = self._normaliser.accept(chunk, last)
        frames[:, self._columns] = chunk[:, self._columns]
        return frames


class _Chain:
    """Stages in a row, behind a check of the width that their kernels rely on."""

    def __init__(self, dim: int, stages: list[Stream]) -> None:
        self._dim, self._stages = dim, stages

    def accept(self, chunk: Floats, last: bool = False) -> Floats:
        frames: Floats = np.array(chunk, np.float32, order="C")
        if frames.shape in ((0,), (0, 0)):  # an empty Kaldi matrix has no width
            frames = frames.reshape(0, self._dim)
        if frames.ndim != 2 or frames.shape[1] != self._dim:
            raise InputError(
                f"the raw features have shape {frames.shape}, but the model needs {self._dim} columns"
            )
        for stage in self._stages:
            frames = stage.accept(frames, last)
        return frames
