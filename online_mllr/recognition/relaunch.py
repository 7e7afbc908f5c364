"""Static adaptation: adapt on the whole recording and decode it again, until the words settle."""

from collections.abc import Sequence
from dataclasses import replace

from online_mllr._arrays import Floats
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.adapt.adapted import AdaptedModel
from online_mllr.adapt.statistics import Statistics
from online_mllr.recognition import progress
from online_mllr.recognition.session import Decoded, Session
from online_mllr.speaker.speaker import Speaker


def relaunch(session: Session, first_pass: Sequence[Decoded]) -> list[Decoded]:
    """The last pass. Each voice learns from that one alone."""
    last = {}
    for voice in dict.fromkeys(each.voice for each in first_pass):
        own = [each for each in first_pass if each.voice is voice]
        last[voice] = iter(_relaunch(session, voice, own))
    return [next(last[each.voice]) for each in first_pass]


def _relaunch(session: Session, speaker: Speaker, first_pass: Sequence[Decoded]) -> list[Decoded]:
    """A rich transform learns the errors of the words that it was estimated from, and then repeats them. So the
    utterances are dealt into folds, and each fold is decoded with transforms from the others.
    """
    decoded = [session.settle(each) for each in first_pass]
    options, estimator = speaker.options.adaptation, speaker.estimator
    # Utterances with nothing to teach are dealt last, so that they leave no fold empty.
    order = sorted(range(len(decoded)), key=lambda index: decoded[index].pdfs is None)
    count = max(1, min(options.num_folds, sum(each.pdfs is not None for each in decoded)))
    folds = [order[number::count] for number in range(count)]
    lessons: dict[int, tuple[Floats, Posteriors]] = {}  # features and their Gaussians, from the latest pass

    def gather(fold: Sequence[int], model: AdaptedModel | None = None) -> Statistics:
        stats = speaker.state.folds[0] * 0.0
        for index in fold:
            features, pdfs = decoded[index].features, decoded[index].pdfs
            lessons.pop(index, None)
            if pdfs is not None:
                lessons[index] = (
                    features,
                    speaker.gaussian_posteriors(features, pdfs, model or decoded[index].model),
                )
                speaker.estimator.accumulate(stats, *lessons[index])
        return stats

    stats = [gather(fold) for fold in folds]
    for level in range(speaker.options.passes - 1):
        if options.classes == "iterative":
            estimator = speaker.model.estimator(estimator.tree, replace(options, level=level))
        before = [each.result.text for each in decoded]
        for number, fold in enumerate(folds):
            others = [*(stats[:number] + stats[number + 1 :] or stats), *speaker.state.folds]
            model = speaker.adapt(estimator.estimate(others), others)
            heard = [decoded[index] for index in lessons.keys() - fold]
            for index in fold:
                decoded[index] = session.decode_again(model, decoded[index], heard)
            stats[number] = gather(fold, model)  # for the next fold's sake
            progress.report(f"Pass {level + 2}", number + 1, count)
        if before == [each.result.text for each in decoded]:
            break
    for index in sorted(lessons):
        speaker.add(*lessons[index])
    speaker.state.habits = speaker.habits_after([decoded[index].said for index in lessons])
    speaker.use(estimator.estimate(speaker.state.folds))
    return decoded
