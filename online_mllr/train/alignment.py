"""Which transition each frame of a transcribed utterance takes."""

from collections.abc import Iterator

import numpy as np

from online_mllr._arrays import Ints
from online_mllr.acoustic.hmms import AcousticModel
from online_mllr.errors import InputError
from online_mllr.graph.compiler import GraphCompiler
from online_mllr.graph.lexicon import Lexicon
from online_mllr.graph.spelling import Speller
from online_mllr.search.forced import complete_path
from online_mllr.search.graph import Graph
from online_mllr.search.options import SearchOptions
from online_mllr.search.viterbi import Network
from online_mllr.train.corpus import Batch, Corpus

_SEARCHES = [SearchOptions(beam, 5000, 0.1) for beam in (10.0, 60.0)]  # the second if the first ends nowhere


class CorpusAligner:
    """Keeps a corpus aligned with `model` and its re-estimates. Their graphs are compiled once."""

    def __init__(self, corpus: Corpus, model: AcousticModel, lexicon: Lexicon) -> None:
        self._corpus, self._first = corpus, model
        for example, graph in corpus.each(_graphs, (model, lexicon)):
            example.graph = graph

    def align(self, model: AcousticModel) -> None:
        for example, alignment in self._corpus.each(_alignments, (model, self._first)):
            example.alignment = alignment
        _require_some(self._corpus)


def align_evenly(corpus: Corpus, model: AcousticModel, lexicon: Lexicon) -> None:
    """The flat start: equal time in each state of the first pronunciations, with a pause at either end.

    Frames take their state's first transition, so these alignments tell pdfs but are not paths.
    """
    speller, transitions = Speller(model, lexicon), model.transitions
    ids = {phone: transitions.first_ids[:-1][transitions.states[:, 0] == phone] for phone in transitions.hmms}
    pause = model.phones.optional_silence or 1
    for example in corpus.examples:
        spoken = [phone for ways in speller.pronounce(example.words) for phone in next(iter(ways))]
        states = np.concatenate([ids[phone] for phone in (pause, *spoken, pause)])
        frames, count = len(example.features), len(states)
        example.alignment = states[np.arange(frames) * count // frames] if frames >= count else None
    _require_some(corpus)


def _require_some(corpus: Corpus) -> None:
    if all(example.alignment is None for example in corpus.examples):
        raise InputError(
            "No utterance could be aligned with its transcript. Check that the `text` file belongs to this "
            "sound, and that each utterance has three frames for each of its phones."
        )


def _graphs(shared: tuple[AcousticModel, Lexicon], batch: Batch) -> Iterator[Graph]:
    compiler = GraphCompiler(*shared)
    return (compiler.transcript_graph(example.words) for example in batch)


def _alignments(models: tuple[AcousticModel, AcousticModel], batch: Batch) -> Iterator[Ints | None]:
    model, (compiler, maker) = models[0], map(GraphCompiler, models)
    for example in batch:
        assert example.graph is not None
        network = Network(compiler.refreshed(example.graph, maker), model.transitions.pdfs)
        path = complete_path(network, model.mixtures.scorer, example.transformed(), _SEARCHES)
        yield None if path is None else path.alignment
