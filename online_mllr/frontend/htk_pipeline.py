"""HTK's front end. Two of its steps look at the whole utterance: the mean of _Z, and the peak of ENORMALISE."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from online_mllr._arrays import Bools, Floats
from online_mllr.frontend.cmvn import CmvnOptions
from online_mllr.frontend.dropouts import Dropouts
from online_mllr.frontend.htk import HtkOptions
from online_mllr.frontend.pipeline import FrontEnd, Skipping
from online_mllr.frontend.stream import Stream

_LOUD = 25.0  # a log energy
_SPEECH = 1000.0  # the amplitude that stands for an utterance's peak until a louder frame is heard


@dataclass(frozen=True, eq=False)
class HtkFrontEnd(FrontEnd):
    """With --cmvn=utterance its features are HCopy's. With "online", both steps use what has been heard so far."""

    cepstra: HtkOptions

    @classmethod
    def of(cls, options: HtkOptions) -> "HtkFrontEnd":
        options.check_analysis()
        return cls(options, CmvnOptions(norm_means="Z" in options.kind), deltas=options.deltas)

    @property
    def needs_whole_utterance(self) -> bool:
        return self.cmvn.norm_means or self.cepstra.normalises_energy

    def as_loaded(self, features: Floats) -> Floats:
        """Ready features without deltas pass for raw ones, so their energy is put back as it might have been."""
        if self.dim != self.raw_dim or not self.cepstra.normalises_energy:
            return features
        return np.hstack([features[:, :-1], (features[:, -1:] - 1) / self.cepstra.escale + _LOUD])

    @cached_property
    def dropouts(self) -> Dropouts:
        return _Zeros(self.cepstra)

    def _normaliser(self, mode: str, stats: Floats | None) -> list[Stream]:
        options, stages = self.cepstra, super()._normaliser(mode, stats)
        if "E" in options.kind:
            stages = [Skipping(stage, [-1]) for stage in stages]
        if options.normalises_energy:
            stages.append(_EnergyNormaliser(options, running=mode == "online"))
        return stages


class _Zeros(Dropouts):
    """Known by all their columns, since a kind may have no level. HTK counts them in the mean."""

    def __init__(self, options: HtkOptions) -> None:
        self._frame = options.stream().accept(np.zeros(options.frame_samples), last=True)[0]

    def sound(self, raw: Floats) -> Bools:
        return np.asarray((raw != self._frame).any(axis=1))

    def countable(self, raw: Floats) -> Bools:
        return np.ones(len(raw), bool)


class _EnergyNormaliser:
    """Puts the peak of the last column at 1. Unless the peak is a `running` one, all frames wait for the last."""

    def __init__(self, options: HtkOptions, running: bool) -> None:
        self._options, self._running = options, running
        self._peak = np.float32(math.log(options.frame_samples * _SPEECH**2))
        self._held: list[Floats] = []

    def accept(self, chunk: Floats, last: bool = False) -> Floats:
        self._held.append(chunk)
        if not (last or self._running):
            return chunk[:0]
        frames, self._held = np.concatenate(self._held), []
        if not len(frames):
            return frames
        energy = frames[:, -1]
        peaks = np.maximum.accumulate(np.maximum(energy, self._peak)) if self._running else energy.max()
        self._peak = peaks.max()
        depth = np.minimum(peaks - energy, self._options.silfloor * math.log(10) / 10)
        frames[:, -1] = 1 - self._options.escale * depth
        return frames
