"""Beam search through a prefix tree of words, with an n-gram applied as it goes. Fed a chunk of frames at a time."""

from dataclasses import dataclass

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.acoustic.scoring import Scorer
from online_mllr.errors import InputError
from online_mllr.language.histories import Histories
from online_mllr.search import ngram_beam as beam
from online_mllr.search.look_ahead import NO_LEAF, Memo, Tree
from online_mllr.search.options import SearchOptions
from online_mllr.search.searches import Search
from online_mllr.search.viterbi import BestPath

START_NODE = 0
_TABLE_FRAMES = 128  # scored at once
_FIRST_TOKENS, _MOST_TOKENS = 1 << 12, 1 << 22
_FIRST_TRAIL, _LONGEST_TRAIL = 1 << 17, 1 << 27
_WIDEST_BEAM = 1e6

_Progress = tuple[
    int, int, int, float
]  # frames, live tokens, steps of the trail, the cost taken off all tokens


@dataclass(frozen=True, eq=False)
class NgramNetwork:
    """All that the search reads. Read-only, so decoders share it."""

    tree: Tree
    language: Histories
    order: int  # the n-gram's
    start: int  # the history that begins an utterance
    labels: Ints  # by arc: the transition id by which it leaves an HMM state, or 0
    loops: Ints  # by node: its self-loop's transition id
    boundaries: Ints  # the first junction that stands between two words, and the one after the last
    words: Ints  # by leaf: the word that it writes, or 0

    @property
    def num_pdfs(self) -> int:
        return int(self.tree.nodes["column"].max()) + 1 - beam.FIRST_PDF


class NgramSearch(Search):
    def __init__(self, network: NgramNetwork) -> None:
        self.network = network
        self.used_words = np.flatnonzero(np.bincount(network.words)[1:]) + 1
        self.used_pdfs = np.flatnonzero(np.bincount(network.tree.nodes["column"])[beam.FIRST_PDF :])

    def __str__(self) -> str:
        states, words = len(self.network.loops), len(self.used_words)
        return f"a prefix tree of {states} states and {words} words, with a {self.network.order}-gram"

    def decoder(self, options: SearchOptions) -> "NgramDecoder":
        return NgramDecoder(self.network, options)


