"""Segmental training of trended words: fit each state's polynomial to its frames, cut the tokens again, repeat."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from pathlib import Path
from typing import Literal

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.acoustic.hmms import AcousticModel
from online_mllr.acoustic.trends import Trends, sojourns, word_hmms
from online_mllr.errors import InputError
from online_mllr.formats.kaldi.model_folder import write_frontend_folder
from online_mllr.formats.trended import is_trended, write_trended
from online_mllr.frontend.cmvn import CmvnOptions, cmvn_stats
from online_mllr.frontend.context import DeltaOptions
from online_mllr.frontend.pipeline import FrontEnd
from online_mllr.frontend.stream import Analysis
from online_mllr.search.trended import MOST_FRAMES, search_words
from online_mllr.train.corpus import Example, Transcribed, normalised
from online_mllr.train.trainer import check_output

ITERATIONS = 5
_VARIANCE_FLOOR = 0.01  # of the variance of all the frames


@dataclass(frozen=True)
class TrendOptions:
    trend_order: int
    states: int = 3
    cmvn: Literal["online", "speaker", "utterance", "none"] = "online"

    def checked(self, token: Transcribed) -> Transcribed | InputError:
        """The token, or why it cannot be used."""
        if len(token.words) != 1:
            return InputError(
                f"{token.key} has {len(token.words)} words, but trended models are of isolated words. "
                "Give one to each utterance."
            )
        if not self.states <= len(token.cepstra) <= MOST_FRAMES:
            return InputError(
                f"{token.key} has {len(token.cepstra)} frames, but a word takes {self.states} to {MOST_FRAMES}. "
                "Cut it anew, or remove it."
            )
        return token


def check_trended_output(output: Path) -> None:
    if not ((output / "final.mdl").is_file() and is_trended(output / "final.mdl")):
        check_output(output)


def train_trended(
    speech: Iterable[Transcribed], cepstra: Analysis, output: Path, options: TrendOptions
) -> AcousticModel:
    """Write a model directory, from `checked` tokens. The features are the cepstra and their deltas."""
    if not (speech := sorted(speech, key=attrgetter("speaker"))):
        raise InputError("There is nothing to train on. Give utterances of one word each.")
    overall = np.sum([cmvn_stats(each.cepstra) for each in speech], axis=0)
    frontend = FrontEnd(cepstra, CmvnOptions(options.cmvn != "none"), overall, DeltaOptions(delta_order=1))
    model, scores = fit_words(normalised(speech, frontend, options.cmvn), options.trend_order, options.states)
    logging.getLogger(__name__).info("Log likelihood a frame: %s.", ", ".join(map("{:.2f}".format, scores)))
    write_frontend_folder(output, frontend)
    write_trended(output / "final.mdl", model)
    return model


def fit_words(tokens: Sequence[Example], order: int, states: int) -> tuple[AcousticModel, Floats]:
    """The model, and the log likelihood a frame at each iteration."""
    by_word: dict[str, list[Floats]] = {word: [] for word in sorted({each.words[0] for each in tokens})}
    for each in tokens:
        by_word[each.words[0]].append(each.features)
    frames = np.concatenate([each.features for each in tokens], dtype=float)
    floor = _VARIANCE_FLOOR * frames.var(0) + 1e-10
    fitted, scores = [], np.zeros(ITERATIONS)
    for own in by_word.values():
        paths: list[Ints] = [np.arange(len(each)) * states // len(each) for each in own]
        for iteration in range(ITERATIONS):
            trends = _fit(own, paths, order, floor)
            found = [search_words(trends.scorer, each, 1) for each in own]
            paths = [each.pdfs(0) for each in found]
            scores[iteration] += sum(each.scores[0] for each in found) / len(frames)
        fitted.append(_fit(own, paths, order, floor))
    coefficients = np.concatenate([each.coefficients for each in fitted])
    variances = np.concatenate([each.state_variances for each in fitted])
    return word_hmms(list(by_word), Trends.of(coefficients, variances)), scores


def _fit(tokens: Sequence[Floats], paths: Sequence[Ints], order: int, floor: Floats) -> Trends:
    """One word's states, by least squares."""
    frames, states = np.concatenate(tokens, dtype=float), np.concatenate(paths)
    powers = np.concatenate([sojourns(path) for path in paths])[:, None] ** np.arange(order + 1.0)
    coefficients, variances = [], []
    for own in states == np.unique(states)[:, None]:
        coefficients.append(np.linalg.lstsq(powers[own], frames[own])[0])
        variances.append(np.square(frames[own] - powers[own] @ coefficients[-1]).mean(0))
    return Trends.of(np.array(coefficients), np.maximum(variances, floor))
