"""Forced alignment as people want it: align, adapt to the speaker, and align again."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from online_mllr._arrays import Floats
from online_mllr._options import public
from online_mllr.acoustic.fillers import Fillers
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.adapt.options import AdaptOptions
from online_mllr.errors import InputError, OptionError
from online_mllr.formats.files import PathLike, is_file, rereadable
from online_mllr.formats.text import composed
from online_mllr.graph.lexicon import listing
from online_mllr.graph.script import Token
from online_mllr.models.model import Model
from online_mllr.recognition.cutting import cut
from online_mllr.recognition.listener import Listener
from online_mllr.recognition.passages import MISMATCH, passages
from online_mllr.recognition.placing import Placement, Placer
from online_mllr.recognition.results import Result, Word
from online_mllr.speaker.speaker import Speaker

_ENOUGH = 60.0  # seconds of a speaker's words to adapt on, which keeps the first pass short
_RECENT = 200  # words, whose fits say what to expect of the next
_QUIETEST = 0.05  # the share of frames that are taken for the room

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Words:
    """Where pronunciations come from."""

    lexicon: PathLike | None = None  # in place of the model's own
    added: PathLike | None = None  # more words, as for decoding

    @property
    def versions(self) -> tuple[float, ...]:
        """So that a file that has been edited is read again."""
        files = (Path(each) for each in (self.lexicon, self.added) if each is not None and is_file(each))
        return tuple(file.stat().st_mtime_ns for file in files)


class Reading(NamedTuple):
    """An utterance and its transcript."""

    frames: Floats  # (T, width) raw or ready
    tokens: Sequence[Token]


@public
def align(
    model: Model,
    sound: ArrayLike,
    sample_rate: int | None,
    text: str,
    *,
    lexicon: PathLike | None = None,
    add_words: PathLike | None = None,
    **options: Any,
) -> Result:
    """When each word of `text` was said, and each of its phones. Pauses are the gaps between them.

    `sound` is as for `Recognizer.accept`, and of any length. `options` are those of the command line, such as
    `adapt="none"`. A warning names unknown words, which become the phone `spn`, and words that were not said.
    """
    frontend = model.audio_frontend()
    alignment = Alignment(model, Words(rereadable(lexicon), rereadable(add_words)), options)
    listener = Listener(
        frontend, frontend.sample_rate if sample_rate is None else sample_rate, None, "The sound"
    )
    frames = np.concatenate([each.frames for each in listener.accept(sound, last=True)])
    try:
        reading = alignment.reading(frames, text)
        alignment.learn([reading])
        found = Placement.joined(list(alignment.pieces(reading)))
        result = alignment.result(found, reading.tokens)
    except InputError as error:
        raise InputError(f"The sound cannot be aligned: {error}") from None
    if unknown := dict.fromkeys(token.spelling for token in reading.tokens if not token.readings):
        _log.warning("Taken as spoken noise, for want of a pronunciation: %s.", listing(unknown))
    for each in passages(found, reading.tokens, 0.0, model.frame_seconds):
        if each.fit == MISMATCH:
            _log.warning(
                "From %.2f to %.2f s, %s: %s", each.start, each.end, each.problem, each.text or "speech"
            )
    return result


@lru_cache(maxsize=4)
def _placer(model: Model, words: Words, _versions: tuple[float, ...]) -> Placer:
    speller = model.with_words(words.lexicon, words.added).compiler().speller
    return Placer(Fillers(model.with_context()), speller)


def _defaults(model: Model) -> dict[str, Any]:
    """Where those for decoding do not suit speech that is all at hand, and whose words are known."""
    own, chosen = model.defaults, dict[str, Any](adapt="static", cmvn=model.whole_cmvn)
    # A method that moves single Gaussians would learn the first pass's boundaries, right or wrong.
    kinds = AdaptOptions(own["method"]).methods if own.get("method") else {}
    if methods := [name for name, kind in kinds.items() if kind.part or kind.aside or kind.supervised]:
        chosen["method"] = "+".join(methods)
    if (own.get("prior_frames") or 0) > AdaptOptions.prior_frames:  # it guards against wrong words
        chosen["prior_frames"] = AdaptOptions.prior_frames
    return chosen


class Alignment:
    """One speaker's. It `learn`s from all the readings first, and then gives the `pieces` of each."""

    def __init__(self, model: Model, words: Words, options: Mapping[str, Any]) -> None:
        self._model, self._placer = model, _placer(model, words, words.versions)
        self._speaker = Speaker(model, None, None, {**_defaults(model), **options})
        self._speaker.refuse_supervised()
        self._fits: list[float] = []
        if (
            self._speaker.options.mode.cmvn == "online"
            or self._speaker.options.adaptation.classes == "iterative"
        ):
            raise OptionError("--cmvn=online and --classes=iterative are for decoding. Leave them out.")

    def reading(self, frames: Floats, text: str) -> Reading:
        if not (tokens := self._placer.script.tokens(composed(text))):
            raise InputError("its transcript has no words. Write them, or remove it.")
        if len(frames) < 3:
            raise InputError("it is too short to hold a word. Remove it.")
        return Reading(self._without_zeros(frames), tokens)

    def learn(self, readings: Sequence[Reading]) -> None:
        """The first pass, over utterances from all through the list, until the speaker is known well enough."""
        speaker = self._speaker
        speaker.normaliser.measure(reading.frames for reading in readings)
        if speaker.options.mode.adapt == "none":
            return
        wanted = _ENOUGH / self._model.frame_seconds
        for index in np.random.default_rng(0).permutation(len(readings)):
            with suppress(InputError):  # the second pass reports it
                for features, _, found in self._pieces(readings[index]):
                    if (wanted := wanted - self._count(features, found)) <= 0:
                        break
            if wanted <= 0:
                break
        if speaker.state.utterances:
            speaker.estimate()

    def pieces(self, reading: Reading) -> Iterator[tuple[int, Placement]]:
        """For `Placement.joined`. A long utterance has many."""
        return ((first, found) for _, first, found in self._pieces(reading))

    def result(self, found: Placement, tokens: Sequence[Token], start: float = 0.0) -> Result:
        """Of an utterance that begins `start` seconds into its recording."""
        if not found.phones:
            raise InputError(
                "none of the words of its transcript was found. Check that the two belong together."
            )

        def timed(text: str, first: int, last: int) -> Word:
            return Word(
                text, *(round(start + frame * self._model.frame_seconds, 4) for frame in (first, last))
            )

        name = self._placer.fillers.acoustic.phones.base_name
        words = (timed(tokens[at].spelling, own[0].start, own[-1].end) for at, own in found.phones.items())
        phones = (timed(name(phone), *frames) for own in found.phones.values() for phone, *frames in own)
        whole = timed("", 0, len(found.alignment))
        return Result(tuple(words), whole.start, whole.end, found.alignment, phones=tuple(phones))

    def _without_zeros(self, frames: Floats) -> Floats:
        """Digital silence that the front end lets through becomes the recording's own quiet, which a pause fits."""
        if (frontend := self._model.frontend) is None or not self._model.is_raw(frames):
            return frames
        sound = frontend.dropouts.sound(frames)
        if not (zeros := ~sound & frontend.dropouts.countable(frames)).any() or not sound.any():
            return frames
        levels = frames[:, frontend.cepstra.level_column]
        quiet = frames[sound & (levels <= np.quantile(levels[sound], _QUIETEST))].mean(axis=0)
        return np.where(zeros[:, None], quiet, frames)

    def _pieces(self, reading: Reading) -> Iterator[tuple[Floats, int, Placement]]:
        model, features = self._speaker.adapted, self._speaker.normaliser.accept(reading.frames, last=True)
        for frames, tokens in cut(self._placer, model, features, reading.tokens):
            found = self._placer.place(model, features[frames], reading.tokens[tokens], self._fits)
            self._fits = [*self._fits, *found.word_fits][-_RECENT:]
            yield features[frames], tokens.start, found

    def _count(self, features: Floats, found: Placement) -> int:
        """Add all but fillers and words that seem wrong to the statistics. Returns how many frames of words."""
        trusted, count = found.alignment > 0, 0
        for spans in found.phones.values():
            word = slice(spans[0].start, spans[-1].end)
            trusted[word] &= found.fit[word].mean() > MISMATCH
            count += int(trusted[word].sum())
        if count:
            pdfs = Posteriors.of_alignment(self._model.acoustic.transitions.pdfs[found.alignment]).at(trusted)
            self._speaker.add(features, self._speaker.gaussian_posteriors(features, pdfs))
        return count
