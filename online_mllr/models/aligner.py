"""Forced alignment: which pdfs explain an utterance whose words or phones are known."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.acoustic.hmms import AcousticModel
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.adapt.adapted import AdaptedModel
from online_mllr.errors import InputError
from online_mllr.graph.compiler import GraphCompiler
from online_mllr.search.forced import complete_path
from online_mllr.search.forward_backward import forward_backward
from online_mllr.search.graph import Graph
from online_mllr.search.options import SearchOptions
from online_mllr.search.viterbi import Network

BEAM = 400.0  # in log likelihood
# Times the beam: before a speaker's mean is known, silence can outscore the right words by far.
_TRIES = (1, 4)
_FRAMES_AT_ONCE = 128


@dataclass(frozen=True, eq=False)
class Aligner:
    """For one model and lexicon, and any speaker. Scores are not scaled, so that posteriors are the HMMs' own."""

    acoustic: AcousticModel
    compiler: GraphCompiler
    beam: float = BEAM
    aliases: Mapping[str, str] = field(default_factory=dict)  # other names of phones

    def are_phones(self, labels: Collection[str]) -> bool:
        """Whether more of these distinct labels name the model's phones than the lexicon's words."""
        names = {*self.acoustic.phones.names.values(), *self.aliases}
        phones = len(names.intersection(labels))
        return 2 * phones > len(labels) and phones > len(labels) - len(self.compiler.lexicon.unknown(labels))

    def graph(self, labels: Sequence[str], phones: bool = False) -> Graph:
        """Of words, in any pronunciation and with optional silence; or of exactly these phones."""
        if phones:
            return self.compiler.phone_graph([self.aliases.get(label, label) for label in labels])
        return self.compiler.transcript_graph(labels)

    def follow(
        self,
        model: AdaptedModel,
        features: Floats,
        labels: Sequence[str],
        phones: bool = False,
        viterbi: bool = False,
    ) -> Posteriors:
        """The pdfs that a transcript gives untransformed features (T, D): over all its paths, or on the best."""
        graph = self.graph(labels, phones)
        if not viterbi:
            return self.posteriors(model, features, graph)[0]
        return Posteriors.of_alignment(self.acoustic.transitions.pdfs[self.viterbi(model, features, graph)])

    def posteriors(self, model: AdaptedModel, features: Floats, graph: Graph) -> tuple[Posteriors, float]:
        """Of the pdfs, by forward-backward, for untransformed features (T, D); and their log likelihood."""
        if not len(features):
            raise _does_not_align(features)
        pdfs = self.acoustic.transitions.pdfs
        used = np.unique(pdfs[graph.arcs["label"]])
        scores = np.empty((len(features), len(used)))
        for start in range(0, len(features), _FRAMES_AT_ONCE):
            part = slice(start, start + _FRAMES_AT_ONCE)
            scores[part] = model.mixtures.exact_log_likelihoods(model.transform(features[part]), used)
        scores += model.log_determinant
        for factor in _TRIES:
            if found := forward_backward(graph, np.searchsorted(used, pdfs), scores, factor * self.beam):
                return found[0].mapped(used), found[1]
        raise _does_not_align(features)

    def viterbi(self, model: AdaptedModel, features: Floats, graph: Graph) -> Ints:
        """(T,) the transition ids of the best path."""
        network = Network(graph, self.acoustic.transitions.pdfs)
        searches = (SearchOptions(factor * self.beam, graph.num_states + 1, 1.0) for factor in _TRIES)
        path = complete_path(network, model.mixtures.scorer, model.transform(features), searches)
        if path is None:
            raise _does_not_align(features)
        return path.alignment


def _does_not_align(features: Floats) -> InputError:
    return InputError(
        f"its {len(features)} frames do not align with its transcript. Check the words, or widen --align-beam."
    )
