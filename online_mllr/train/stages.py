"""The stages of training. Each makes a whole model from the one before it, as a Kaldi recipe's steps do."""

import logging
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.acoustic.context import ContextTree
from online_mllr.acoustic.hmms import AcousticModel
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.acoustic.transitions import Transitions
from online_mllr.adapt import rows
from online_mllr.errors import InputError, OptionError
from online_mllr.formats.gaussians import LONGEST
from online_mllr.frontend.context import SpliceOptions
from online_mllr.frontend.pipeline import FrontEnd
from online_mllr.graph.lexicon import Lexicon, listing
from online_mllr.parallel.local import Executor
from online_mllr.train import covariances, reestimation, transforms, xmllr
from online_mllr.train.alignment import CorpusAligner, align_evenly
from online_mllr.train.corpus import Corpus, Transcribed, normalised
from online_mllr.train.phones import families, hmms_of, phones_of
from online_mllr.train.tying import Question, tie

_log = logging.getLogger(__name__)

Progress = Callable[[str, int], AbstractContextManager[Callable[[], None]]]

_SPLICE, _LDA_DIM = SpliceOptions(3, 3), 40
_TRANSFORM_PASSES = (2, 5, 10)  # early, so that the final Gaussians grow in a settled space
_SETTLING_PASSES = 5  # the last passes split nothing


@dataclass(frozen=True, eq=False)
class System:
    """What a stage makes."""

    frontend: FrontEnd
    acoustic: AcousticModel
    occupancies: Floats | None = None  # (P,) frames of each pdf


@dataclass(frozen=True)
class Plan:
    """How large a stage's model is, and how much work goes into it."""

    name: str
    gaussians: int
    pdfs: int
    passes: int
    realignments: tuple[int, ...]  # the passes that begin with one
    frames: int  # at most about so many are used


@dataclass(frozen=True, eq=False)
class Job:
    """What all stages share."""

    speech: Sequence[Transcribed]  # in order of speaker
    lexicon: Lexicon
    frontend: FrontEnd  # with deltas
    cmvn: str
    questions: Sequence[Question]
    executor: Executor
    progress: Progress

    def corpus(self, frontend: FrontEnd, plan: Plan) -> Corpus:
        return Corpus(normalised(self.speech, frontend, self.cmvn, plan.frames), self.executor)

    def aligned_corpus(self, system: System, plan: Plan) -> Corpus:
        corpus = self.corpus(system.frontend, plan)
        CorpusAligner(corpus, system.acoustic, self.lexicon).align(system.acoustic)
        return corpus

    def normalised_corpus(self, system: System, plan: Plan) -> Corpus:
        """Aligned, and with the speakers' transforms if the model is speaker-adaptive."""
        model, twin = system.acoustic, system.acoustic.speaker_independent
        if twin is None:
            return self.aligned_corpus(system, plan)
        corpus = self.corpus(system.frontend, plan)
        aligner = CorpusAligner(corpus, model, self.lexicon)
        aligner.align(replace(model, mixtures=twin))
        transforms.fit_speakers(corpus, model)
        aligner.align(model)
        transforms.fit_speakers(corpus, model)
        return corpus


def monophones(job: Job, plan: Plan) -> System:
    """A flat start: every pdf begins as the Gaussian of all the speech."""
    corpus, phones = job.corpus(job.frontend, plan), phones_of(job.lexicon)
    hmms = hmms_of(phones)
    tree = ContextTree.monophone(
        hmms, {phone: min(family) for family in families(phones) for phone in family}
    )
    transitions = Transitions.untrained(hmms, tree.states(hmms))
    size = int(transitions.pdfs.max()) + 1
    overall = sum(reestimation.moments_of(example.features).sum(0) for example in corpus.examples)
    flat = Mixtures(
        np.arange(size + 1), np.ones(size), *reestimation.gaussians_of(np.tile(overall, (size, 1)))
    )
    model = AcousticModel(transitions, flat, phones, context=tree)
    align_evenly(corpus, model, job.lexicon)
    mixtures = reestimation.estimate_mixtures(flat, corpus.total(reestimation.accumulate, model).moments)
    return System(job.frontend, *refine(job, plan, corpus, replace(model, mixtures=mixtures)))


def triphones(job: Job, plan: Plan, previous: System) -> System:
    corpus = job.aligned_corpus(previous, plan)
    model = tie(corpus, previous.acoustic, plan.pdfs, job.questions)
    return System(previous.frontend, *refine(job, plan, corpus, model))


