"""Sound in, words out, adapting as it goes."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from online_mllr._options import public
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.errors import OptionError
from online_mllr.models.model import Model
from online_mllr.recognition.listener import Listener, Stretch
from online_mllr.recognition.relaunch import relaunch
from online_mllr.recognition.results import Result
from online_mllr.recognition.session import Decoded, Session
from online_mllr.speaker.profile import Profile
from online_mllr.speaker.speaker import UNHEARD_IN_STREAMS, Speaker
from online_mllr.trees.tree import RegressionTree

_WARMING_FRAMES = 2000  # enough for any usual threshold


class Recognizer:
    """Recognises one speaker's stream. Many may share a model, each in a thread of its own.

    `sample_rate` is that of the sound, by default the model's. It starts from a copy of `profile`, if given.
    Without `endpointing`, an utterance lasts until `finish`. `options` are those of the command line, such as
    `adapt="none"`, `beam=13`, `confidence=True` or `nbest=5`.
    """

    @public
    def __init__(
        self,
        model: Model,
        sample_rate: int | None = None,
        *,
        profile: Profile | None = None,
        tree: RegressionTree | None = None,
        endpointing: bool = True,
        **options: Any,
    ) -> None:
        model.require("streams")
        self._frontend = model.audio_frontend()
        self._session = Session(Speaker(model, profile, tree, options, UNHEARD_IN_STREAMS))
        self._mode = self._session.speaker.options.mode
        if self._mode.cmvn in ("speaker", "utterance"):
            raise OptionError(
                f"--cmvn={self._mode.cmvn} needs sound that is still to come. Use --cmvn=online."
            )
        self._rate = self._frontend.sample_rate if sample_rate is None else sample_rate
        self._pause = self._mode.pause if endpointing else None
        self._listener = self._new_listener()
        self._offset = 0.0
        self._first_pass: list[Decoded] = []

    def accept(self, chunk: ArrayLike) -> list[Result]:
        """Take sound of any length, and return the utterances that just ended and had words.

        Bytes are 16-bit little-endian PCM; an array holds integers, or floats within ±1, with any channels
        last. How the sound is split into chunks changes no result. In static mode all results wait for `finish`.
        """
        return self._decode(self._listener.accept(chunk))

    def finish(self) -> list[Result]:
        """End the stream and return the remaining results. More sound may follow, from the same speaker."""
        results = self._decode(self._listener.accept(b"", last=True))
        self._offset += self._listener.seconds
        self._listener = self._new_listener()
        if self._first_pass:
            results = [each.result for each in relaunch(self._session, self._first_pass) if each.result.words]
            self._first_pass = []
        return results

    @property
    def partial(self) -> str:
        """The words so far of the utterance in progress. They may still change."""
        return self._session.partial

    @property
    def profile(self) -> Profile:
        """The speaker's state. It follows later utterances."""
        return self._session.speaker.profile

    def _new_listener(self) -> Listener:
        reject = self._session.speaker.options.results.reject
        return Listener(self._frontend, self._rate, self._pause, "The input", reject)

    def _decode(self, stretches: list[Stretch]) -> list[Result]:
        ended = []
        for stretch in stretches:
            if stretch.ends:
                ended.append(
                    self._session.end(stretch.frames, self._offset + stretch.start, voiced=stretch.voiced)
                )
            else:
                self._session.accept(stretch.frames)
        if self._mode.adapt == "static":
            self._first_pass += ended
            return []
        return [each.result for each in ended if each.result.words]


def warm_up(spare: Recognizer) -> None:
    """Compile or load the kernels that such a recogniser needs. This one learns nonsense, so throw it away."""
    session, speaker = spare._session, spare._session.speaker
    noise = np.random.default_rng(0).normal(0, 0.02, spare._rate // 2)
    session.end(Listener(spare._frontend, spare._rate, None, "Noise").accept(noise, last=True)[0].frames)
    if spare._mode.adapt != "none":  # noise has no words, so the model's own means stand in for speech
        mixtures = speaker.model.acoustic.mixtures
        chosen = np.linspace(0, mixtures.num_gaussians - 1, _WARMING_FRAMES).astype(int)
        features = mixtures.means[chosen].astype(np.float32)
        pdfs = Posteriors.of_alignment(mixtures.pdfs[chosen])
        speaker.add(features, speaker.gaussian_posteriors(features, pdfs))
        speaker.estimate()
        speaker.gaussian_posteriors(features, pdfs)
