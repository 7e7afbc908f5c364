"""A transcript as a graph that forgives it: for unknown words, for speech that it lacks, and for words never said."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from online_mllr._arrays import Ints
from online_mllr.acoustic.fillers import Fillers
from online_mllr.acoustic.transitions import NO_PDF
from online_mllr.graph.compiler import GraphCompiler
from online_mllr.graph.draft import Draft
from online_mllr.graph.numerals import Reading, readings
from online_mllr.graph.prose import split_prose
from online_mllr.graph.spelling import Speller, Spelling, spell
from online_mllr.search.graph import Graph

# Costs are in the units of unscaled log likelihoods.
_LEXICON_WEIGHT = 10.0  # as MFA weighs the odds of pronunciations and pauses
TURN = 50.0  # to leave the transcript, and again to rejoin it
_SKIP, _ALL_SKIPS = 3.0, 150.0  # for a word, unless passing all of them would then take more than a beam


class Token(NamedTuple):
    """A word of the transcript."""

    spelling: str
    readings: tuple[Reading, ...]  # in the lexicon's words; none if it is unknown
    phones: int  # how many it has, about


class Span(NamedTuple):
    phone: int
    start: int  # frames
    end: int


@dataclass(frozen=True, eq=False)
class ScriptGraph:
    graph: Graph
    tokens: Sequence[Token]
    said: list[tuple[int, tuple[int, ...]]]  # by word id less 1: the token's place, and the phones


class Script:
    """Reads transcripts, and builds their graphs, for one model and lexicon."""

    def __init__(self, fillers: Fillers, speller: Speller) -> None:
        self._fillers, self._speller = fillers, speller
        self._compiler = GraphCompiler(fillers.acoustic, self_loop_scale=1.0)
        self._phones, hmms = fillers.plain.phones, fillers.plain.transitions.hmms
        self._tees = {
            phone
            for phone, hmm in hmms.items()
            if hmm[0].pdf_class == NO_PDF and any(target == len(hmm) - 1 for target, _ in hmm[0].arcs)
        }
        # As in HTK, a model that has a short pause keeps its long one for the ends of an utterance.
        self._short_pause = min(self._tees & self._phones.silence, default=None)
        # Odds above even serve a decoder as a cost for each word. Here they would make pauses of closures.
        self._odds = self._phones.pause_odds._replace(usual=min(self._phones.pause_odds.usual, 0.5))
        self._known = cache(lambda word: not speller.unknown([word]))

    def tokens(self, text: str) -> list[Token]:
        words = split_prose(text, lambda word: bool(self._readings(word)))
        return [self._token(each.spelling, self._readings(each.word)) for each in words]

    def graph(self, tokens: Sequence[Token], detours: Collection[int], skips: bool) -> ScriptGraph:
        """Other speech may come before each of the places in `detours`. With `skips`, it may replace words."""
        grammar = Draft(len(tokens) + 1, finals={len(tokens): 0.0})
        spellings: dict[int, list[Spelling]] = {}
        said: list[tuple[int, tuple[int, ...]]] = []
        for place, token in enumerate(tokens):
            for source, target, word in self._word_arcs(grammar, place, token):
                ways = (
                    self._speller.spellings(word, 0) if word else [Spelling((self._fillers.noise,), 0, 0.0)]
                )
                label = len(said) + 1
                grammar.arcs.append((source, target, label, label, 0.0))
                spellings[label] = [way._replace(word=label + index) for index, way in enumerate(ways)]
                said += [(place, way.labels) for way in ways]
        pause = self._short_pause or self._phones.optional_silence
        draft = spell(grammar, spellings, (pause,) if pause else (), self._odds)
        draft.arcs = [(*arc[:4], _LEXICON_WEIGHT * arc[4]) for arc in draft.arcs]
        if pause != self._phones.optional_silence:
            self._add_silent_ends(draft)
        self._add_detours(
            draft, detours, len(tokens), min(_SKIP, _ALL_SKIPS / (len(tokens) + 1)) if skips else None
        )
        return ScriptGraph(self._compiler.finished(draft), tokens, said)

    def deal(self, graph: ScriptGraph, words: Ints, spans: Sequence[Span]) -> dict[int, list[Span]]:
        """The phones of each token that a path has said, by its place. A pause that ends a word is left out."""
        dealt: dict[int, list[Span]] = {}
        at = 0
        for place, phones in (graph.said[word - 1] for word in words.tolist()):
            own = []
            for phone in phones:
                if phone in self._tees and (at == len(spans) or spans[at].phone != phone):
                    continue
                at = next(
                    (index for index in range(at, len(spans)) if spans[index].phone == phone), len(spans)
                )
                if at == len(spans):  # the path was cut short
                    return self._evened(dealt, graph.tokens)
                own.append(spans[at])
                at += 1
            while len(own) > 1 and own[-1].phone in (self._short_pause, self._phones.optional_silence):
                own.pop()
            if own:
                dealt.setdefault(place, []).extend(own)
        return self._evened(dealt, graph.tokens)

    def _evened(self, dealt: dict[int, list[Span]], tokens: Sequence[Token]) -> dict[int, list[Span]]:
        """Nothing in the sound parts two unknown words in a row, so their spellings do."""
        for place, (span, *_) in dealt.items():
            before = dealt[place - 1][-1] if place - 1 in dealt else None
            if before and before.phone == span.phone == self._fillers.noise and before.end == span.start:
                first, second = (len(tokens[each].spelling) for each in (place - 1, place))
                middle = before.start + 1 + (span.end - before.start - 2) * first // (first + second)
                dealt[place - 1][-1], dealt[place][0] = (
                    before._replace(end=middle),
                    span._replace(start=middle),
                )
        return dealt

    def _readings(self, word: str) -> tuple[Reading, ...]:
        if self._known(word):
            return ((word,),)
        return tuple(way for way in readings(word) if all(map(self._known, way)))

    def _token(self, spelling: str, ways: tuple[Reading, ...]) -> Token:
        if not ways:
            return Token(spelling, ways, min(len(spelling), 6))
        return Token(spelling, ways, sum(len(next(iter(each))) for each in self._speller.pronounce(ways[0])))

    @staticmethod
    def _word_arcs(grammar: Draft, place: int, token: Token) -> Iterator[tuple[int, int, str]]:
        """Each reading leads from state `place` to the next. The empty word stands for an unknown one."""
        states: dict[Reading, int] = {(): place}
        for reading in token.readings or [("",)]:
            for length in range(1, len(reading)):
                if reading[:length] not in states:
                    states[reading[:length]] = grammar.add_states()
                    yield states[reading[: length - 1]], states[reading[:length]], reading[length - 1]
            yield states[reading[:-1]], place + 1, reading[-1]

    def _add_silent_ends(self, draft: Draft) -> None:
        silence, start, end = self._phones.optional_silence or 0, draft.add_states(), draft.add_states()
        draft.arcs += [(start, 0, label, 0, 0.0) for label in (0, silence)]
        draft.arcs += [(state, end, silence, 0, cost) for state, cost in draft.finals.items()]
        draft.start, draft.finals[end] = start, 0.0

    def _add_detours(self, draft: Draft, places: Collection[int], last: int, skip: float | None) -> None:
        """The phone comes twice, so that all ways onto the chain of skips have one context."""
        detour, lost = self._fillers.detour, {place: draft.add_states(2) + 1 for place in places}
        for place, state in lost.items():
            draft.arcs += [
                (place, state - 1, detour, 0, TURN if place else 0.0),
                (state - 1, state, detour, 0, 0.0),
                (state, place, 0, 0, TURN if place < last else 0.0),
            ]
            if skip is not None and place + 1 in lost:
                draft.arcs.append((state, lost[place + 1], 0, 0, skip))
                draft.finals[state] = TURN + skip * (last - place)  # the chain's end may be out of the beam
