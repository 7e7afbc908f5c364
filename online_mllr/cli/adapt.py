"""online-mllr adapt"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from online_mllr.cli import options
from online_mllr.cli.export import htk_options
from online_mllr.cli.graph import lexicon_option
from online_mllr.cli.help import Command
from online_mllr.cli.terminal import Tally, counted, progress, say
from online_mllr.errors import OptionError, OutputError

if TYPE_CHECKING:
    from online_mllr.models.model import Model
    from online_mllr.speaker.export import Exporter
    from online_mllr.tasks.decode import Finished


@click.command("adapt", cls=Command)
@options.inputs
@click.option(
    "--output", "-o", type=options.FOLDER, metavar="DIR", required=True, help="The folder for the results."
)
@click.option(
    "--text",
    type=options.PATH,
    metavar="FILE",
    help="Words or phones: Kaldi's text, an MLF, or a folder of .lab or .txt files.  [default: the input's own]",
)
@click.option("--alignments", metavar="RSPEC", help="Another decoder's transition ids, in place of --text.")
@click.option(
    "--posteriors", metavar="RSPEC", help="Its posteriors of transition ids; their weights are kept."
)
@options.model
@click.option(
    "--graph", type=options.PATH, help="A graph folder, for its lexicon, its silence phones and mce's rivals."
)
@lexicon_option
@options.utt2spk
@click.option(
    "--adapt",
    "mode",
    type=click.Choice(("static", "incremental")),
    default="static",
    help="Estimate once, or after each utterance and align the next with the result.  [default: static]",
)
@click.option(
    "--passes",
    type=click.IntRange(1, 100),
    default=1,
    metavar="N",
    help="Align and estimate N times.  [default: 1]",
)
@click.option(
    "--align-with",
    multiple=True,
    metavar="PATH",
    help="Align with an earlier profile, TMF, archive or folder of them. The result still maps from --model.",
)
@click.option("--viterbi", is_flag=True, help="Take the best path, not forward-backward's posteriors.")
@click.option(
    "--align-beam",
    type=float,
    help="Beam of the alignment, in log likelihood; a retry has four times this.  [default: 400]",
)
@click.option(
    "--cmvn",
    type=click.Choice(("online", "speaker", "utterance", "none")),
    help="Which mean to subtract from raw cepstra.  [default: speaker; online with --adapt=incremental]",
)
@options.settings(*(name for name in options.ESTIMATION if name != "cmvn"))
@options.tree
@htk_options
@options.jobs
@options.shard
@options.raw_rate
@options.common
def command(
    inputs: tuple[str, ...],
    output: Path,
    text: Path | None,
    alignments: str | None,
    posteriors: str | None,
    model: Path | None,
    graph: Path | None,
    lexicon: Path | None,
    tree: Path | None,
    utt2spk: str | None,
    mode: str,
    passes: int,
    align_with: tuple[str, ...],
    viterbi: bool,
    align_beam: float | None,
    binary: bool,
    tmf_header: dict[str, str],
    jobs: int,
    scheduler: str | None,
    shard: str,
    raw_rate: int | None,
    **settings: Any,
) -> int:
    """Enrol speakers from transcripts, alignments or posteriors.

    Writes SPEAKER.profile, for `decode --profiles DIR`. A Kaldi model also gets fmllr.ark, and mllr.ark with its
    regtree; an MMF gets SPEAKER.mmf and SPEAKER.tmf, and its default --method is mllr.

    \b
    Examples:
      online-mllr adapt data/enrol --model exp/tri1 --output profiles
      online-mllr adapt ark:feats.ark --posteriors ark:post.ark --utt2spk utt2spk --model exp/tri1 -o out
      online-mllr adapt adapt.scp --model si.mmf --text words.mlf --config headapt --output out
    """
    from online_mllr.formats.files import rereadable
    from online_mllr.formats.inputs import open_inputs
    from online_mllr.formats.transcripts import read_labels
    from online_mllr.models.aligner import BEAM
    from online_mllr.models.loading import load_model, load_without_graph
    from online_mllr.models.trees import load_tree
    from online_mllr.parallel.sharding import Shard
    from online_mllr.speaker.export import Exporter
    from online_mllr.speaker.imports import read_imported
    from online_mllr.tasks.decode import Finished
    from online_mllr.tasks.discriminate import check_discrimination
    from online_mllr.tasks.enrol import Enrolment, from_table

    part, utterances = Shard.parse(shard), open_inputs(inputs, utt2spk, raw_rate)
    table = alignments or posteriors
    transcripts = None if table else read_labels(text) if text else utterances.transcripts()
    if sum(map(bool, (text, alignments, posteriors))) > 1 or not (table or transcripts):
        raise OptionError(
            "Say what was spoken, with one of --text, --alignments and --posteriors, "
            "or with a .lab or .txt file beside each recording."
        )
    if align_beam is not None and not align_beam > 0:
        raise OptionError(f"--align-beam={align_beam}: give a number above zero.")
    loaded = load_without_graph(model, graph)
    if loaded.settings(options.given(settings)).adaptation.supervised:
        loaded = load_model(model, graph)
    classes = load_tree(tree, loaded) if tree else None
    enrolment = Enrolment(
        loaded,
        options.given(settings),
        classes,
        rereadable(lexicon),
        beam=align_beam or BEAM,
        viterbi=viterbi,
        incremental=mode == "incremental",
        passes=passes,
        start=read_imported(align_with, loaded, classes) if align_with else None,
    )
    check_discrimination(enrolment.speaker(), has_words=not table)
    supervision = (
        enrolment.from_text(transcripts) if transcripts else from_table(str(table), bool(posteriors))
    )
    events, tally = enrolment.run(utterances, supervision, options.executor(jobs, scheduler), part), Tally()
    with (
        tally.stopping(),
        Exporter(loaded, output, part.number if part.parts > 1 else None, binary, tmf_header) as exporter,
        progress("Adapting", utterances.total if part.parts == 1 else None) as step,
    ):
        for event in events:
            if isinstance(event, Finished):
                try:
                    _save(event, loaded, output, exporter)
                except OutputError as error:
                    tally.fail(str(error))
                continue
            if event.error:
                tally.fail(event.error)
            else:
                tally.done += 1
            step()
    return tally.close("Adapted on")


def _save(finished: "Finished", model: "Model", folder: Path, exporter: "Exporter") -> None:
    from online_mllr.speaker.profile import profile_path
    from online_mllr.speaker.speaker import Speaker

    name, profile, transforms = finished.speaker, finished.profile, finished.profile.transforms
    profile.save(path := profile_path(folder, name))
    speaker = Speaker(model, profile, None, {})
    for form in model.natural_exports(speaker.options.adaptation):
        exporter.write(name, speaker, form)
    facts = [f"{profile.frames:.0f} frames"]
    if (parts := speaker.options.adaptation.parts) & {"means", "variance_scales"}:
        count = len(transforms.nodes_in_use)
        facts += [counted(count, "class") if count else "too few for any class"]
    if "feature" in parts and transforms.feature is None:
        facts += ["too few for fMLLR"]
    if transforms.gain:
        facts += [f"{transforms.gain:.3f} gained a frame"]
    say(f"{path}: {', '.join(facts)}")
