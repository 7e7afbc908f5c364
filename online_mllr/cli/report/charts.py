"""The report's charts of gains and errors."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from online_mllr.cli.report.findings import Course
from online_mllr.cli.report.markup import legible
from online_mllr.cli.tree_picture import BRANCH, IDLE, IN_USE
from online_mllr.tasks.score import Errors

_MOST_NAMES = 16
_LONGEST_NAME = 18
_MOST_LINES = 64
_MOST_POINTS = 100  # on a line


def gain_by_utterance(courses: Mapping[str, Course]) -> Figure:
    """A thin line for each speaker, or for an even sample of them, and the median of all."""
    figure, axes = _chart("Utterances heard", "Gain in log likelihood, a frame")
    gains = [course.gains for course in courses.values()]
    # The median ends where half of the speakers have, so that it never follows a few.
    steps = _evenly(sorted(map(len, gains))[(len(gains) - 1) // 2], _MOST_POINTS)
    medians = [np.median([own[step] for own in gains if step < len(own)]) for step in steps]
    if len(gains) > 1:
        shown = [gains[place] for place in _evenly(len(gains), _MOST_LINES)]
        lines = [[(step + 1, own[step]) for step in _evenly(len(own), _MOST_POINTS)] for own in shown]
        label = "each speaker" if len(shown) == len(gains) else f"{len(shown)} of the speakers"
        axes.add_collection(LineCollection(lines, colors=BRANCH, linewidths=0.8, alpha=0.7, label=label))
    axes.plot(
        np.add(steps, 1), medians, color=IN_USE, linewidth=2.2, marker="." * (len(steps) < 30), label="median"
    )
    _whole_numbers(axes.xaxis)
    _from_zero(axes)
    if len(gains) > 1:
        _legend(axes)
    return figure


def gain_by_speaker(courses: Mapping[str, Course]) -> Figure:
    """For runs in which each speaker has just one estimate."""
    figure, axes = _chart("Seconds of speech (a dot for each speaker)", "Gain in log likelihood, a frame")
    seconds, gains = np.array([(course.seconds[-1], course.gains[-1]) for course in courses.values()]).T
    axes.plot(seconds, gains, "o", color=IN_USE, alpha=0.7, markersize=_dot_size(len(gains)))
    _from_zero(axes)
    return figure


def errors_so_far(errors: Mapping[str, tuple[Errors, Errors]]) -> Figure:
    """For one speaker, from each utterance's errors."""
    figure, axes = _chart("Utterances heard", "Word errors so far")
    sums = np.cumsum([(0, 0), *((before.total, after.total) for before, after in errors.values())], axis=0)
    steps = _evenly(len(sums), _MOST_POINTS)
    axes.plot(steps, sums[steps, 0], "--", color=IDLE, label="unadapted")
    axes.plot(steps, sums[steps, 1], color=IN_USE, linewidth=2.2, label="adapted")
    _whole_numbers(axes.xaxis, axes.yaxis)
    _legend(axes)
    return figure


def error_chart(errors: Mapping[str, tuple[Errors, Errors]]) -> Figure:
    """A named row for each of a few speakers; a dot for each of many."""
    names = sorted(errors, key=lambda name: errors[name][0].percent)
    before, after = np.array([[each.percent for each in errors[name]] for name in names]).T
    if len(names) > _MOST_NAMES:
        figure, axes = _chart("Word errors without adaptation, %", "With adaptation, %")
        most = max(before.max(), after.max(), 1)
        axes.plot([0, most], [0, most], color=BRANCH, linewidth=1, label="no change; below is better")
        size = _dot_size(len(names))
        axes.plot(before, after, "o", color=IN_USE, alpha=0.7, markersize=size, label="a speaker")
    else:
        figure, axes = _chart("Word errors, %", "")
        rows = np.arange(len(names))
        axes.hlines(rows, before, after, color=BRANCH, linewidth=2)
        axes.plot(before, rows, "o", color=IDLE, markerfacecolor="white", markersize=8, label="unadapted")
        axes.plot(after, rows, "o", color=IN_USE, markersize=6.5, label="adapted")
        axes.set_yticks(rows, map(_shortened, names), parse_math=False)
        axes.set_ylim(-0.6, len(names) - 0.4)
        axes.grid(False, axis="y")
    _from_zero(axes)
    _legend(axes)
    return figure


def _chart(across: str, up: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(6.2, 3.1))
    axes = figure.add_subplot()
    axes.set_xlabel(across, color=IDLE, fontsize=9)
    axes.set_ylabel(up, color=IDLE, fontsize=9)
    axes.tick_params(length=0, labelsize=9, labelcolor=IDLE)
    axes.spines[:].set_visible(False)
    axes.grid(color=BRANCH, alpha=0.3)
    axes.set_axisbelow(True)
    return figure, axes


def _from_zero(axes: Axes) -> None:
    axes.update_datalim([(0, 0), (1, 0)])
    axes.autoscale_view()


def _whole_numbers(*sides: Axis) -> None:
    for side in sides:
        side.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def _legend(axes: Axes) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, fontsize=9, borderpad=0)


def _dot_size(count: int) -> float:
    return 6 if count < 200 else 2.5


def _evenly(count: int, most: int) -> list[int]:
    """At most `most` of the numbers below `count`, with the first and the last."""
    return [round(place) for place in np.linspace(0, count - 1, min(count, most))]


def _shortened(name: str) -> str:
    name, half = legible(name), _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[: half - 1]}…{name[-half:]}"
