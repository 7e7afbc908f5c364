"""The last step of enrolment, for methods that set each utterance's right path against its best wrong one."""

import logging
from collections.abc import Iterable, Iterator, Sequence

from online_mllr._arrays import Floats
from online_mllr.errors import InputError, OptionError
from online_mllr.search.rivals import Token
from online_mllr.speaker.speaker import Speaker

_log = logging.getLogger(__name__)
_Lessons = Iterable[tuple[Floats, Sequence[str]]]  # ready features (T, D), and their words


def check_discrimination(speaker: Speaker, has_words: bool) -> None:
    """Raises if --method has such a method, and it cannot be done."""
    if (name := speaker.options.adaptation.supervised) is None:
        return
    if not has_words:
        raise OptionError(
            f"{name} sets the right words against the best wrong ones, so it needs a transcript of words, not "
            f"phones, alignments or posteriors. Give one with --text, or leave {name} out of --method."
        )
    if all(method.part != "means" for method in speaker.estimator.methods.values()):
        raise OptionError(f"{name} refines the mean transforms of mllr. Give --method=mllr+{name}.")
    if speaker.model.search is None:
        raise OptionError(f"{name} finds its wrong words in the decoding graph. Name one with --graph.")


def discriminate(speaker: Speaker, lessons: _Lessons) -> None:
    """If --method has such a method, refine the transforms on speech that is already counted in."""
    if (name := speaker.options.adaptation.supervised) is None:
        return
    method, state = speaker.estimator.methods[name], speaker.state
    for own in method.shapes():
        state.folds[0].own[own].fill(0)
    speaker.estimate()
    if method.refine(state.folds, state.transforms, list(_tokens(speaker, lessons))):
        speaker.estimate()


def _tokens(speaker: Speaker, lessons: _Lessons) -> Iterator[Token]:
    search, adapted = speaker.model.word_search(), speaker.adapted
    for features, words in lessons:
        try:
            if (ids := speaker.model.word_ids(words)) is None:
                raise InputError
            if token := search.token(
                adapted.mixtures.scorer, adapted.transform(features), ids, speaker.options.search
            ):
                yield token
        except InputError:
            _log.warning(
                "The graph cannot say %r, so %s passes over it, and over any others of the kind.",
                " ".join(words)[:60],
                speaker.options.adaptation.supervised,
                extra={"kind": "unsayable"},
            )
