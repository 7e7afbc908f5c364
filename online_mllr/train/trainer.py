"""Running the stages in turn, and keeping each one so that an interrupted run goes on where it stopped."""

import hashlib
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np

from online_mllr._options import check_options
from online_mllr.errors import InputError, OptionError, OutputError
from online_mllr.formats.files import read_bytes, write_bytes
from online_mllr.formats.kaldi.model_folder import copy_model_folder, write_model_folder
from online_mllr.formats.kaldi.tree import read_tree
from online_mllr.formats.text import Line
from online_mllr.frontend.cmvn import CmvnOptions, cmvn_stats
from online_mllr.frontend.context import DeltaOptions
from online_mllr.frontend.pipeline import FrontEnd
from online_mllr.frontend.stream import Analysis
from online_mllr.graph.lexicon import AnyCase, Lexicon
from online_mllr.models.loading import load_without_graph
from online_mllr.parallel.local import Executor, LocalExecutor
from online_mllr.train import stages
from online_mllr.train.corpus import Transcribed, pronounceable
from online_mllr.train.phones import families, phones_of, unstressed
from online_mllr.train.stages import Job, Plan, Progress, System
from online_mllr.train.tying import Question

_log = logging.getLogger(__name__)

# What follows the monophones, in order. A new kind of model is one more entry.
LATER_STAGES: dict[str, Callable[[Job, Plan, System], System]] = {
    "tri": stages.triphones,
    "lda": stages.lda_mllt,
    "sat": stages.speaker_adaptive,
}
_STAMP_VERSION = 1


@dataclass(frozen=True)
class TrainOptions:
    last_stage: Literal["mono", "tri", "lda", "sat"] = "tri"
    gaussians: int | None = None  # by default one for each second of speech, up to 40,000
    pdfs: int | None = None  # by default one for ten Gaussians
    cmvn: Literal["online", "speaker", "utterance", "none"] = "online"
    full_covariance: bool = False
    smoothing: float = 100.0  # frames at which a Gaussian keeps half of its correlations
    xmllr: int | None = None  # the length of the means

    def __post_init__(self) -> None:
        check_options(self, positive=("gaussians", "pdfs", "xmllr"))


def train(
    speech: Iterable[Transcribed],
    lexicon: Lexicon,
    cepstra: Analysis,
    output: Path,
    options: TrainOptions,
    *,
    start: System | None = None,
    questions: Sequence[Question] = (),
    executor: Executor | None = None,
    progress: Progress = lambda *_: nullcontext(lambda: None),
) -> System:
    """Write a model directory, and each stage as another in `output`/stages. `cepstra` made the speech's.

    A model to `start` from takes the place of the stages up to `options.last_stage`.
    """
    check_output(output)
    if start and not _final_stages(options):
        raise OptionError("--from needs something to add to its model. Give --full-covariance or --xmllr.")
    speech = pronounceable(speech, lexicon)
    overall = np.sum([cmvn_stats(each.cepstra) for each in speech], axis=0)
    frontend = FrontEnd(cepstra, CmvnOptions(options.cmvn != "none"), overall, DeltaOptions())
    job = Job(speech, lexicon, frontend, options.cmvn, questions, executor or LocalExecutor(), progress)
    digest, system, frames = _digest(job, start), start, int(overall[0, -1])
    final = _final_stages(options)
    plans = [
        *([] if start else _plans(options, frames)),
        *(Plan(name, 0, 0, 2, (), frames) for name in final),
    ]
    for plan in plans:
        if plan.name in final:
            digest.update(repr(final[plan.name].keywords).encode())
        folder = output / "stages" / plan.name
        digest.update(repr((plan, system and [sorted(question) for question in questions])).encode())
        stamp = f"online_mllr stage {_STAMP_VERSION}\n{digest.hexdigest()}\n".encode()
        if (folder / "done").is_file() and read_bytes(folder / "done") == stamp:
            _log.info("%s: already trained.", plan.name)
        else:
            write_bytes(folder / "done", b"")
            made = (
                stages.monophones(job, plan)
                if system is None
                else (LATER_STAGES | final)[plan.name](job, plan, system)
            )
            write_model_folder(folder, made.acoustic, made.frontend, lexicon, made.occupancies)
            write_bytes(folder / "done", stamp)
        system = _read_system(folder)  # as stored, so that a resumed run gives the same bytes
    assert system is not None
    copy_model_folder(folder, output)
    return system


def read_start(folder: Path) -> System:
    """A trained model, ours or Kaldi's, for `train` to go on from."""
    model = load_without_graph(folder)
    if model.frontend is None or not (model.directory / "tree").is_file():
        raise InputError(
            f"{folder}: training goes on only from a Kaldi model directory with its `tree` and a known front "
            "end. Name one, or leave out --from."
        )
    return System(model.frontend, replace(model.acoustic, context=read_tree(model.directory / "tree")))


def check_output(output: Path) -> None:
    if (output / "final.mdl").exists() and not (output / "stages").is_dir():
        raise OutputError(f"{output} holds a model that was not trained there. Choose another --output.")


def parse_questions(lines: Iterable[Line], lexicon: Lexicon) -> list[Question]:
    """A set of phones from each line. A name without a mark of its place in the word stands for all four."""
    phones = phones_of(lexicon)
    forms = {name: frozenset([phone]) for phone, name in phones.names.items()}
    known = AnyCase(forms | {phones.base_name(min(family)): family for family in families(phones)})

    def members(line: Line) -> Iterator[int]:
        for name in line.fields:
            yield from (
                known.get(name)
                or known.get(unstressed(name))
                or line.fail(
                    f"{lexicon.name} has no phone {name[:40]}. Write one set of its phones on each line."
                )
            )

    return [frozenset(members(line)) for line in lines]


def _plans(options: TrainOptions, frames: int) -> Iterator[Plan]:
    """A stage that only aligns the speech for the next is small and quick."""
    gaussians = options.gaussians or min(frames // 100, 40_000)
    pdfs = options.pdfs or gaussians // 10
    for name in ("mono", *LATER_STAGES):
        plan = Plan(name, gaussians, pdfs, 25, (8, 15, 21), frames)
        if name == "mono":
            plan = replace(plan, pdfs=0, realignments=(*range(10), 11, 13, 15, 18, 21))
        if name == options.last_stage:
            yield plan
            return
        if name == "mono":
            yield replace(plan, gaussians=min(frames // 200, 1000), passes=20, frames=300_000)
        else:
            yield Plan(name, gaussians // 2, pdfs, 16, (7, 13), 1_000_000)


def _final_stages(options: TrainOptions) -> dict[str, "partial[System]"]:
    """These may follow any other."""
    final = {}
    if options.full_covariance:
        final["full"] = partial(stages.full_covariances, smoothing=options.smoothing)
    if options.xmllr:
        final["xmllr"] = partial(stages.long_means, length=options.xmllr)
    return final


def _digest(job: Job, start: System | None) -> "hashlib._Hash":
    """Of all that the first stage depends on."""
    digest = hashlib.sha256(repr((job.frontend.cepstra, job.cmvn, dict(job.lexicon.entries))).encode())
    for each in job.speech:
        digest.update(repr((each.speaker, each.words, each.cepstra.shape)).encode())
        digest.update(each.cepstra.tobytes())
    for array in start.acoustic.mixtures.parameters() if start else ():
        digest.update(array.tobytes())
    return digest


def _read_system(folder: Path) -> System:
    try:
        return read_start(folder)
    except InputError as error:
        raise InputError(f"{error} To train this stage again, delete {folder}.") from None
