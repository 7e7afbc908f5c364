"""One speaker's statistics and transforms as they grow: what the adapter and the recogniser both drive."""

import copy
import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.adapt.adapted import AdaptedModel
from online_mllr.adapt.statistics import Statistics, total
from online_mllr.adapt.transforms import Transforms
from online_mllr.errors import OptionError
from online_mllr.models.model import Model
from online_mllr.speaker.habits import Habits, pace_of
from online_mllr.speaker.normaliser import Normaliser
from online_mllr.speaker.profile import Profile, state_of
from online_mllr.speaker.state import SpeakerState
from online_mllr.trees.tree import RegressionTree

_log = logging.getLogger(__name__)
UNHEARD_IN_STREAMS = ("speaker", "utterance")
_FLATTENED = {"power": 0.5, "least": 0.1}


class Speaker:
    """Options come from the model, then from `profile`, then from `keywords`. `profile` itself is not changed.

    `unheard` are the --cmvn modes that would need sound still to come. Unless `keywords` ask, online stands in.
    """

    def __init__(
        self,
        model: Model,
        profile: Profile | None,
        tree: RegressionTree | None,
        keywords: Mapping[str, Any],
        unheard: Collection[str] = (),
    ) -> None:
        stored = None if profile is None else state_of(profile, model)
        self.model = model
        inherited = asdict(stored.options) if stored else {}
        self.options = model.settings({**inherited, "cmvn": usual_cmvn(model, stored, unheard), **keywords})
        options = self.options.adaptation
        if tree is None and stored and stored.options.leaves == options.leaves:
            tree = stored.transforms.tree
        elif tree is None and "leaves" not in keywords:
            tree = model.tree
        self.estimator = model.estimator(tree, options)
        self.state = self._resume(stored)
        self.profile = Profile(self.state)
        self._note_normalisation()
        self.normaliser = Normaliser(model, self.options.mode.cmvn, self.state)
        self._enrolled = stored is not None and bool(stored.options.supervised)
        # By pdf: the frames that the guard admitted, but that are in no statistics.
        self.unlearned = np.zeros(model.acoustic.mixtures.num_pdfs)
        self._adapted: AdaptedModel | None = None

    @property
    def adapted(self) -> AdaptedModel:
        if self._adapted is None:
            self._adapted = self.adapt(self.state.transforms, self.state.folds)
        return self._adapted

    def adapt(self, transforms: Transforms, folds: Sequence[Statistics]) -> AdaptedModel:
        """The model under any `transforms`, which came from `folds`."""
        twin = self.model.acoustic.speaker_independent
        if twin is not None and transforms.feature is None and "feature" in self.options.adaptation.parts:
            return AdaptedModel(twin)  # the speaker-adaptive model makes no sense without a transform
        return AdaptedModel(self.estimator.adapted(transforms, folds), transforms.feature)

    def gaussian_posteriors(
        self, features: Floats, pdfs: Posteriors, model: AdaptedModel | None = None
    ) -> Posteriors:
        """Share the pdfs' weights among their Gaussians, as `model` or else the adapted model sees them.

        The nearest Gaussian hides much of a speaker's difference from the rest, so the shares are flattened.
        The smallest of them would cost time and teach nothing.
        """
        model, how = model or self.adapted, _FLATTENED if self.estimator.tempered else {}
        return model.mixtures.scorer.gaussian_posteriors(model.transform(features), pdfs, **how)[0]

    def habits_after(self, said: Sequence[tuple[str, Ints]]) -> Habits:
        """With those of some more utterances, each a text and its alignment. Only those that the options ask for."""
        habits, mode = self.state.habits, self.options.mode
        words = (word for text, _ in said for word in text.split())
        habits = habits.with_words(words) if mode.recent_words else replace(habits, words={})
        if mode.pace and self.options.adaptation.node_prior and self.model.continuous:
            return habits.with_pace(pace_of(self.model.acoustic, alignment) for _, alignment in said)
        return replace(habits, pace=None)

    def add(self, features: Floats, gaussians: Posteriors, weigh_silence: bool = True) -> None:
        """Count one utterance (T, D) into the statistics. The transforms wait for `estimate`."""
        state, half_life = self.state, self.options.adaptation.forget
        if half_life is not None:
            factor = 0.5 ** (len(features) * self.model.frame_seconds / half_life)
            state.folds = [fold * factor for fold in state.folds]
            state.cmvn = None if state.cmvn is None else state.cmvn * factor
        self.estimator.accumulate(
            state.folds[state.utterances % len(state.folds)], features, gaussians, weigh_silence
        )
        state.utterances += 1

    def estimate(self, news: tuple[Floats, Posteriors] | None = None) -> None:
        """`news` is as in `Estimator.estimate`."""
        self.use(self.estimator.estimate(self.state.folds, self.state.transforms, news))

    def use(self, transforms: Transforms) -> None:
        self.state.transforms, self._adapted = transforms, None

    def stranger(self) -> "Speaker":
        """Another, of whom nothing is known yet, under the same options."""
        other = copy.copy(self)
        other.state, other.unlearned, other._adapted = self._resume(None), 0 * self.unlearned, None
        other.state.normalisation = self.state.normalisation
        other.profile, other.normaliser = Profile(other.state), self.normaliser.keeping(other.state)
        return other

    def absorb(self, other: "Speaker") -> None:
        """Take in what was learned later of one who proved to be the same person."""
        ours, theirs = self.state, other.state
        means = [each.cmvn for each in (ours, theirs) if each.cmvn is not None]
        ours.cmvn = np.sum(means, axis=0) if means else None
        ours.folds = [a + b for a, b in zip(ours.folds, theirs.folds, strict=True)]
        ours.utterances += theirs.utterances
        opening = ours.opening + theirs.opening
        ours.opening = opening if len(opening) == ours.utterances else []
        ours.habits = ours.habits.joined(theirs.habits)
        self.estimate()

    def borrow(self, model: AdaptedModel) -> None:
        """Score with a model that was adapted elsewhere, until the next estimate. The profile never holds it."""
        self._adapted = model

    def refuse_supervised(self) -> None:
        """Raises if a method must know the words. A profile that was enrolled with it may go on."""
        if (name := self.options.adaptation.supervised) and not self._enrolled:
            raise OptionError(
                f"{name} sets the right words against the best wrong ones, so it needs a transcript. Enrol with "
                "`online-mllr adapt` or `live --enrol`, and then use that profile without --method."
            )

    def _note_normalisation(self) -> None:
        before, now = self.state.normalisation, self.options.mode.cmvn
        self.state.normalisation = now
        alike = {self.model.defaults.get("cmvn", "online"), "online", "speaker"} - {"none"}
        if self.state.cmvn is not None and before not in (None, now) and not {before, now} <= alike:
            _log.warning(
                "The profile was made with --cmvn=%s, and fits --cmvn=%s less well. Keep to one.",
                before,
                now,
            )

    def _resume(self, stored: SpeakerState | None) -> SpeakerState:
        options, estimator = self.options.adaptation, self.estimator
        count = options.validation_folds
        if stored is None:
            folds = [estimator.empty() for _ in range(count)]
            return SpeakerState(self.model.fingerprint, options, folds, estimator.estimate(folds))
        same_tree = stored.transforms.tree.same_as(estimator.tree)
        needed = estimator.empty().shapes()
        if same_tree and stored.options == options and all(needed <= f.shapes() for f in stored.folds):
            return replace(stored, folds=copy.deepcopy(stored.folds))
        kept = stored.folds if len(stored.folds) == count else [total(stored.folds)]
        folds = [estimator.adopt(fold, same_tree) for fold in kept]
        folds += [estimator.adopt(kept[0] * 0.0, same_tree) for _ in range(count - len(kept))]
        return replace(stored, options=options, folds=folds, transforms=estimator.estimate(folds))


def usual_cmvn(model: Model, stored: SpeakerState | None, unheard: Collection[str] = ()) -> str:
    """The profile's --cmvn, or else the model's. A running mean settles on the speaker's, so those two are one."""
    mode: str = model.defaults.get("cmvn", "online")
    if stored is not None and stored.cmvn is not None and stored.normalisation is not None:
        kept = stored.normalisation
        mode = kept if kept not in ("online", "speaker") else "speaker" if mode == "speaker" else "online"
    return "online" if mode in unheard else mode
