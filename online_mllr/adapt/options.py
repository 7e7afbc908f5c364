"""The adapter's settings."""

from dataclasses import dataclass
from typing import Literal

from online_mllr._options import check_options
from online_mllr.errors import OptionError

METHODS = ("fmllr", "mllr", "smooth", "variance", "map", "mce")


@dataclass(frozen=True)
class AdaptOptions:
    """Each field is the command-line option of the same name."""

    method: str | None = None
    classes: Literal["prior", "threshold", "fixed", "cross-validation", "iterative"] = "prior"
    mllr_type: Literal["full", "block", "diagonal", "bias"] = "block"
    fmllr_type: Literal["full", "block", "diagonal", "offset"] = "full"
    blocks: int | None = None
    leaves: int = 16
    prior_frames: float = 500.0
    threshold: float = 700.0
    min_gaussians: int = 0
    level: int = 1
    folds: int | None = None
    silence_apart: bool = True
    fuzzy_threshold: float | None = None
    fuzzy_sweeps: int = 0
    silence_weight: float = 0.05
    map_tau: float = 15.0
    mce_step: float = 1.0
    forget: float | None = None
    covariance: Literal["exact", "diagonal-covariance", "diagonal-precision"] = "exact"

    def __post_init__(self) -> None:
        check_options(self, positive=("blocks", "leaves", "folds", "mce_step", "forget"))
        if unknown := self.methods - set(METHODS):
            raise OptionError(
                f"--method={self.method}: there is no method {min(unknown)!r}. "
                f"Join any of {', '.join(METHODS)} with +."
            )
        if "smooth" in self.methods and (rivals := self.methods & {"variance", "mce"}):
            raise OptionError(
                f"--method={self.method}: {min(rivals)} is fitted to the original variances. Leave out smooth."
            )
        if self.classes == "cross-validation" and ("mllr" not in self.methods or self.validation_folds < 2):
            raise OptionError("--classes=cross-validation needs mllr in --method, and --folds of 2 or more.")
        if self.mce_step > 1000:
            raise OptionError(f"--mce-step={self.mce_step} is too large: 0.1 to 10 is usual.")
        if self.fuzzy_threshold is not None and "mllr" not in self.methods:
            raise OptionError("--fuzzy-threshold weights the mean transforms, so it needs mllr in --method.")

    @property
    def node_prior(self) -> float:
        """Frames' worth of pull of a node toward its parent."""
        return self.prior_frames if self.classes == "prior" else 0

    @property
    def tempered(self) -> bool:
        """Whether statistics may depart from plain maximum likelihood, which the papers' methods keep to."""
        return self.node_prior > 0 and self.methods <= {"fmllr", "mllr", "smooth"}

    @property
    def validation_folds(self) -> int:
        """How many parts a speaker's statistics are kept in."""
        return (self.folds or 5) if self.classes == "cross-validation" else 1

    @property
    def num_folds(self) -> int:
        """Of static mode, which holds one out. Cross-validation must still have all of its own.

        Iterative MLLR learns from the very utterances that it decodes again, as in Gales's report.
        """
        if self.classes == "cross-validation":
            return self.validation_folds + 1
        return self.folds or {"iterative": 1, "prior": 10}.get(self.classes, 5)

    @property
    def full_method(self) -> str:
        """`methods` as --method would name them, in the order that they are applied."""
        return "+".join(method for method in METHODS if method in self.methods)

    @property
    def methods(self) -> frozenset[str]:
        """The papers' ways of choosing classes are about MLLR alone, so that is their default."""
        default = "fmllr+mllr+smooth" if self.classes == "prior" else "mllr"
        return frozenset((default if self.method is None else self.method).split("+"))
