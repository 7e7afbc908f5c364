"""The plugin: adaptation for any decoder that can say which state explained each frame."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from online_mllr._arrays import Floats
from online_mllr._options import public
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.adapt.adapted import AdaptedModel
from online_mllr.adapt.transforms import Transforms
from online_mllr.errors import InputError, OptionError
from online_mllr.formats.inputs import MAX_FEATURE
from online_mllr.models.model import Model
from online_mllr.speaker.learning import learn
from online_mllr.speaker.profile import Profile
from online_mllr.speaker.speaker import Speaker
from online_mllr.trees.tree import RegressionTree

FramePosteriors = Sequence[Sequence[tuple[int, float]]]


class Adapter:
    """Learns one speaker, an utterance at a time.

    It starts from a copy of `profile`, if given. `options` are those of the command line, such as
    `method="mllr"` or `classes="threshold"`.
    """

    @public
    def __init__(
        self,
        model: Model,
        profile: Profile | None = None,
        *,
        tree: RegressionTree | None = None,
        **options: Any,
    ) -> None:
        self._speaker = Speaker(model, profile, tree, options, unheard=["speaker"])
        self._speaker.refuse_supervised()
        mode = self._speaker.options.mode.cmvn
        if mode == "speaker" or self._speaker.options.adaptation.classes == "iterative":
            raise OptionError(
                "--cmvn=speaker and --classes=iterative need all the speech at once, but an Adapter takes "
                "an utterance at a time. Leave them out."
            )

    def features(self, frames: ArrayLike) -> Floats:
        """(T, D) the next utterance's raw cepstra, normalised and ready for `model`. Nothing is learned."""
        return self._speaker.normaliser.accept(_checked_frames(frames), last=True)

    def update(
        self,
        features: ArrayLike,
        alignment: ArrayLike | None = None,
        *,
        posteriors: FramePosteriors | Floats | None = None,
        ids: Literal["transitions", "pdfs"] = "transitions",
    ) -> None:
        """Add one utterance and estimate the transforms again. If it raises, nothing has changed.

        `features` (T, width) are raw cepstra or ready for the original model, never already adapted.
        Give either an `alignment`, one id for each frame, or `posteriors`: for each frame a list of
        (id, weight), or a matrix (T, P) over the pdfs. Posteriors keep their own weights, in silence too.
        """
        frames = _checked_frames(features)
        ready = self._speaker.normaliser.accept(frames, last=True)
        if alignment is not None and posteriors is None:
            given, length = _of_alignment(alignment)
        elif alignment is None and posteriors is not None:
            given, length = _of_posteriors(posteriors)
            ids = "pdfs" if isinstance(posteriors, np.ndarray) and posteriors.ndim == 2 else ids
        else:
            raise InputError("Give update() either an alignment or posteriors.")
        speaker = self._speaker
        pdfs = pdf_posteriors(speaker.model, given, length, len(ready), ids)
        if length:
            self._speaker.normaliser.remember()
            if posteriors is None:
                learn(speaker, frames, ready, pdfs)
            else:
                speaker.add(ready, speaker.gaussian_posteriors(ready, pdfs), weigh_silence=False)
                speaker.estimate()

    @property
    def model(self) -> AdaptedModel:
        """The adapted model as it stands; later updates make new ones."""
        return self._speaker.adapted

    @property
    def transforms(self) -> Transforms:
        return self.profile.transforms

    @property
    def occupancies(self) -> Floats:
        """(N,) the frames below each node of the regression tree; node 0 is the root."""
        return self.transforms.occupancies

    @property
    def profile(self) -> Profile:
        """The speaker's state. It follows later updates."""
        return self._speaker.profile


def pdf_posteriors(
    model: Model, given: Posteriors, length: int, frames: int, ids: str = "transitions"
) -> Posteriors:
    """Another decoder's posteriors over `length` frames, checked against the model and the features' `frames`."""
    transitions = model.acoustic.transitions
    ranges = {"transitions": (1, transitions.num_ids), "pdfs": (0, model.acoustic.mixtures.num_pdfs - 1)}
    if ids not in ranges:
        raise OptionError(f"ids={ids!r}: give 'transitions' or 'pdfs'.")
    if length != frames:
        raise InputError(
            f"The alignment has {length} frames and the features {frames}. Give those of one utterance."
        )
    low, high = ranges[ids]
    if (wrong := (given.ids < low) | (given.ids > high)).any():
        raise InputError(
            f"Frame {given.frames[wrong][0]} has id {given.ids[wrong][0]}, but the model's {ids} run from {low} "
            f"to {high}. Align with this model."
        )
    if not ((given.weights >= 0) & (given.weights < 1e6)).all():
        raise InputError("A posterior is negative, huge or NaN. Give probabilities, not their logarithms.")
    if ids == "pdfs":
        return given
    return given.merged(transitions.pdfs) if len(given.ids) > length else given.mapped(transitions.pdfs)


def _checked_frames(frames: ArrayLike) -> Floats:
    try:
        array = np.array(frames, np.float32)
    except (TypeError, ValueError):
        raise InputError(
            "The features are not a matrix of numbers. Give an array of frames by columns."
        ) from None
    if not (np.abs(array) <= MAX_FEATURE).all():
        raise InputError("The features hold NaN or infinity. Compute them again.")
    return array


def _of_alignment(alignment: ArrayLike) -> tuple[Posteriors, int]:
    ids = np.asarray(alignment)
    if ids.ndim != 1 or (len(ids) and ids.dtype.kind not in "iu"):
        raise InputError("An alignment is one integer for each frame. Give anything else as posteriors=.")
    return Posteriors.of_alignment(ids.astype(np.int64)), len(ids)


def _of_posteriors(posteriors: FramePosteriors | Floats) -> tuple[Posteriors, int]:
    if isinstance(posteriors, np.ndarray) and posteriors.ndim == 2:
        frames, pdfs = np.nonzero(posteriors)
        return Posteriors(frames, pdfs, posteriors[frames, pdfs]), len(posteriors)
    try:
        entries = [(frame, id_, weight) for frame, pairs in enumerate(posteriors) for id_, weight in pairs]
        table = np.array(entries, float).reshape(-1, 3)
    except (TypeError, ValueError):
        raise InputError(
            "Posteriors are a list of (id, weight) for each frame, or a matrix over the pdfs."
        ) from None
    return Posteriors(table[:, 0].astype(int), table[:, 1].astype(int), table[:, 2]), len(posteriors)
