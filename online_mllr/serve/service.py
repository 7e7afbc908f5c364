"""What all the connections share: one model, its options, its phrase graphs, and the speakers' profiles."""

import logging
import os
import threading
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from online_mllr.errors import InputError, OptionError
from online_mllr.formats.files import PathLike
from online_mllr.formats.lexicon import read_lexicon
from online_mllr.graph.lexicon import listing
from online_mllr.models.aligner import Aligner
from online_mllr.models.model import Model
from online_mllr.models.vocabulary import with_vocabulary
from online_mllr.recognition.recognizer import Recognizer, warm_up
from online_mllr.recognition.results import Result
from online_mllr.serve.limits import Refusal
from online_mllr.serve.protocol import ANYTHING_ELSE
from online_mllr.serve.speakers import Speakers
from online_mllr.speaker.profile import Profile
from online_mllr.speaker.speaker import UNHEARD_IN_STREAMS, Speaker
from online_mllr.trees.tree import RegressionTree

_log = logging.getLogger(__name__)

_KEPT_GRAPHS = 16
_DECODERS = min(os.cpu_count() or 1, 4)  # more threads than that only fight over the GIL
_BEAM = 1e4  # a line that needs correcting fits badly, and its graph is small


class Service:
    """Does all that is slow, or that the user may have got wrong, before any port is open."""

    def __init__(
        self,
        model: Model,
        options: Mapping[str, Any],
        tree: RegressionTree | None = None,
        lexicon: PathLike | None = None,
        profiles: Path | None = None,
    ) -> None:
        if model.settings(options).mode.adapt == "static":
            raise OptionError(
                "--adapt=static needs the whole recording. Record it, and use `online-mllr decode`."
            )
        if lexicon is not None:  # with a ready graph, only a client would find out that it is bad
            read_lexicon(lexicon)
        self.model, self._options, self._tree, self._lexicon = model, options, tree, lexicon
        self.speakers = Speakers(model, profiles)
        self._decoders = ThreadPoolExecutor(_DECODERS, "decoder")
        self._compiling = threading.Lock()  # so that many clients with one list compile it once
        self._compiled = lru_cache(_KEPT_GRAPHS)(self._compile)
        warm_up(self.recognizer(None, confidence=True, nbest=2))
        warm_up(self.recognizer(None, reject=True, adapt="none"))
        self._warm_up_page()

    def recognizer(
        self, profile: Profile | None, rate: int | None = None, model: Model | None = None, **changes: Any
    ) -> Recognizer:
        options = {**self._options, **changes}
        return Recognizer(model or self.model, rate, profile=profile, tree=self._tree, **options)

    def decode(self, recognizer: Recognizer, sound: bytes, second: int) -> list[Result]:
        """Streams take turns, of at most a `second` of sound, in bytes."""
        pieces = (sound[start : start + second] for start in range(0, len(sound), second))
        return [each for piece in pieces for each in self._decoders.submit(recognizer.accept, piece).result()]

    def speaker(self, profile: Profile | None) -> Speaker:
        return Speaker(self.model, profile, self._tree, self._options, UNHEARD_IN_STREAMS)

    @cached_property
    def aligner(self) -> Aligner:
        return self.model.aligner(self._lexicon, _BEAM)

    def unknown(self, words: list[str]) -> list[str]:
        """Those that have no pronunciation."""
        return self.aligner.compiler.unknown(words)

    def listening_for(self, phrases: tuple[str, ...]) -> tuple[Model, str | None]:
        """As in Vosk, an unknown word does not fail the list: its phrases are left out, with a warning."""
        with self._compiling:
            try:
                return self._compiled(phrases)
            except (InputError, OptionError) as error:
                _log.warning("A phrase list gave no graph: %s", error, extra={"kind": "no graph"})
                raise Refusal(
                    'The server cannot build a graph from this "phrase_list". See its log.'
                ) from None

    def _warm_up_page(self) -> None:
        unadapted, features = self.speaker(None).adapted, np.zeros((100, self.model.dim), np.float32)
        unadapted.log_likelihoods(features)
        with suppress(InputError):  # a model that can align nothing still recognises
            self.aligner.viterbi(unadapted, features, self.aligner.graph([]))

    def _compile(self, phrases: tuple[str, ...]) -> tuple[Model, str | None]:
        lines = [[word for word in phrase.split() if word != ANYTHING_ELSE] for phrase in phrases]
        unknown = dict.fromkeys(self.unknown([word for line in lines for word in line]))
        known = [" ".join(line) for line in lines if line and unknown.keys().isdisjoint(line)]
        if not known:
            raise Refusal(
                f'"phrase_list" has no phrase that can be pronounced: {listing(unknown) or "it is blank"}.'
            )
        warning = f"Phrases with these words are left out, for want of a pronunciation: {listing(unknown)}."
        return with_vocabulary(self.model, known, self._lexicon), warning if unknown else None
