"""Exact Viterbi search of trended words. A score depends on when its state was entered, so every entry is tried."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.acoustic.scoring import Scorer
from online_mllr.acoustic.trends import TrendScorer, sojourns
from online_mllr.errors import InputError
from online_mllr.kernels.jit import kernel
from online_mllr.search.options import SearchOptions
from online_mllr.search.rivals import Contest, Token
from online_mllr.search.searches import Search
from online_mllr.search.trellis import Trellis
from online_mllr.search.viterbi import NO_PATH, BestPath

MOST_FRAMES = 3000  # the search takes time as their square


@dataclass(frozen=True, eq=False)
class WordPaths:
    """The best path through each word. Words count from 0 here."""

    scores: Floats  # (words,) log likelihoods without transitions, which cost all paths alike
    durations: Ints  # (words, states) frames; they mean nothing where the score is -inf

    def pdfs(self, word: int) -> Ints:
        """(T,)"""
        states = self.durations.shape[1]
        return np.repeat(word * states + np.arange(states), self.durations[word])

    def alignment(self, word: int) -> Ints:
        """(T,) transition ids: a state's self-loop, and at its last frame the way out."""
        pdfs = self.pdfs(word)
        return np.asarray(2 * pdfs + 1 + (np.diff(pdfs, append=-1) != 0), np.int32)


def search_words(scorer: Scorer, features: Floats, words: int) -> WordPaths:
    """Of features (T, D), among `words` that share the scorer's states equally."""
    assert isinstance(scorer, TrendScorer)
    if len(features) > MOST_FRAMES:
        raise InputError(
            f"{len(features)} frames are too many for one word, which is all that a trended model hears. "
            "Cut the recording into words with a segments file."
        )
    polynomials = scorer.polynomials(features)
    shape = (words, scorer.num_pdfs // words)
    paths = WordPaths(np.full(words, -np.inf), np.zeros(shape, np.int64))
    if len(features) >= shape[1]:
        _search(polynomials.reshape(*shape, *polynomials.shape[1:]), paths.scores, paths.durations)
    return paths


class WordSearch(Search):
    """Of so many isolated `words`, which share the `pdfs` equally."""

    def __init__(self, words: int, pdfs: int) -> None:
        self.used_words, self.used_pdfs = np.arange(1, words + 1), np.arange(pdfs)

    def decoder(self, options: SearchOptions) -> "WordDecoder":
        return WordDecoder(len(self.used_words), options.acoustic_scale)

    def tables(self, scorer: Scorer, features: Floats, pdfs: Ints) -> Iterator[Floats]:
        """Each state is taken to have been entered when the path's was."""
        assert isinstance(scorer, TrendScorer)
        polynomials = scorer.polynomials(features)
        yield np.einsum(
            "skt,tk->ts", polynomials, sojourns(pdfs)[:, None] ** np.arange(polynomials.shape[1], dtype=float)
        )

    def token(
        self, scorer: Scorer, features: Floats, words: Sequence[int], options: SearchOptions
    ) -> Token | None:
        """The words are searched anew at each update."""
        count = len(self.used_words)
        return Token(features, partial(word_contest, features, words[0] - 1, count)) if count > 1 else None


def word_contest(features: Floats, word: int, words: int, trends: Mixtures) -> Contest:
    paths = search_words(trends.scorer, features, words)
    rival = np.where(np.arange(words) == word, -np.inf, paths.scores).argmax()
    return Contest(paths.pdfs(word), paths.pdfs(int(rival)))


class WordDecoder:
    """Stands in for `Decoder`, and hears exactly one word."""

    def __init__(self, words: int, acoustic_scale: float) -> None:
        self._words, self._scale = words, acoustic_scale
        self.reset()

    def favour(self, words: Ints, prior: float) -> None:
        """Its costs are fixed."""

    def reset(self, slowness: float = 0.0) -> None:
        self._chunks: list[Floats] = []

    def advance(self, scorer: Scorer, features: Floats) -> None:
        self._scorer = scorer
        self._chunks.append(features)

    def best_path(self, final: bool = True) -> BestPath:
        paths = search_words(self._scorer, np.concatenate(self._chunks), self._words)
        word = int(paths.scores.argmax())
        if paths.scores[word] == -np.inf:
            return NO_PATH
        cost = -self._scale * float(paths.scores[word])
        return BestPath(paths.alignment(word), np.array([word + 1]), np.zeros(1, int), cost, final)

    def trellis(self) -> Trellis:
        """Each word's best path, as a chain from the start."""
        features = np.concatenate(self._chunks)
        paths, frames = search_words(self._scorer, features, self._words), len(features)
        possible = np.flatnonzero(paths.scores > -np.inf)
        targets = np.arange(1, len(possible) * frames + 1)
        chain, frame = np.divmod(targets - 1, max(frames, 1))
        return Trellis.from_arcs(
            np.append(np.inf, np.where(frame == frames - 1, 0, np.inf)),
            sources=np.where(frame, targets - 1, 0),
            targets=targets,
            labels=np.ravel([paths.alignment(word) for word in possible.tolist()]),
            words=np.where(frame, 0, possible[chain] + 1),
            graph=0,
            acoustic=-self._scale * paths.scores[possible[chain]] / max(frames, 1),
        )


@kernel
def _search(polynomials: Floats, scores: Floats, durations: Ints) -> None:
    words, states, powers, frames = polynomials.shape
    ready = np.empty((states + 1, frames + 1))  # the best score with which a state can be entered at a frame
    # How long the best path that leaves after a frame has stayed.
    stays = np.empty((states, frames), np.int64)
    running = np.empty(frames)  # by frame of entry
    for word in range(words):
        for t in range(frames + 1):
            ready[0, t] = -np.inf if t else 0.0
        for state in range(states):
            ready[state + 1, 0] = -np.inf
            for t in range(frames):
                running[t] = ready[state, t]
                best, stay = -np.inf, 1
                for entry in range(t + 1 if state else 1):
                    density = 0.0
                    for power in range(powers - 1, -1, -1):
                        density = density * (t - entry) + polynomials[word, state, power, t]
                    running[entry] += density
                    if running[entry] > best:
                        best, stay = running[entry], t + 1 - entry
                ready[state + 1, t + 1], stays[state, t] = best, stay
        scores[word], end = ready[states, frames], frames
        for state in range(states - 1, -1, -1):
            durations[word, state] = stays[state, max(end - 1, 0)]
            end -= durations[word, state]
