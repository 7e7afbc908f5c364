"""Beam Viterbi search, fed a chunk of frames at a time."""

from dataclasses import dataclass

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.acoustic.scoring import NOTHING_TO_SCORE, Scorer, Scoring
from online_mllr.errors import InputError
from online_mllr.search import beam, losers
from online_mllr.search.graph import Graph
from online_mllr.search.options import SearchOptions
from online_mllr.search.trellis import MARK, MOST_KEPT, Trellis, keep_near, winners_of

_TABLE_CELLS = 1 << 20  # scores held at once
_FIRST_TRAIL = 1 << 21  # steps; enough for most utterances, and untouched pages cost nothing
_LONGEST_TRAIL = 1 << 27
_TIE = 8  # a loser loses by at least this, so that a lattice's best path is the search's
_LOOP, _ONWARD, _EPSILON = range(3)  # the kinds of arc, in their order


class Network:
    """A graph tied to a model's pdfs and laid out for the kernels. Read-only, so decoders share it."""

    def __init__(self, graph: Graph, pdfs: Ints) -> None:
        """`pdfs` gives the pdf of each transition id; every label of the graph must index it."""
        sources, epsilon = graph.sources, graph.arcs["label"] == 0
        self.start = graph.start
        self.final_costs = graph.final_costs
        self.num_pdfs = int(pdfs.max()) + 1
        with np.errstate(over="ignore"):  # an absurd cost becomes the ceiling
            costs = np.rint(graph.arcs["cost"] * beam.UNIT).clip(-beam.CEILING, beam.CEILING).astype(np.int64)
        loops = np.flatnonzero((graph.arcs["target"] == sources) & ~epsilon)
        loops = loops[np.lexsort((costs[loops], sources[loops]))]
        kinds = np.where(epsilon, _EPSILON, _ONWARD)
        kinds[loops[np.diff(sources[loops], prepend=-1) != 0]] = _LOOP  # a state's others lead onward
        groups = 3 * sources + kinds
        order = np.argsort((groups << 30) + costs, kind="stable")
        self.arcs, costs, groups = graph.arcs.take(order), costs[order], groups[order]
        self.onward = kinds[order] == _ONWARD
        self.hops = np.empty(len(order), beam.HOP)
        self.hops["target"], self.hops["pdf"] = self.arcs["target"], pdfs[self.arcs["label"]]
        self.hops["cost"] = costs
        self.hops["rise"] = np.where(np.diff(groups, append=-1), beam.NEVER, np.diff(costs, append=0))
        sizes = np.bincount(groups, minlength=3 * graph.num_states).reshape(-1, 3)
        ends = sizes.cumsum().reshape(-1, 3)
        cheapest = np.where(sizes, np.append(costs, 0)[ends - sizes], beam.NEVER)
        self.states = np.empty(graph.num_states, beam.STATE)
        self.states["onward"], self.states["epsilons"], self.states["end"] = ends.T
        self.states["stay"], self.states["leave"], self.states["exit"] = cheapest.T


@dataclass(frozen=True, eq=False)
class BestPath:
    alignment: Ints  # (T,) transition ids; empty if no path explains all the frames
    words: Ints  # word ids
    word_frames: Ints  # the frame at which the graph gave each word, somewhere near its start
    cost: float  # graph costs less scaled log likelihoods
    complete: bool  # whether it ends in a final state

    @classmethod
    def along(cls, labels: Ints, words: Ints, cost: float, complete: bool) -> "BestPath":
        """From the labels and words of its arcs, where 0 is none."""
        emits, says = labels != 0, words != 0
        return cls(labels[emits], words[says], (np.cumsum(emits) - emits)[says], cost, complete)


NO_PATH = BestPath(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0, np.int32), np.inf, False)