def lda_mllt(job: Job, plan: Plan, previous: System) -> System:
    """Triphones on spliced cepstra, projected by LDA and rotated by MLLT."""
    corpus = job.aligned_corpus(previous, plan)

    def use(frontend: FrontEnd) -> None:
        for example, fresh in zip(corpus.examples, job.corpus(frontend, plan).examples, strict=True):
            example.features = fresh.features

    use(spliced := replace(job.frontend, deltas=None, splice=_SPLICE))
    lda = transforms.estimate_lda(corpus, previous.acoustic, _LDA_DIM)
    use(replace(spliced, lda=lda))
    rotation = rows.identity(len(lda))

    def rotate(model: AcousticModel) -> AcousticModel:
        step = transforms.estimate_mllt(corpus, model)
        rotation[:] = step @ rotation
        for example in corpus.examples:
            example.transform = rotation
        return replace(model, mixtures=model.mixtures.with_means(model.mixtures.means @ step.T))

    trained = refine(job, plan, corpus, tie(corpus, previous.acoustic, plan.pdfs, job.questions), rotate)
    return System(replace(spliced, lda=rotation[:, :-1] @ lda), *trained)


def speaker_adaptive(job: Job, plan: Plan, previous: System) -> System:
    """Triphones on each speaker's fMLLR features, and their twin for speech that has no transform yet."""
    corpus = job.aligned_corpus(previous, plan)

    def fit(model: AcousticModel) -> AcousticModel:
        transforms.fit_speakers(corpus, model)
        return model

    tied = tie(corpus, fit(previous.acoustic), plan.pdfs, job.questions)
    model, occupancies = refine(job, plan, corpus, tied, fit)
    plain = corpus.total(partial(reestimation.accumulate, untransformed=True), model)
    twin = reestimation.estimate_mixtures(model.mixtures, plain.moments)
    return System(previous.frontend, replace(model, speaker_independent=twin), occupancies)


def full_covariances(job: Job, plan: Plan, previous: System, smoothing: float) -> System:
    """The same Gaussians with full covariances. Transitions stay, so the graphs of `previous` still serve."""
    model = previous.acoustic
    with job.progress(plan.name, plan.passes + 1) as step:
        corpus = job.normalised_corpus(previous, plan)
        step()
        for _ in range(plan.passes):
            scatters = corpus.total(covariances.accumulate, model)
            model = replace(model, mixtures=covariances.estimate(model.mixtures, scatters, smoothing))
            step()
        if model.speaker_independent is not None:
            scatters = corpus.total(partial(covariances.accumulate, untransformed=True), model)
            twin = covariances.estimate(model.speaker_independent, scatters, smoothing)
            model = replace(model, speaker_independent=twin)
    frames = np.add.reduceat(scatters[:, -1], model.mixtures.offsets[:-1])
    return System(previous.frontend, model, frames)


def long_means(job: Job, plan: Plan, previous: System, length: int) -> System:
    """The same Gaussians with XMLLR's means of `length` entries."""
    model = previous.acoustic
    longest = min(LONGEST, model.mixtures.dim + model.mixtures.num_gaussians - 1)
    if not model.mixtures.dim < length <= longest:
        raise OptionError(
            f"--xmllr={length}: give a length above the features' {model.mixtures.dim}, and at most {longest}."
        )
    with job.progress(plan.name, plan.passes + 1) as step:
        speakers = list(job.normalised_corpus(previous, plan).map(xmllr.observe, model))
        if len(speakers) < 2:
            raise InputError("XMLLR learns how speakers differ, but there is only one. Check utt2spk.")
        mixtures = xmllr.extended(replace(model.mixtures, extension=None), speakers, length)
        step()
        for _ in range(plan.passes):
            mixtures = xmllr.reestimated(mixtures, speakers)
            step()
    return System(previous.frontend, replace(model, mixtures=mixtures))


def refine(
    job: Job,
    plan: Plan,
    corpus: Corpus,
    model: AcousticModel,
    retransform: Callable[[AcousticModel], AcousticModel] = lambda model: model,
) -> tuple[AcousticModel, Floats]:
    """Viterbi training of an aligned corpus, with ever more Gaussians. Also returns each pdf's frames."""
    random, growing = np.random.default_rng(0), plan.passes - _SETTLING_PASSES
    sizes = np.linspace(model.mixtures.num_pdfs, plan.gaussians, growing + 1)[1:].round().astype(int)
    with job.progress(plan.name, plan.passes) as step:
        aligner = CorpusAligner(corpus, model, job.lexicon)
        for number in range(plan.passes):
            if number in plan.realignments:
                aligner.align(model)
            if number in _TRANSFORM_PASSES:
                model = retransform(model)
            sums = corpus.total(reestimation.accumulate, model)
            mixtures = reestimation.estimate_mixtures(model.mixtures, sums.moments)
            if number < growing:
                mixtures = reestimation.resized(mixtures, sums.moments[:, -1], int(sizes[number]), random)
            transitions = reestimation.estimate_transitions(model.transitions, sums.transitions)
            model = replace(model, mixtures=mixtures, transitions=transitions)
            if number % 5 == 4:
                message = "%s: pass %d of %d, %d Gaussians, log likelihood %.2f a frame."
                _log.info(message, plan.name, number + 1, plan.passes, mixtures.num_gaussians, sums.per_frame)
            step()
    if lost := [example.key for example in corpus.examples if example.alignment is None]:
        _log.warning("%s: left out, as the sound does not fit the transcript: %s.", plan.name, listing(lost))
    return model, np.bincount(model.transitions.pdfs, sums.transitions).astype(float)
