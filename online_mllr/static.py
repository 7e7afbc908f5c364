"""Static adaptation: adapt on the whole recording and decode it again, until the words settle."""

from collections.abc import Sequence
from dataclasses import replace

from online_mllr.adapt.statistics import Statistics
from online_mllr.session import Decoded, Session
from online_mllr.speaker import Speaker, estimator_for


def relaunch(session: Session, first_pass: Sequence[Decoded]) -> list[Decoded]:
    """The last pass. The session's speaker learns from that one alone.

    A rich transform learns the errors of the words that it was estimated from, and then repeats them. So the
    utterances are dealt into folds, and each fold is decoded with transforms from the others.
    """
    speaker, decoded = session.speaker, [session.settle(each) for each in first_pass]
    options, estimator = speaker.options.adaptation, speaker.estimator
    # Utterances with nothing to teach are dealt last, so that they leave no fold empty.
    order = sorted(range(len(decoded)), key=lambda index: decoded[index].gaussians is None)
    count = max(1, min(options.num_folds, sum(each.gaussians is not None for each in decoded)))
    folds = [order[number::count] for number in range(count)]
    stats = [_gather(speaker, [decoded[index] for index in fold]) for fold in folds]
    for level in range(speaker.options.passes - 1):
        if options.classes == "iterative":
            estimator = estimator_for(speaker.model.acoustic, estimator.tree, replace(options, level=level))
        before = [each.result.text for each in decoded]
        for number, fold in enumerate(folds):
            others = [*(stats[:number] + stats[number + 1 :] or stats), *speaker.state.folds]
            model = speaker.adapt(estimator.estimate(others), others)
            for index in fold:
                decoded[index] = session.decode_again(model, decoded[index])
            stats[number] = _gather(speaker, [decoded[index] for index in fold])  # for the next fold's sake
        if before == [each.result.text for each in decoded]:
            break
    for each in decoded:
        if each.gaussians is not None:
            speaker.add(each.features, each.gaussians)
    speaker.use(estimator.estimate(speaker.state.folds))
    return decoded


def _gather(speaker: Speaker, utterances: Sequence[Decoded]) -> Statistics:
    stats = speaker.state.folds[0] * 0.0
    for each in utterances:
        if each.gaussians is not None:
            speaker.estimator.accumulate(stats, each.features, each.gaussians)
    return stats