class NgramDecoder:
    """The scratch state of one utterance; `reset` makes it ready for the next."""

    def __init__(self, network: NgramNetwork, options: SearchOptions) -> None:
        self._network, self._pdfs = network, network.num_pdfs
        self._limits = (min(options.beam, _WIDEST_BEAM), options.max_active, options.acoustic_scale)
        self._work = beam.Workspace.of_size(_FIRST_TOKENS, self._pdfs)
        self._memo = Memo.empty(network.order * int(np.diff(network.tree.nodes["first"]).max()))
        self._trail = np.empty(_FIRST_TRAIL, beam.STEP)
        self.reset()

    def reset(self) -> None:
        self._work.live[0] = (START_NODE << 32 | self._network.start, 0, 0, 0, 0)
        self._progress: _Progress = (0, 1, 1, 0.0)  # step 0 stands for the start

    def advance(self, scorer: Scorer, features: Floats) -> None:
        """Search features (T, D)."""
        for start in range(0, len(features), _TABLE_FRAMES):
            self.advance_scored(scorer.log_likelihoods(features[start : start + _TABLE_FRAMES]))

    def advance_scored(self, log_likelihoods: Floats) -> None:
        """Search frames whose log likelihoods (T, P) are known."""
        if log_likelihoods.shape[1] < self._pdfs:
            raise InputError(
                f"The search needs {self._pdfs} pdfs but {log_likelihoods.shape[1]} are scored. "
                "Use the model that it was made for."
            )
        if log_likelihoods.size and not log_likelihoods.max() < np.inf:
            raise InputError("A log likelihood is NaN. Check the features that it came from.")
        self._search(np.require(log_likelihoods[:, : self._pdfs], np.float32, ["C", "W"]), final=np.inf)

    def best_path(self, final: bool = True) -> BestPath:
        """So far; with `final`, the best that ends with a whole word, if any does."""
        frames, live, _, removed = self._progress
        if final and frames and (path := self._closed()):
            return path
        if not live or not frames:
            nothing = np.empty(0, np.int32)
            return BestPath(nothing, nothing, nothing, 0.0 if live else np.inf, False)
        return self._path(frames, removed, complete=False)

    def _closed(self) -> BestPath | None:
        """Search one more frame, in which only the final node can be reached, and then take that frame back."""
        frames, live, *_ = self._progress
        self._compact()
        before, tokens, trail = (
            self._progress,
            self._work.live[:live].copy(),
            self._trail[: self._progress[2]].copy(),
        )
        self._search(np.full((1, self._pdfs), -np.inf, np.float32), final=0.0)
        path = self._path(frames, self._progress[3], complete=True) if self._progress[1] else None
        self._progress, self._work.live[:live], self._trail[: len(trail)] = before, tokens, trail
        return path

    def _path(self, frames: int, removed: float, complete: bool) -> BestPath:
        network, (now, live, length, _) = self._network, self._progress
        tree, tokens = network.tree, self._work.live[:live]
        token = tokens[tokens["cost"].argmin()]
        room = np.empty(length + 1, beam.STEP)
        room[-1] = (token["arc"], now - 1, 0)
        steps = room[
            beam.trace_back(self._trail, int(token["place"]), room[:-1]) : None if token["arc"] else -1
        ]
        arcs, times = tree.arcs[steps["arc"]], steps["frame"].astype(np.int64)
        leaves = tree.branches["leaf"][arcs["branch"]]
        words = np.where(leaves == NO_LEAF, 0, network.words[leaves])
        first, end = network.boundaries
        begun = np.maximum.accumulate(np.where((first <= arcs["target"]) & (arcs["target"] < end), times, 0))
        # As in Kaldi's graphs, the first frame in a state takes the transition that leaves it.
        entered = arcs["column"] >= beam.FIRST_PDF
        onward = np.append(steps["arc"][1:], tree.nodes["first"][arcs["target"][-1]])
        alignment = np.repeat(network.loops[arcs["target"][entered]], np.diff(times[entered], append=frames))
        alignment[times[entered]] = network.labels[onward[entered]]
        said = np.flatnonzero(words)
        starts = np.append(0, begun)[said]
        return BestPath(
            alignment, words[said], starts, float(token["cost"] - token["ahead"]) + removed, complete
        )

    def _search(self, table: Floats, final: float) -> None:
        network = self._network
        while len(table) and self._progress[1]:
            began = self._progress[0]
            stop, self._progress = beam.advance(
                network.tree,
                network.language,
                self._memo,
                self._work,
                self._trail,
                table,
                (*self._limits, final),
                self._progress,
            )
            table = table[self._progress[0] - began :]
            if stop == beam.TOKENS_FULL:
                self._grow_tokens()
            elif stop == beam.TRAIL_FULL:
                self._compact()
                if (
                    2 * self._progress[2] + _FIRST_TOKENS + len(self._work.live) > len(self._trail)
                    or began == self._progress[0]
                ):
                    self._grow_trail()

    def _compact(self) -> None:
        frames, live, length, removed = self._progress
        length = beam.compact(self._trail, self._work.live[:live], np.zeros(length, np.uint32))
        self._progress = (frames, live, length, removed)

    def _grow_tokens(self) -> None:
        live = self._work.live
        if len(live) >= _MOST_TOKENS:
            raise InputError("The search ran out of room. Lower --beam or --max-active.")
        self._work = beam.Workspace.of_size(2 * len(live), self._pdfs)
        self._work.live[: len(live)] = live

    def _grow_trail(self) -> None:
        if len(self._trail) >= _LONGEST_TRAIL:
            raise InputError(
                "The search ran out of room. Cut the recording into utterances, or lower --beam."
            )
        self._trail = np.concatenate([self._trail, np.empty_like(self._trail)])
