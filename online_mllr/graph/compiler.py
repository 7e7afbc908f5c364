"""Graphs for one acoustic model and one lexicon: words become phones, and phones become HMMs."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from online_mllr.acoustic.hmms import AcousticModel
from online_mllr.graph.draft import Draft
from online_mllr.graph.expansion import Expander, add_self_loops, self_loop_ids, transition_costs
from online_mllr.graph.lexicon import Lexicon
from online_mllr.graph.spelling import Speller, Spelling, distinguish, spell
from online_mllr.search.graph import Graph


@dataclass(frozen=True, eq=False)
class DecodingGraph:
    graph: Graph
    words: dict[int, str]
    pronunciations: list[tuple[int, tuple[int, ...]]]  # (word, phones), with word 0 for what writes nothing


class GraphCompiler:
    """The scales default to Kaldi's. With both at 1 a path costs what the HMMs say, as in HTK.

    An unknown word or phone raises an InputError that names it.
    """

    def __init__(
        self,
        model: AcousticModel,
        lexicon: Lexicon | None = None,
        *,
        transition_scale: float = 1.0,
        self_loop_scale: float = 0.1,
    ) -> None:
        self.lexicon = lexicon or Lexicon({})
        self.speller = Speller(model, self.lexicon)
        self._expander = Expander(model)
        self._loop_ids = self_loop_ids(model.transitions)
        self._costs = transition_costs(model.transitions, transition_scale, self_loop_scale)
        self._pause = () if model.phones.optional_silence is None else (model.phones.optional_silence,)
        self._odds = model.phones.pause_odds

    def unknown(self, words: Iterable[str]) -> list[str]:
        """The words that have no pronunciation in the model's phones, once each."""
        return self.speller.unknown(words)

    def transcript_graph(self, words: Sequence[str]) -> Graph:
        """Every pronunciation, with optional silence. An arc's word is a place in `words`, from 1."""
        return self.finished(self.transcript_draft(words))

    def transcript_draft(self, words: Sequence[str]) -> Draft:
        """The same as a graph of phones, whose state k lies before `words[k]`."""
        self.speller.pronounce(words)  # so that one error names all that are unknown
        spellings = {place: self.speller.spellings(word, place) for place, word in enumerate(words, 1)}
        return spell(Draft.chain(list(spellings)), spellings, self._pause, self._odds)

    def finished(self, phones: Draft) -> Graph:
        """A graph of phones as one of transition ids."""
        return self._finish(self._expander.expand(phones).graph())

    def phone_graph(self, phones: Sequence[str]) -> Graph:
        """Exactly these phones, by name. An arc's word is a place in `phones`, from 1."""
        return self.finished(Draft.chain(self.speller.phones(phones)))

    def decoding_graph(
        self, grammar: Draft, vocabulary: Sequence[str], optimise: Callable[[Graph], Graph]
    ) -> DecodingGraph:
        """A label of `grammar` is a place in `vocabulary`, from 1.

        `optimise` determinises and minimises a graph, with its marks as labels like any other.
        """
        ways = [
            (label, phones, cost, output)
            for label, word in enumerate(self.speller.pronounce(vocabulary), 1)
            for phones, (cost, output) in word.items()
        ]
        ids = {output: word for word, output in enumerate(sorted({"", *(output for *_, output in ways)}))}
        *marked, pause = distinguish([*(phones for _, phones, _, _ in ways), self._pause])
        spellings: dict[int, list[Spelling]] = {}
        for (label, phones, cost, output), labels in zip(ways, marked, strict=True):
            pauses = self.speller.pauses(vocabulary[label - 1], phones)
            spellings.setdefault(label, []).append(Spelling(labels, ids[output], cost, pauses))
        spelled = optimise(spell(grammar, spellings, pause, self._odds).graph())
        hmms = optimise(self._expander.expand(Draft.of(spelled)).graph())
        spoken = {(0, self._pause), *((ids[output], phones) for _, phones, _, output in ways)} - {(0, ())}
        words = {word: output or "<eps>" for output, word in ids.items()}
        return DecodingGraph(self._finish(hmms), words, sorted(spoken))

    def refreshed(self, graph: Graph, maker: "GraphCompiler") -> Graph:
        """A graph of `maker`'s, with this compiler's transition probabilities. The two must share a tree."""
        arcs = graph.arcs.copy()
        arcs["cost"] += self._costs[arcs["label"]] - maker._costs[arcs["label"]]
        return replace(graph, arcs=arcs)

    def _finish(self, graph: Graph) -> Graph:
        return add_self_loops(graph, self._loop_ids, self._costs)
