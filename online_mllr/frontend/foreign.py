"""Cepstra that only their own toolkit computes. Stored ones can still be normalised and given their context."""

from dataclasses import dataclass
from typing import NoReturn

from online_mllr.errors import InputError


@dataclass(frozen=True)
class ForeignCepstra:
    name: str
    dim: int
    sample_frequency: float
    shift_samples: int
    source: str  # what shows that the model takes them

    level_column = 0

    def stream(self) -> NoReturn:
        raise InputError(
            f"{self.source}: the model takes {self.name} features, which are not computed here, so it cannot take "
            f"audio. Make them with Kaldi ({self.dim} columns), and give their feats.scp."
        )
