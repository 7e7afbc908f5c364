"""Telling whose voice an utterance is: the profile's owner's, or a guest's, who is adapted to apart.

The evidence is how well the recognised path fits with a voice's transforms, and with none. Each fit is also taken
with the one offset of the features that suits it best. That is all that a new microphone changes, and all that is
known of a newcomer. A voice's *gain* is how much better it fits than the unadapted model when both have that offset.
"""

import logging
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.adapt.adapted import AdaptedModel
from online_mllr.speaker.speaker import Speaker

_log = logging.getLogger(__name__)
_MOST_GUESTS = 3  # the one who spoke longest ago makes room
_STRIDE = 2  # neighbouring frames tell much the same
_OFFSET_PRIOR = 30  # frames; or one word's own sounds would pass for an offset
_KEPT_MEAN = 300  # frames' worth of the old microphone's mean
_ACQUAINTED = 3  # utterances from which a voice's usual gain is known
_USUAL_SPAN = 8  # utterances over which that is averaged
_KEPT_GAINS = 10  # utterances of a guest from which it may turn out to be the owner
_ONE_SENTENCE = 600  # frames
_SURE = 2  # the doubt that is worth a warning at a guest's first utterance
_LIKENESS = 0.5  # of the usual gain: the same person keeps nearly all, and another next to none
# In log likelihood a frame:
_DOUBT = 1.0  # how far a voice's fit may fall below a newcomer's
_DOUBT_FRAMES = 60  # and further, divided by the frames of the utterance
_SHIFT = 3.0  # what the best offset may add before the running mean is taken to be out of date
_FALL = 3.5  # how far it may fall below its usual gain
_FIRST_GAIN = 3.5  # the most that is expected before the usual gain is known
_OWNERS_LEAD = 0.5


class _Fit(NamedTuple):
    """In log likelihood a frame."""

    plain: float
    offset: float  # with the best offset


class Voices:
    """The owner's state is changed by the owner's speech alone. Guests last only as long as this does."""

    def __init__(self, owner: Speaker) -> None:
        self.owner = self.latest = owner
        # Each with the owner's gains on its recent speech. The one who spoke last comes last.
        self._guests: dict[Speaker, list[float]] = {}
        self._told, options = False, owner.options
        # Forgetting is the other way to follow a change, and the papers' plain estimates know of neither.
        apart = options.mode.guests and options.adaptation.forget is None and options.adaptation.node_prior
        watchful = apart and options.mode.adapt != "none" and owner.model.continuous
        self._unadapted = owner.stranger().adapted if watchful else None

    def review(self) -> None:
        """After learning. The latest voice is expected next, unless it has no transforms or proves to be the owner."""
        if (guest := self.latest) is self.owner:
            return
        merged = self._merge(guest)
        if _is_known(guest):
            if not merged:
                return
            del self._guests[guest]
        self.latest = self.owner

    def turn_back(self) -> Speaker:
        """Expect another voice, if one is known: the owner after a guest, and else the last guest."""
        others = [each for each in (*self._guests, self.owner) if each is not self.latest and _is_known(each)]
        self.latest = others[-1] if others else self.latest
        return self.latest

    def identify(self, frames: Floats, features: Floats, pdfs: Posteriors) -> Speaker:
        """Whose `frames` these are, which the expected voice made into `features` (T, D) and explained by `pdfs`."""
        expected, owner = self.latest, self.owner
        speech = np.flatnonzero(~owner.model.acoustic.silent_pdfs[pdfs.ids])
        if self._unadapted is None or not _is_known(expected) or not len(speech):
            return expected
        taken, path = pdfs.frames[speech[::_STRIDE]], Posteriors.of_alignment(pdfs.ids[speech[::_STRIDE]])
        fit_of = partial(_fit, features=features[taken], path=path)
        fits, newcomer = {}, fit_of(self._unadapted).offset
        for voice in filter(_is_known, [owner, *self._guests]):
            own = features if voice is expected else voice.normaliser.settled(frames)
            fits[voice] = _fit(voice.adapted, own[taken], path)
        best = max(fits, key=lambda voice: fits[voice].offset + _OWNERS_LEAD * (voice is owner))
        (count, usual), gain = _usual_gain(best), fits[best].offset - newcomer
        doubt, strange = _judge(best, fits[best], newcomer, len(speech), fit_of)
        if strange and gain <= _LIKENESS * max(usual, _DOUBT):  # another person
            best = next((each for each in self._guests if not _is_known(each)), None) or owner.stranger()
        elif strange:  # the same, through another microphone
            best.normaliser.loosen(_KEPT_MEAN)
        elif best is expected:
            best.state.gains = (count + 1, usual + (gain - usual) / min(count + 1, _USUAL_SPAN))
        if best is not owner:
            self._host(best, sure=doubt > _SURE or best in self._guests)
        if best is expected and best is not owner and _is_known(owner):
            gains = [*self._guests[best], fit_of(owner.adapted).offset - newcomer]
            self._guests[best] = gains[-_KEPT_GAINS:]
        self.latest = best
        return best

    def _merge(self, guest: Speaker) -> bool:
        """Whether the guest turns out to be the owner, who then takes over what is worth having."""
        gains = self._guests.get(guest, [])
        if guest.state.utterances > 1 and not self._is_established:
            self.owner.absorb(guest)
        elif len(gains) >= _ACQUAINTED and np.mean(gains) > _LIKENESS * _usual_gain(self.owner)[1]:
            self.owner.state.cmvn = guest.state.cmvn  # only the microphone was new
        else:
            return False
        return True

    def _host(self, guest: Speaker, sure: bool) -> None:
        self._guests[guest] = self._guests.pop(guest, [])
        if len(self._guests) > _MOST_GUESTS:
            del self._guests[next(iter(self._guests))]
        if sure and self._is_established and not self._told:
            self._told = True
            _log.warning(
                "Another voice seems to be speaking. It is adapted to apart, and the profile stays its owner's. "
                "If there is only one speaker, give --guests=false."
            )

    @property
    def _is_established(self) -> bool:
        """One odd utterance, such as a cough, must not make a profile its own for good."""
        return self.owner.state.utterances > 1 or self.owner.profile.frames > _ONE_SENTENCE


