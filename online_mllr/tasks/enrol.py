"""Supervised adaptation: from known words or phones, or from another decoder's alignments or posteriors."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from online_mllr._arrays import Floats, Ints
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.adapt.adapted import AdaptedModel
from online_mllr.errors import InputError, OptionError
from online_mllr.formats.files import Drained
from online_mllr.formats.inputs import Inputs, Utterance
from online_mllr.formats.kaldi.alignments import StoredPosteriors, read_alignment, read_posteriors
from online_mllr.formats.kaldi.tables import failing, read_table
from online_mllr.formats.transcripts import Transcripts
from online_mllr.graph.prose import split_prose
from online_mllr.models.aligner import BEAM, Aligner
from online_mllr.models.model import Model
from online_mllr.parallel.local import Executor, LocalExecutor
from online_mllr.parallel.sharding import Shard, by_speaker
from online_mllr.speaker.adapter import pdf_posteriors
from online_mllr.speaker.imports import Imported
from online_mllr.speaker.speaker import Speaker
from online_mllr.tasks.decode import Finished, Outcome
from online_mllr.tasks.discriminate import check_discrimination, discriminate
from online_mllr.tasks.features import ready_features
from online_mllr.trees.tree import RegressionTree


@dataclass(frozen=True)
class Transcript:
    labels: Sequence[str]
    phones: bool = False  # or else they are words


Truth = Transcript | StoredPosteriors | Ints  # what is known of an utterance; an array is its alignment
Supervision = Callable[[str], Callable[[], Truth]]  # by key, a picklable way to load it, which may raise


@dataclass(frozen=True, eq=False)
class Lesson:
    """An utterance to learn from."""

    key: str
    features: Floats  # (T, D) before any transform
    truth: Truth


def enrol(speaker: Speaker, aligner: Aligner, features: Floats, words: Sequence[str]) -> None:
    """Adapt on one utterance's ready features (T, D) and its words.

    An unknown word, or speech that does not align, raises InputError and changes nothing.
    """
    pdfs = aligner.follow(speaker.adapted, features, words)
    speaker.add(features, speaker.model.shared_among_gaussians(speaker.adapted, features, pdfs))
    speaker.estimate()


def from_table(rspecifier: str, posteriors: bool = False) -> Supervision:
    """Kaldi's alignments or posteriors, of transition ids. If an archive breaks, its earlier entries serve."""
    loads, problem = {}, f"{rspecifier} has no entry for it. Give the table of these utterances."
    try:
        for entry in read_table(rspecifier, read_posteriors if posteriors else read_alignment):
            loads[entry.key] = entry.load
    except InputError as error:
        if not loads:
            raise
        problem = str(error)
    return lambda key: loads.get(key) or failing(problem)


