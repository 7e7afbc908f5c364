"""The adapter's settings."""

from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Literal

from online_mllr._options import check_options
from online_mllr.errors import OptionError

if TYPE_CHECKING:
    from online_mllr.adapt.method import Method

# The modules of `methods`, in the order that they run. They are imported late, so that help is quick.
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
        if unknown := self.names - set(METHODS):
            raise OptionError(
                f"--method={self.method}: there is no method {min(unknown)!r}. "
                f"Join any of {', '.join(METHODS)} with +."
            )
        for method in self.methods.values():
            method.check(self)
        if self.classes == "cross-validation" and ("means" not in self.parts or self.validation_folds < 2):
            raise OptionError("--classes=cross-validation needs mllr in --method, and --folds of 2 or more.")
        if self.mce_step > 1000:
            raise OptionError(f"--mce-step={self.mce_step} is too large: 0.1 to 10 is usual.")
        if self.fuzzy_threshold is not None and "means" not in self.parts:
            raise OptionError("--fuzzy-threshold weights the mean transforms, so it needs mllr in --method.")

    @property
    def node_prior(self) -> float:
        """Frames' worth of pull of a node toward its parent."""
        return self.prior_frames if self.classes == "prior" else 0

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
    def names(self) -> frozenset[str]:
        """Of the methods. The papers' ways of choosing classes are about MLLR alone, so that is their default."""
        default = "fmllr+mllr+smooth" if self.classes == "prior" else "mllr"
        return frozenset((default if self.method is None else self.method).split("+"))

    @property
    def methods(self) -> "dict[str, type[Method]]":
        """By name, in their order."""
        return _methods(self.names)

    @property
    def parts(self) -> set[str]:
        """The fields of `Transforms` that are estimated from statistics."""
        return {method.part for method in self.methods.values() if method.part}

    @property
    def supervised(self) -> str | None:
        """The name of a method that must know the words, if there is one."""
        return next((name for name, method in self.methods.items() if method.supervised), None)

    def beyond(self, *parts: str) -> "dict[str, type[Method]]":
        """The methods whose work is lost in a file that holds only these `parts`."""
        return {
            name: each for name, each in self.methods.items() if not (each.part in parts or each.supervised)
        }


@cache
def _methods(names: frozenset[str]) -> "dict[str, type[Method]]":
    return {name: import_module(f"{__package__}.methods.{name}").METHOD for name in METHODS if name in names}
