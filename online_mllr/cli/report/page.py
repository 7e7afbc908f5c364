"""The report of `decode`: what adaptation did."""

from statistics import median

from matplotlib import style

from online_mllr.cli.report.charts import error_chart, errors_so_far, gain_by_speaker, gain_by_utterance
from online_mllr.cli.report.doubts import doubtful_words
from online_mllr.cli.report.findings import Comparison, Findings
from online_mllr.cli.report.markup import Html, document, drawing, tag
from online_mllr.cli.report.speakers import signed, speaker_details, speaker_table
from online_mllr.cli.terminal import counted
from online_mllr.models.model import Model
from online_mllr.models.options import Options


def page(
    findings: Findings, comparison: Comparison | None, model: Model, options: Options, source: str
) -> str:
    """`source` names the inputs."""
    with style.context("default"):  # a matplotlibrc might send the labels through TeX
        return document(
            "What adaptation did",
            source,
            f"{model.file} · {_settings(options)}",
            tag("div.cards", *_cards(findings, comparison)),
            tag("div.sides", _errors(findings, comparison), _gains(findings)),
            *doubtful_words(findings.doubtful),
            tag("h2", "Trees and transforms"),
            *speaker_details(findings, comparison, model),
            tag("h2", "Speakers"),
            speaker_table(findings, comparison),
        )


def _settings(options: Options) -> str:
    adaptation = options.adaptation
    if options.mode.adapt == "none":
        return "--adapt none"
    return (
        f"--adapt {options.mode.adapt} --method {'+'.join(adaptation.methods)} --classes {adaptation.classes}"
    )


def _cards(findings: Findings, comparison: Comparison | None) -> list[Html]:
    def card(note: str, *figure: str) -> Html:
        return tag("div", tag("b", *figure), tag("span.note", note))

    courses, cards = findings.courses.values(), []
    if comparison:
        before, after, change = comparison.before, comparison.after, comparison.difference
        interval = f"95% interval {change.low:+z.1f} to {change.high:+z.1f}".replace("-", "−")
        cards += [
            card("word errors, unadapted and adapted", f"{before.percent:.1f}% → {after.percent:.1f}%"),
            card(
                interval if len(comparison.reference) > 1 else "one utterance",
                signed(change.points),
                " points",
            ),
        ]
    if any(course.gains[-1] for course in courses):
        gain = median(course.gains[-1] for course in courses)
        cards.append(card("median " * (len(courses) > 1) + "gain a frame, at the end", f"{gain:.2f}"))
    seconds = sum(course.seconds[-1] for course in courses)
    length = f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"
    amount = f"{counted(len(findings.words), 'utterance')}, {length}"
    failed = f"; {findings.failed} failed" * bool(findings.failed)
    return [*cards, card(amount + failed, counted(len(courses), "speaker"))]


def _errors(findings: Findings, comparison: Comparison | None) -> Html:
    heading = tag("h2", "Word errors")
    if comparison is None:
        note = "These utterances have no reference. Give --text FILE to compare with an unadapted decode."
        return tag("div", heading, tag("p.note", note))
    changes = [after.total - before.total for before, after in comparison.errors.values()]
    note = f"{comparison.before.total} → {comparison.after.total} errors in {counted(comparison.after.words, 'word')}"
    if len(changes) > 1:
        fewer, more = sum(change < 0 for change in changes), sum(change > 0 for change in changes)
        note += f": fewer for {counted(fewer, 'speaker')}, more for {more}"
    note += f". The interval is a paired bootstrap over {'speakers' if len(changes) > 1 else 'utterances'}."
    if unscored := len(findings.words) - len(comparison.reference):
        note += f" Not scored, for want of a reference: {counted(unscored, 'utterance')}."
    first, *others = comparison.errors
    figure = error_chart(comparison.errors) if others else errors_so_far(comparison.by_utterance(first))
    chart = drawing(figure, "Word errors, unadapted and adapted")
    return tag("div", heading, chart, tag("p.note", note))


def _gains(findings: Findings) -> Html:
    heading, courses = tag("h2", "Likelihood gain"), findings.courses
    if not any(any(course.gains) for course in courses.values()):
        note = (
            "Nothing to show: the gain is that of estimated fMLLR and MLLR transforms, and this run has none."
        )
        return tag("div", heading, tag("p.note", note))
    if any(len(set(course.gains)) > 1 for course in courses.values()):
        figure, note = gain_by_utterance(courses), "What the transforms gain on the speaker's speech so far"
    else:
        figure, note = gain_by_speaker(courses), "What each speaker's final transforms gain on their speech"
    chart = drawing(figure, note)
    return tag("div", heading, chart, tag("p.note", f"{note}, in the auxiliary function of fMLLR and MLLR."))