def _is_known(voice: Speaker) -> bool:
    return voice.state.transforms.gain > 0


def _usual_gain(voice: Speaker) -> tuple[float, float]:
    """How many utterances tell of it, and what its transforms gain on new speech, which is less than on their own."""
    return voice.state.gains or (0, min(voice.state.transforms.gain / 2, _FIRST_GAIN))


def _judge(
    voice: Speaker, fit: _Fit, newcomer: float, frames: int, fit_of: Callable[[AdaptedModel], _Fit]
) -> tuple[float, bool]:
    """How far the voice's `fit` falls below a `newcomer`'s, as a multiple of what it may; and whether that is strange.

    `frames` counts the utterance's speech, and `fit_of` fits any other model to it.
    """
    (count, usual), margin = _usual_gain(voice), _DOUBT_FRAMES / frames
    plain, gain = fit.plain - newcomer, fit.offset - newcomer
    doubt = -plain / (_DOUBT + margin)
    if count >= _ACQUAINTED:
        fallen = (doubt > 1 and plain < usual - _FALL) or gain + margin < usual - _FALL
        return doubt, fallen or gain - plain > _SHIFT + 2 * margin
    # A speaker-adaptive model's twin is better than its first transforms, so it is no fair rival.
    start = AdaptedModel(voice.estimator.mixtures)
    return doubt, doubt > 1 and fit.plain < fit_of(start).offset - _DOUBT - margin


def _fit(model: AdaptedModel, features: Floats, path: Posteriors) -> _Fit:
    moved, mixtures, count = model.transform(features), model.mixtures, len(features)
    gaussians, score = mixtures.scorer.gaussian_posteriors(moved, path, least=0.05)
    precisions = gaussians.weights[:, None] * mixtures.precisions[gaussians.ids]
    pulls = np.einsum("nd,nd->d", precisions, moved[gaussians.frames] - mixtures.means[gaussians.ids])
    gain = 0.5 * (pulls**2 / precisions.sum(0)).sum() / (count + _OFFSET_PRIOR / _STRIDE)
    plain = score / count + model.log_determinant
    return _Fit(plain, plain + float(gain))