class Decoder:
    """The scratch state of one utterance; `reset` makes it ready for the next."""

    def __init__(self, network: Network, options: SearchOptions) -> None:
        self._network, self._options = network, options
        self._work = beam.Workspace.of_size(len(network.states), len(network.hops), network.num_pdfs)
        self._lattice_beam = options.lattice_beam and int(min(options.lattice_beam * beam.UNIT, beam.CEILING))
        self._trail = np.empty(_FIRST_TRAIL, beam.STEP)
        self._marks = None if options.lattice_beam is None else np.empty(_FIRST_TRAIL, MARK)
        self.reset()

    def favour(self, words: Ints, prior: float) -> None:
        """Its costs are fixed."""

    def reset(self, slowness: float = 0.0) -> None:
        network, work, options = self._network, self._work, self._options
        scale, toll = options.paced(slowness)
        width = max(1, int(min(options.beam * beam.UNIT, beam.CEILING)))
        most = min(int(options.max_active), beam.PLACE)
        self._limits = beam.Limits(width, most, scale, round(toll * beam.UNIT), options.foresight or 0)
        self._removed, self._frames, self._slack = 0, 0, self._lattice_beam or 0
        while True:
            work.tokens[network.start], work.reached[0] = 0, network.start  # step 0 stands for the start
            self._live, self._length = beam.follow_epsilons(
                network.states, network.hops, work, self._trail, 1, 1, beam.CEILING
            )
            if self._length < len(self._trail):
                break
            self._grow_trail(0)
        if self._marks is not None:
            self._length = losers.mark(
                network.states, network.hops, work, self._trail, self._marks, self._live, 0, self._length
            )

    def advance(self, scorer: Scorer, features: Floats) -> None:
        """Search features (T, D), scoring only the pdfs that the beam reaches."""
        self._check_width(scorer.num_pdfs)
        step = max(_TABLE_CELLS // scorer.num_pdfs, 64)
        for start in range(0, len(features), step):
            self._search(*scorer.block(features[start : start + step]))

    def advance_scored(self, log_likelihoods: Floats) -> None:
        """Search frames whose log likelihoods (T, P) are known."""
        self._check_width(log_likelihoods.shape[1])
        if log_likelihoods.size and np.isnan(log_likelihoods.max()):
            raise InputError("A log likelihood is NaN. Check the features that it came from.")
        self._search(np.require(log_likelihoods, np.float32, ["C", "W"]), NOTHING_TO_SCORE)

    def best_path(self, final: bool = True) -> BestPath:
        """So far; with `final`, the best that ends in a final state, if any does."""
        live = self._work.live[: self._live]
        if not len(live):
            return NO_PATH
        closing, complete = self._closing_costs(final)
        costs = (live["token"] >> 32) / beam.UNIT + closing
        winner = costs.argmin()
        room = np.empty(self._length, np.uint32)
        begin = beam.trace_back(self._trail, int(live["token"][winner] & beam.PLACE), room)
        arcs = self._network.arcs.take(room[begin:])
        cost = float(costs[winner]) + self._removed / beam.UNIT
        return BestPath.along(arcs["label"], arcs["word"], cost, complete)

    def trellis(self) -> Trellis:
        """The paths within the lattice's beam of `best_path`. This ends the utterance."""
        assert self._marks is not None, "the options give no lattice_beam"
        tokens, closing = self._work.live["token"][: self._live], self._closing_costs(True)[0]
        costs = (tokens >> 32) + closing * np.float64(beam.UNIT)
        behind = costs - costs.min(initial=np.inf)
        near = behind <= self._slack
        ends = tokens[near] & beam.PLACE
        slacks = (self._slack - behind[near]).astype(np.int64)
        length, self._live = keep_near(self._trail[: self._length], self._marks, ends, slacks), 0
        steps, winners = self._trail[1:length], winners_of(self._marks[:length])
        costs, lost = self._marks["cost"][:length], winners != np.arange(length)
        nodes = (np.cumsum(~lost) - 1)[winners]
        network, toll = self._network, self._limits.toll
        arcs = network.arcs.take(steps["arc"])
        graph = network.hops["cost"][steps["arc"]] + toll * network.onward[steps["arc"]]
        acoustic = costs[1:] - costs[steps["previous"]] - graph + self._removed / max(self._frames, 1)
        tied = (lost & (costs < costs[winners] + _TIE))[1:]
        final_costs = np.full(nodes.max() + 1, np.inf)
        if len(ends):
            final_costs[nodes[ends]] = closing[near] + (behind[near] < _TIE) * _TIE / beam.UNIT
            final_costs[nodes[ends[behind[near].argmin()]]] -= _TIE / beam.UNIT
        return Trellis.from_arcs(
            final_costs,
            sources=nodes[steps["previous"]],
            targets=nodes[1:],
            labels=arcs["label"],
            words=arcs["word"],
            graph=(graph + _TIE * tied) / beam.UNIT,
            acoustic=acoustic * (arcs["label"] != 0) / beam.UNIT,
        )

    def _closing_costs(self, final: bool) -> tuple[Floats, bool]:
        """Of each live token: its state's final cost, or zeros if not `final` or none has one. And whether those."""
        costs = self._network.final_costs[self._work.live["state"][: self._live]]
        complete = final and bool((costs < np.inf).any())
        return costs if complete else np.zeros_like(costs), complete

    def _check_width(self, pdfs: int) -> None:
        if pdfs < self._network.num_pdfs:
            raise InputError(
                f"The graph needs {self._network.num_pdfs} pdfs but {pdfs} are scored. Use this model's graph."
            )

    def _search(self, table: Floats, scoring: Scoring) -> None:
        network, frame = self._network, 0
        while True:
            began = frame
            search = (network.states, network.hops, self._work, self._trail, scoring, table, self._limits)
            progress = (frame, len(table), self._live, self._length)
            frame, self._live, self._length, removed = (
                beam.advance(*search, progress)
                if self._marks is None
                else losers.advance(*search, progress, self._marks)
            )
            self._removed, self._frames = self._removed + removed, self._frames + frame - began
            if frame == len(table) or not self._live:
                return
            full = self._length
            self._compact()
            if 2 * self._length > len(self._trail) or (frame == began and self._length == full):
                self._grow_trail(self._length)

    def _compact(self) -> None:
        live = self._work.live[: self._live]
        if self._marks is None:
            self._length = beam.compact(self._trail, live, np.zeros(self._length, np.uint32))
            return
        ends = live["token"] & beam.PLACE
        while True:
            slacks = np.full(len(ends), self._slack)
            self._length = keep_near(self._trail[: self._length], self._marks, ends, slacks)
            if self._length <= MOST_KEPT or not self._slack:
                break
            self._slack = self._slack * 7 // 8
        live["token"] = live["token"] & ~beam.PLACE | ends

    def _grow_trail(self, used: int) -> None:
        if len(self._trail) >= _LONGEST_TRAIL:
            raise InputError(
                "The search ran out of room. Cut the recording into utterances, or lower --beam; "
                "a graph with an epsilon cycle of negative cost must be built again."
            )
        old, self._trail = self._trail, np.empty(2 * len(self._trail), beam.STEP)
        self._trail[:used] = old[:used]
        if self._marks is not None:
            old, self._marks = self._marks, np.empty(len(self._trail), MARK)
            self._marks[:used] = old[:used]
