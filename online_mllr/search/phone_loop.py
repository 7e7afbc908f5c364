"""A search for any phones in any order: what the sound would be taken for, were there no vocabulary."""

from collections.abc import Iterable

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.acoustic.hmms import AcousticModel
from online_mllr.acoustic.named import Triphone
from online_mllr.search.graph import Graph
from online_mllr.search.options import SearchOptions
from online_mllr.search.viterbi import Decoder, Network

_PHONE_COST = 5.0


class PhoneLoop:
    """A *unit* is a state of a phone in any context, and scores a frame as the best of its pdfs does.

    So a model of many pdfs and one of few give misfits of much the same size.
    """

    def __init__(self, acoustic: AcousticModel) -> None:
        transitions = acoustic.transitions
        phones, by_id = np.unique(transitions.phones[1:], return_inverse=True)
        centres = [Triphone.named(acoustic.phones.base_name(phone)).centre for phone in phones.tolist()]
        bases = np.unique(centres, return_inverse=True)[1]
        states, pdfs = int(transitions.sources.max()) + 1, int(transitions.pdfs.max()) + 1
        names, units = np.unique(bases[by_id] * states + transitions.sources[1:], return_inverse=True)
        self._units = np.append(0, units)  # by transition id
        owners, self._pdfs = np.divmod(np.unique(units * pdfs + transitions.pdfs[1:].clip(0)), pdfs)
        self._offsets = np.searchsorted(owners, np.arange(len(names)))
        graph = _loop(np.diff(names // states, prepend=-1) != 0)
        self._decoder = Decoder(
            Network(graph, np.append(0, np.arange(len(names)))), SearchOptions(np.inf, graph.num_states, 1.0)
        )

    def misfits(self, tables: Iterable[Floats], alignment: Ints) -> Floats:
        """(T,) how much better the loop's best path scores each frame than the units of `alignment` do.

        `tables` are the frames' log likelihoods, in blocks (n, P).
        """
        scores = np.concatenate(
            [np.maximum.reduceat(each.take(self._pdfs, 1), self._offsets, 1) for each in tables]
        )
        self._decoder.reset()
        self._decoder.advance_scored(scores)
        frames, free = np.arange(len(scores)), self._decoder.best_path().alignment - 1
        return np.asarray(scores[frames, free] - scores[frames, self._units[alignment]], float)


def _loop(firsts: np.ndarray) -> Graph:
    """Unit u has the state and the label u + 1, and `firsts` marks those that begin a phone. State 0 joins them."""
    units = np.arange(1, len(firsts) + 1)
    lasts = units[np.roll(firsts, -1)]
    targets = np.concatenate([units, units, np.zeros_like(lasts)])
    return Graph.from_arcs(
        0,
        np.zeros(len(units) + 1),
        sources=np.concatenate([units, np.where(firsts, 0, units - 1), lasts]),
        targets=targets,
        labels=targets,
        words=0,
        costs=np.where(targets, 0, _PHONE_COST),
    )