@dataclass(frozen=True, eq=False)
class Enrolment:
    """Adapts many speakers. `options` are those of `Adapter`.

    Each of the `passes` aligns with what the one before has made, and the first with `start`, if given;
    only the last one's statistics are kept. `incremental` estimates again after every utterance.
    """

    model: Model
    options: Mapping[str, Any] = field(default_factory=dict)
    tree: RegressionTree | None = None
    lexicon: Path | Drained | None = None
    beam: float = BEAM
    viterbi: bool = False
    incremental: bool = False
    passes: int = 1
    start: Imported | None = None

    @property
    def aligner(self) -> Aligner:
        return _aligner(self.model, self.lexicon, self.beam)

    def from_text(self, transcripts: Transcripts) -> Supervision:
        """Of words, as prose or bare; or of phones."""
        phones = self.aligner.are_phones(transcripts.labels())
        check_discrimination(self.speaker(), has_words=not phones)

        def find(key: str) -> Callable[[], Truth]:
            if (labels := transcripts.get(key)) is None:
                return failing(transcripts.missing(key))
            return partial(Transcript, labels if phones else self._words(labels), phones)

        return find

    def _words(self, fields: Sequence[str]) -> list[str]:
        unknown, listened_for = self.aligner.compiler.unknown, self.model.word_ids
        words = split_prose(" ".join(fields), lambda word: not unknown([word]) or bool(listened_for([word])))
        return [each.word for each in words]

    def run(
        self,
        inputs: Inputs,
        supervision: Supervision,
        executor: Executor | None = None,
        shard: Shard | None = None,
    ) -> Iterator[Outcome | Finished]:
        """For each speaker, what became of each utterance, and then the profile, unless all of them failed."""
        if self.speaker().options.adaptation.classes == "iterative":
            raise OptionError(
                "--classes=iterative deepens as it decodes again, and here the words are known. "
                "Give --classes=fixed with a --level."
            )
        turns = (
            Turn(name, [(each, supervision(each.key)) for _, each in utterances])
            for name, utterances in by_speaker(inputs, shard or Shard())
        )
        return (executor or LocalExecutor()).run(enrol_speaker, self, turns)

    def speaker(self) -> Speaker:
        static = {} if self.incremental else {"cmvn": self.model.whole_cmvn}
        return Speaker(self.model, None, self.tree, {**static, **self.model.taught, **self.options})

    def teach(self, speaker: Speaker, lesson: Lesson, guide: AdaptedModel) -> None:
        """Count an utterance into the speaker's statistics, as `guide` aligns it."""
        gaussians = self.model.shared_among_gaussians(guide, lesson.features, self._pdfs(lesson, guide))
        speaker.add(lesson.features, gaussians, weigh_silence=not isinstance(lesson.truth, StoredPosteriors))

    def _pdfs(self, lesson: Lesson, guide: AdaptedModel) -> Posteriors:
        features, truth = lesson.features, lesson.truth
        if not len(features):
            raise InputError("it has no frames. Remove it.")
        if isinstance(truth, StoredPosteriors):
            return pdf_posteriors(self.model, truth, truth.num_frames, len(features))
        if isinstance(truth, Transcript):
            return self.aligner.follow(guide, features, truth.labels, truth.phones, self.viterbi)
        return pdf_posteriors(self.model, Posteriors.of_alignment(truth), len(truth), len(features))


@dataclass(frozen=True)
class Turn:
    """One speaker's share of the work."""

    speaker: str
    utterances: list[tuple[Utterance, Callable[[], Truth]]]


@lru_cache(maxsize=4)
def _aligner(model: Model, lexicon: Path | Drained | None, beam: float) -> Aligner:
    """Made where the work runs, since a lexicon that loads on demand cannot be sent there."""
    return model.aligner(lexicon, beam)


def enrol_speaker(enrolment: Enrolment, turn: Turn) -> Iterator[Outcome | Finished]:
    speaker = enrolment.speaker()
    lessons, errors = _load(speaker, turn)
    earlier: Speaker | None = None
    for _pass in range(enrolment.passes):
        if earlier is not None:
            speaker = enrolment.speaker()
            speaker.state.cmvn = earlier.state.cmvn
        for lesson in lessons:
            try:
                if enrolment.incremental and speaker.state.utterances:
                    speaker.estimate()
                    guide = speaker.adapted
                elif earlier is None and enrolment.start is not None:
                    guide = enrolment.start.adapted(enrolment.model, turn.speaker, lesson.key)
                else:
                    guide = (earlier or speaker).adapted
                enrolment.teach(speaker, lesson, guide)
                errors.pop(lesson.key, None)  # a better model may align what an earlier pass could not
            except InputError as error:
                errors[lesson.key] = f"{lesson.key} is left out: {error}"
        speaker.estimate()
        earlier = speaker
    learned = [each for each in lessons if each.key not in errors]
    discriminate(speaker, [(e.features, e.truth.labels) for e in learned if isinstance(e.truth, Transcript)])
    for utterance, _ in turn.utterances:
        yield Outcome(utterance.key, turn.speaker, error=errors.get(utterance.key))
    if speaker.state.utterances:
        yield Finished(turn.speaker, speaker.profile)


def _load(speaker: Speaker, turn: Turn) -> tuple[list[Lesson], dict[str, str]]:
    """The utterances that could be read, and why the others could not."""
    ready = ready_features(speaker.model, (utterance for utterance, _ in turn.utterances), speaker.normaliser)
    lessons, errors = [], {}
    for (utterance, features), (_, load_truth) in zip(ready, turn.utterances, strict=True):
        try:
            if isinstance(features, InputError):
                raise features
            lessons.append(Lesson(utterance.key, features, load_truth()))
        except InputError as error:
            errors[utterance.key] = f"{utterance.key} is left out: {error}"
    return lessons, errors
