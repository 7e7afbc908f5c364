"""The search's settings."""

import math
from dataclasses import dataclass

from online_mllr._options import check_options
from online_mllr.errors import OptionError

LATTICE_BEAM = 6.0  # as in Kaldi's recipes
FORESIGHT = 3
_TEMPERING, _TOLL = 1.25, 1.5
_EXTREME = 0.3  # no slowness is followed beyond this, since a pace that is expected is then also heard


@dataclass(frozen=True)
class SearchOptions:
    """As in Kaldi, which has neither foresight nor pace."""

    beam: float = 10.0
    max_active: int = 1500
    acoustic_scale: float = 0.06
    lattice_beam: float | None = None  # without one, a search keeps only its best path
    foresight: int | None = None  # frames; see `beam.Limits`
    pace_margin: float = 0.0  # the slowness, either way, that the search bears as it is

    def __post_init__(self) -> None:
        check_options(self, positive=("beam", "max_active", "acoustic_scale", "lattice_beam"))
        if (self.foresight or 0) > 100:
            raise OptionError(f"--foresight={self.foresight} is too large: 0 to 5 is usual.")
        if self.acoustic_scale > 1000:
            raise OptionError(f"--acoustic-scale={self.acoustic_scale} is too large: 0.05 to 1 is usual.")

    def paced(self, slowness: float) -> tuple[float, float]:
        """The acoustic scale, and the toll for entering a state, where sounds last exp(`slowness`) times as long.

        A slow speaker's frames repeat each other, so they weigh less; and they leave room for false words.
        """
        excess = math.copysign(min(max(abs(slowness) - self.pace_margin, 0), _EXTREME), slowness)
        return self.acoustic_scale * math.exp(-_TEMPERING * excess), _TOLL * excess
