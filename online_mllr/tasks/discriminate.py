"""The last step of enrolment with --method=mce: each utterance's right path against its best wrong one."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.adapt.adapted import AdaptedModel
from online_mllr.adapt.methods import mce
from online_mllr.adapt.statistics import total
from online_mllr.errors import InputError, OptionError
from online_mllr.graph.lexicon import AnyCase
from online_mllr.models.model import Model
from online_mllr.search.forced import complete_path
from online_mllr.search.options import SearchOptions
from online_mllr.search.rivals import split_graph
from online_mllr.search.trended import search_words
from online_mllr.search.viterbi import Network
from online_mllr.speaker.speaker import Speaker

_log = logging.getLogger(__name__)

_WIDER = 2  # times the decoder's beam: the rival of a right path lies beyond the usual one


def check_discrimination(speaker: Speaker, has_words: bool) -> None:
    """Raises if --method has mce, and it cannot be done."""
    if "mce" not in (methods := speaker.options.adaptation.methods):
        return
    if not has_words:
        raise OptionError(
            "mce sets the right words against the best wrong ones, so it needs a transcript of words, not "
            "phones, alignments or posteriors. Give one with --text, or leave mce out of --method."
        )
    if not speaker.model.is_trended:
        if "mllr" not in methods:
            raise OptionError("mce refines the mean transforms of mllr. Give --method=mllr+mce.")
        if speaker.model.graph is None:
            raise OptionError("mce finds its wrong words in the decoding graph. Name one with --graph.")


def discriminate(speaker: Speaker, utterances: Iterable[tuple[Floats, Sequence[str]]]) -> None:
    """If --method has mce, refine the transforms on ready features (T, D) and their words, already counted in."""
    options, state, estimator = speaker.options.adaptation, speaker.state, speaker.estimator
    if "mce" not in options.methods:
        return
    own = state.folds[0]
    own.refinement, own.refined_frames = estimator.empty().refinement, np.zeros(())
    speaker.estimate()
    start, original = state.transforms, estimator.mixtures
    if start.variance_scales is not None:
        original = original.with_scaled_variances(start.variance_scales[start.tree.gaussian_nodes])
    tokens = [token for each in utterances if (token := _token(speaker, *each))]
    if start.means is None or not tokens:
        _log.warning("mce has changed nothing: it needs a mean transform, and speech with a rival near by.")
        return
    bends = mce.curvatures(original, start.tree, total(state.folds))
    steps = mce.step_sizes(bends, estimator.regression.columns, options.mce_step)
    change = mce.descend(original, start, tokens, steps)
    before, after = (
        mce.mean_loss(original, each, tokens) for each in (start, replace(start, means=start.means + change))
    )
    if not after <= before:
        _log.warning(
            "mce has changed nothing: its loss rose from %.3f to %.3f. Lower --mce-step.", before, after
        )
        return
    own.refinement, own.refined_frames = change * start.occupancies[0], np.array(start.occupancies[0])
    speaker.estimate()
    _log.info("mce: the loss on %d utterances fell from %.3f to %.3f.", len(tokens), before, after)


def align_word(model: Model, guide: AdaptedModel, features: Floats, words: Sequence[str]) -> Ints:
    """(T,) the transition ids of one word of a trended model."""
    ids = _word_ids(model, words)
    if ids is None or len(ids) != 1:
        raise InputError(
            f"{' '.join(words)[:60]!r} is not one of the trended model's words. Give exactly one of them."
        )
    paths = search_words(guide.mixtures.scorer, guide.transform(features), len(model.words))
    if paths.scores[ids[0] - 1] == -np.inf:
        raise InputError(f"its {len(features)} frames are fewer than a word's states. Remove it.")
    return paths.alignment(ids[0] - 1)


def _token(speaker: Speaker, features: Floats, words: Sequence[str]) -> mce.Token | None:
    """Trended words are searched anew at each update. A graph's search is too slow for that, and is done once."""
    model, features = speaker.model, speaker.adapted.transform(features)
    ids = _word_ids(model, words)
    if model.is_trended:
        assert ids is not None
        count = len(model.words)
        return mce.Token(features, partial(_word_contest, features, ids[0] - 1, count)) if count > 1 else None
    assert model.graph is not None
    if ids is None or (graphs := split_graph(model.graph, ids)) is None:
        _log.warning(
            "The graph cannot say %r, so mce passes over it, and over any others of the kind.",
            " ".join(words)[:60],
            extra={"kind": "unsayable"},
        )
        return None
    search, scorer = speaker.options.search, speaker.adapted.mixtures.scorer
    pdfs = model.acoustic.transitions.pdfs
    unpruned = SearchOptions(np.inf, graphs[0].num_states + 1, search.acoustic_scale)
    wider = SearchOptions(_WIDER * search.beam, _WIDER * search.max_active, search.acoustic_scale)
    paths, graph_costs = [], []
    for graph, options in zip(graphs, (unpruned, wider), strict=True):
        if (path := complete_path(Network(graph, pdfs), scorer, features, [options])) is None:
            return None
        paths.append(pdfs[path.alignment])
        score = scorer.gaussian_posteriors(features, Posteriors.of_alignment(paths[-1]))[1]
        graph_costs.append(path.cost / search.acoustic_scale + score)
    contest = mce.Contest(paths[0], paths[1], graph_costs[0] - graph_costs[1])
    return mce.Token(features, lambda _: contest)


def _word_contest(features: Floats, word: int, words: int, trends: Mixtures) -> mce.Contest:
    paths = search_words(trends.scorer, features, words)
    rival = np.where(np.arange(words) == word, -np.inf, paths.scores).argmax()
    return mce.Contest(paths.pdfs(word), paths.pdfs(int(rival)))


def _word_ids(model: Model, words: Sequence[str]) -> list[int] | None:
    known = AnyCase({word: number for number, word in model.words.items()})
    ids = [number for word in words if (number := known.get(word))]
    return ids if len(ids) == len(words) else None
