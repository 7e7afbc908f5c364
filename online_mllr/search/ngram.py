"""Beam search through a prefix tree of words, with an n-gram applied as it goes. Fed a chunk of frames at a time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from online_mllr._arrays import Bools, Floats, Ints
from online_mllr.acoustic.scoring import Scorer
from online_mllr.errors import InputError
from online_mllr.language.histories import Histories
from online_mllr.search import ngram_beam as beam
from online_mllr.search.beam import UNIT
from online_mllr.search.look_ahead import FIRST_PDF, NO_LEAF, Memo, Tree
from online_mllr.search.ngram_trail import Trail
from online_mllr.search.options import SearchOptions
from online_mllr.search.searches import Search
from online_mllr.search.trellis import Trellis, winners_of
from online_mllr.search.viterbi import BestPath

START_NODE, FINAL_NODE = 0, 1
_TABLE_FRAMES = 64  # scored at once
_FIRST_TOKENS, _MOST_TOKENS = 1 << 12, 1 << 20
_WIDEST_BEAM = 1e4
_TIE = 1e-3  # a loser loses by at least this, so that a lattice's best path is the search's


@dataclass(frozen=True, eq=False)
class NgramNetwork:
    """All that the search reads. Read-only, so decoders share it."""

    tree: Tree
    language: Histories
    order: int  # the n-gram's
    start: int  # the history that begins an utterance
    labels: Ints  # by node: the transition id of its first frame; 0 for a junction
    loops: Ints  # by transition id: that of the further frames
    boundaries: Bools  # by node: whether it stands between the sounds of two words
    words: Ints  # by leaf: the word that it writes, or 0

    @property
    def num_pdfs(self) -> int:
        return int(self.tree.nodes["column"].max()) + 1 - FIRST_PDF

    @cached_property
    def chances(self) -> Floats:
        """By leaf: the unigram probability of the word that it writes, or 0."""
        chances = np.zeros(self.words.max() + 1)
        np.maximum.at(chances, self.words, np.exp(-self.tree.branches["unigram"][1 : 1 + len(self.words)]))
        chances[0] = 0
        return np.asarray(chances[self.words] / (chances.sum() or 1))

    def words_of(self, arcs: Ints) -> Ints:
        """The word that each arc makes certain, or 0."""
        leaves = self.tree.branches["leaf"][self.tree.arcs["branch"][arcs]]
        return np.where(leaves == NO_LEAF, 0, self.words[leaves])


class NgramSearch(Search):
    def __init__(self, network: NgramNetwork) -> None:
        self.network = network
        self.used_words = np.flatnonzero(np.bincount(network.words)[1:]) + 1
        self.used_pdfs = np.flatnonzero(np.bincount(network.tree.nodes["column"])[FIRST_PDF:])

    def __str__(self) -> str:
        states, words = len(self.network.labels), len(self.used_words)
        return f"a prefix tree of {states} states and {words} words, with a {self.network.order}-gram"

    def decoder(self, options: SearchOptions) -> "NgramDecoder":
        return NgramDecoder(self.network, options)


class NgramDecoder:
    """The scratch state of one utterance; `reset` makes it ready for the next."""

    def __init__(self, network: NgramNetwork, options: SearchOptions) -> None:
        self._network, self._options, self._pdfs = network, options, network.num_pdfs
        self._work = beam.Workspace.of_size(_FIRST_TOKENS, self._pdfs)
        self._memo = Memo.empty(
            network.order * int(np.diff(network.tree.nodes["first"]).max()), len(network.words)
        )
        self._trail = Trail(options.lattice_beam)
        self.reset()

    def reset(self, slowness: float = 0.0) -> None:
        options = self._options
        self._limits = (min(options.beam, _WIDEST_BEAM), options.max_active, *options.paced(slowness))
        self._work.live[0] = (START_NODE << 32 | self._network.start, 0, 0, 0, 0)
        self._frames, self._live, self._removed = 0, 1, 0.0  # the last is the cost taken off all tokens
        self._trail.reset()

    def favour(self, words: Ints, prior: float) -> None:
        """Between utterances: mix these word ids, repeats and all, into the unigram, which counts as `prior` words.

        After any history, a word then gains or loses as its unigram does. This holds until the next call.
        """
        network = self._network
        counts = np.bincount(np.asarray(words, np.int64), minlength=network.words.max() + 1)[network.words]
        ratios = 1 + np.divide(
            counts, prior * network.chances, out=np.zeros(len(counts)), where=network.chances > 0
        )
        self._memo.charge((np.log1p(len(words) / prior) - np.log(ratios)) * (network.words != 0))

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
        table = np.require(log_likelihoods[:, : self._pdfs], np.float32, ["C", "W"])
        while len(table):
            table = table[self._search(table) :]

    def best_path(self, final: bool = True) -> BestPath:
        """So far; with `final`, the best that ends with a whole word, if any does."""
        network, trail = self._network, self._trail
        if not self._live or not self._frames:
            nothing = np.empty(0, np.int32)
            return BestPath(nothing, nothing, nothing, 0.0 if self._live else np.inf, False)
        tokens, removed, complete = self._ends(final)
        token = tokens[tokens["cost"].argmin()]
        steps = trail.leading_to(int(token["place"]))
        arcs = np.append(steps["arc"], token["arc"])
        arcs, times = arcs[arcs != 0], np.append(steps["frame"], self._frames - 1)[arcs != 0].astype(np.int64)
        nodes, words = network.tree.arcs["target"][arcs], network.words_of(arcs)
        labels = network.labels[nodes]
        labels, entered = labels[labels != 0], times[labels != 0]
        alignment = np.repeat(network.loops[labels], np.diff(entered, append=self._frames)).astype(np.int32)
        alignment[entered] = labels
        begun = np.maximum.accumulate(np.append(0, times * network.boundaries[nodes]))[:-1]
        return BestPath(
            alignment, words[words != 0], begun[words != 0], float(token["cost"]) + removed, complete
        )

    def trellis(self) -> Trellis:
        """The paths within the lattice's beam of `best_path`. This ends the utterance."""
        network, trail = self._network, self._trail
        assert trail.marks is not None, "the options give no lattice_beam"
        tokens, self._live = self._ends(True)[0], 0
        behind = tokens["cost"] - tokens["cost"].min(initial=np.inf)
        tokens, behind = tokens[behind * UNIT <= trail.slack], behind[behind * UNIT <= trail.slack]
        trail.keep_near(tokens, behind)
        steps, marks = trail.steps[1 : trail.length], trail.marks[: trail.length]
        winners = winners_of(marks)
        lost = winners != np.arange(trail.length)
        states = (np.cumsum(~lost) - 1)[winners]
        tied = lost & (marks["cost"] < marks["cost"][winners] + _TIE * UNIT)
        final_costs = np.full(states.max() + 1, np.inf)
        if len(tokens):
            final_costs[states[tokens["place"]]] = _TIE * (behind < _TIE)
            final_costs[states[tokens["place"][behind.argmin()]]] = 0
        labels = network.labels[marks["node"][1:]]
        return Trellis.from_arcs(
            final_costs,
            sources=states[steps["previous"]],
            targets=states[1:],
            labels=np.where(steps["arc"], labels, network.loops[labels]),
            words=network.words_of(steps["arc"]),
            graph=(marks["graph"] + _TIE * tied)[1:],
            acoustic=marks["acoustic"][1:],
        )

    def _ends(self, final: bool) -> tuple[np.ndarray, float, bool]:
        """The tokens that paths may end in, the cost taken off them, and whether they are at the final node.

        That is reached in one more frame, which is then taken back.
        """
        frames, live, removed = self._frames, self._live, self._removed
        tokens = self._work.live[:live].copy()
        if not (final and live and frames):
            return tokens, removed, False
        while not self._search(np.zeros((1, self._pdfs), np.float32), over=True):
            tokens = self._work.live[:live].copy()  # their places have moved
        ends = self._work.live[: self._live].copy(), self._removed, True
        self._frames, self._live, self._removed, self._work.live[:live] = frames, live, removed, tokens
        return ends if len(ends[0]) else (tokens, removed, False)

    def _search(self, table: Floats, over: bool = False) -> int:
        """As many frames as there is room for. Returns how many, having made room for more."""
        network, trail, began = self._network, self._trail, self._frames
        stop, self._frames, self._live, trail.length, self._removed = beam.advance(
            network.tree,
            network.language,
            self._memo,
            self._work,
            trail.steps,
            trail.marks,
            table,
            (*self._limits, over),
            (self._frames, self._live, trail.length, self._removed),
        )
        live = self._work.live
        if stop == beam.TRAIL_FULL:
            trail.make_room(live[: self._live], beam.STEPS_A_TOKEN * len(live))
        elif stop == beam.TOKENS_FULL:
            if len(live) >= _MOST_TOKENS:
                raise InputError("The search ran out of room. Lower --beam or --max-active.")
            self._work = beam.Workspace.of_size(2 * len(live), self._pdfs)
            self._work.live[: len(live)] = live
        return self._frames - began
