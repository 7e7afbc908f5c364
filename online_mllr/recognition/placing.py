"""Where the words of a transcript lie in a stretch of speech, and how well each frame bears that out."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from online_mllr._arrays import Bools, Floats, Ints
from online_mllr.acoustic.fillers import Fillers
from online_mllr.adapt.adapted import AdaptedModel
from online_mllr.errors import InputError
from online_mllr.graph.script import TURN, Script, Span, Token
from online_mllr.graph.spelling import Speller
from online_mllr.search.options import SearchOptions
from online_mllr.search.viterbi import Decoder, Network

# Skips keep every word's start inside a wide beam, so the wide one is for graphs without them, or a last resort.
_NARROW, _WIDE = 250.0, 16000.0
_ACTIVE, _ACTIVE_A_WORD = 10000, 8
_BLOCK = 1000  # frames scored at once
_KEPT_SCORES = 1 << 25  # more than these are computed again rather than held
# The fit that the fillers are given: at least the one, and the other less than that of a good word.
_LOWEST_LEVEL, _BEHIND = -2.0, 4.0
_RUN, _SURE = 5, 20.0  # words in a row are sure if each gains so much, on average, over any speech
_FASTEST, _SLOWEST = 4, 20  # frames a phone, over a phrase
_IN_PAUSES = 0.5  # how much of what seems a pause may be quiet speech


@dataclass(frozen=True, eq=False)
class Placement:
    phones: dict[int, list[Span]]  # of each token that was found, by its place, in order
    alignment: Ints  # (T,) transition ids; 0 in unknown words and detours
    fit: Floats  # (T,) the log likelihood over that of any speech
    astray: Bools  # (T,) speech that the transcript lacks

    @classmethod
    def joined(cls, parts: Sequence[tuple[int, "Placement"]]) -> "Placement":
        """Of stretches that follow each other, each with the place of its first token."""
        phones, at = {}, 0
        for first, part in parts:
            for place, spans in part.phones.items():
                phones[first + place] = [Span(phone, at + start, at + end) for phone, start, end in spans]
            at += len(part.alignment)
        arrays = ([getattr(part, name) for _, part in parts] for name in ("alignment", "fit", "astray"))
        return cls(phones, *map(np.concatenate, arrays))

    @property
    def word_fits(self) -> list[float]:
        """The mean of each known word."""
        frames = (slice(spans[0].start, spans[-1].end) for spans in self.phones.values())
        return [float(self.fit[each].mean()) for each in frames if self.alignment[each.start]]

    def gaps(self, tokens: int, places: Iterable[int]) -> Iterator[tuple[range, slice]]:
        """Around and between some of the tokens that were found: the places of the others, and the frames."""
        found = [(place, self.phones[place][0].start, self.phones[place][-1].end) for place in places]
        ends = [(-1, 0, 0), *found, (tokens, len(self.alignment), 0)]
        for (before, _, start), (after, end, _) in pairwise(ends):
            yield range(before + 1, after), slice(start, end)

    def runs(self, length: int) -> Iterator[range]:
        """The places of so many words in a row that are surely there: unbroken, and better than any speech."""
        fits = {
            place: sum(self.fit[start:end].sum() for _, start, end in spans)
            for place, spans in self.phones.items()
        }
        for first in self.phones:
            run = range(first, first + length)
            if all(place in fits for place in run):
                frames = slice(self.phones[first][0].start, self.phones[run[-1]][-1].end)
                if sum(fits[place] for place in run) > _SURE * length and not self.astray[frames].any():
                    yield run


class Placer:
    """For one model and lexicon, and any speaker. Features are (T, D), before any transform."""

    def __init__(self, fillers: Fillers, speller: Speller) -> None:
        self.fillers, self.script = fillers, Script(fillers, speller)

    def place(
        self, model: AdaptedModel, features: Floats, tokens: Sequence[Token], earlier: Sequence[float] = ()
    ) -> Placement:
        """`earlier` are `word_fits` of the same speaker.

        A model that suits the speech poorly would rather leave the transcript than follow it. So between words
        that are sure, the transcript is doubted only if it is far too long or too short for the speech.
        """
        first, level = self._explore(model, features, tokens, earlier)
        if len(first.phones) == len(tokens) and not first.astray.any():
            return first
        speech = first.astray.copy()
        for spans in first.phones.values():
            speech[spans[0].start : spans[-1].end] = True
        found, detours, overruled = set(first.phones), set[int](), False
        runs = list(first.runs(_RUN))
        sound = {place for run in runs for place in run}
        # The ends of a run may have been pulled out of place, so the stretches lie between their middles.
        for places, frames in first.gaps(len(tokens), [run[_RUN // 2] for run in runs]):
            phones, heard = sum(tokens[place].phones for place in places), speech[frames].sum()
            if heard + _IN_PAUSES * (~speech[frames]).sum() >= _FASTEST * phones:
                overruled |= not found.issuperset(places)
                found.update(places)
            strayed, whole = first.astray[frames].any(), found.issuperset(places)
            if whole and heard <= _SLOWEST * phones and not sound.issuperset(places):
                overruled |= bool(strayed)
            elif strayed or not whole:
                detours.update(places, [places.stop])
        if not overruled:
            return first
        kept = sorted(found)
        allowed = set(np.searchsorted(kept, sorted(detours)).tolist())
        try:
            second = self._search(model, features, [tokens[at] for at in kept], allowed, False, level)
        except InputError:
            return first
        phones_by_place = {kept[place]: spans for place, spans in second.phones.items()}
        return Placement(phones_by_place, second.alignment, second.fit, second.astray)

    def spot(self, model: AdaptedModel, features: Floats, tokens: Sequence[Token]) -> Placement:
        """Only the words that are surely there, in speech that may stop anywhere in the transcript."""
        return self._search(model, features, tokens, range(len(tokens) + 1), True, 0.0, ends=False)

    def _explore(
        self, model: AdaptedModel, features: Floats, tokens: Sequence[Token], earlier: Sequence[float]
    ) -> tuple[Placement, float]:
        """With every way out of the transcript open; and the fit that the fillers were given."""
        anywhere, level = range(len(tokens) + 1), _level(earlier)
        found = self._search(model, features, tokens, anywhere, True, level)
        own = _level(found.word_fits)
        gains = np.cumsum(np.where(found.alignment > 0, own - found.fit, 0))
        if own < level + 1 or (gains - np.minimum.accumulate(gains.clip(max=0))).max() < TURN:
            return found, level
        return self._search(model, features, tokens, anywhere, True, own), own

    def _search(
        self,
        model: AdaptedModel,
        features: Floats,
        tokens: Sequence[Token],
        detours: Collection[int],
        skips: bool,
        level: float,
        ends: bool = True,
    ) -> Placement:
        transitions = self.fillers.acoustic.transitions
        built = self.script.graph(tokens, detours, skips)
        table = _Table(self.fillers, model, features, transitions.pdfs[built.graph.arcs["label"]], level)
        columns = table.columns[transitions.pdfs]
        network = Network(built.graph, columns)
        for beam in (_NARROW, _WIDE) if skips else (_WIDE,):
            decoder = Decoder(network, SearchOptions(beam, max(_ACTIVE, _ACTIVE_A_WORD * len(tokens)), 1.0))
            for _, scores in table.blocks():
                decoder.advance_scored(scores)
            path = decoder.best_path(final=ends)
            if len(path.alignment) == len(features) and (path.complete or not ends):
                break
        else:
            raise InputError("the speech does not align with its transcript. Check the words and the model.")
        starts, phones = transitions.phone_starts(path.alignment).tolist(), transitions.phones[path.alignment]
        spans = [Span(phones.item(start), start, end) for start, end in pairwise([*starts, len(features)])]
        fit, astray = np.empty(len(features), np.float32), phones == self.fillers.detour
        for frames, scores in table.blocks():
            chosen = scores[np.arange(len(scores)), columns[path.alignment[frames]]]
            fit[frames] = chosen - scores[:, -2] + level * (phones[frames] < self.fillers.noise)
            astray[frames] &= scores[:, -1] <= scores[:, -2] - min(level, 0)
        alignment = np.where(phones < self.fillers.noise, path.alignment, 0)
        return Placement(self.script.deal(built, path.words, spans), alignment, fit, astray)


def _level(word_fits: Sequence[float]) -> float:
    """Where the right words fit well, wrong ones fit better too, so the fillers follow at a distance."""
    good = float(np.quantile(word_fits, 0.75)) if len(word_fits) >= _RUN else -np.inf
    return max(good - _BEHIND, _LOWEST_LEVEL)


class _Table:
    """The log likelihoods that a graph with these `pdfs` needs. The last two columns are the fillers'."""

    def __init__(
        self, fillers: Fillers, model: AdaptedModel, features: Floats, pdfs: Ints, level: float
    ) -> None:
        self._fillers, self._model, self._features, self._level = fillers, model, features, level
        self._pdfs = fillers.columns(pdfs)
        self.columns = np.zeros(fillers.first_pdf + 2, np.int64)  # by pdf
        self.columns[[*self._pdfs.tolist(), -2, -1]] = np.arange(len(self._pdfs) + 2)
        self._kept: dict[int, Floats] = {}

    def blocks(self) -> Iterator[tuple[slice, Floats]]:
        for start in range(0, len(self._features), _BLOCK):
            frames = slice(start, start + _BLOCK)
            scores = self._kept[start] if start in self._kept else self._score(self._features[frames])
            if start * scores.shape[1] < _KEPT_SCORES:
                self._kept[start] = scores
            yield frames, scores

    def _score(self, features: Floats) -> Floats:
        scores = self._model.mixtures.scorer.log_likelihoods(self._model.transform(features), self._pdfs)
        speech, pause = self._fillers.backgrounds(scores, self._pdfs)
        speech += self._level
        return np.column_stack([scores, speech, np.maximum(speech, pause)])
