"""The report of `align`: the stretches that fit worst, each drawn as Praat would show it."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.lib.stride_tricks import sliding_window_view

from online_mllr._arrays import Floats
from online_mllr.cli.fits import Fits, Stretch
from online_mllr.cli.report.markup import Html, document, drawing, legible, tag
from online_mllr.cli.terminal import counted
from online_mllr.errors import InputError
from online_mllr.formats.audio import Audio
from online_mllr.formats.spoken import Spoken
from online_mllr.formats.textgrid import Interval
from online_mllr.formats.tiers import Tiers

_MARGIN, _LONGEST = 0.6, 5.0  # seconds
_TOP, _RANGE = 5000, 55  # Hz and dB
_WINDOW, _STEP = 0.005, 0.002  # seconds: a broad band, which shows formants and not harmonics
_MOST_LISTED = 200

_Sound = tuple[Floats, int, float]  # a view's samples, their rate, and the time of the first


def alignment_page(fits: Fits, source: str) -> str:
    sounds = _sounds([stretch for stretch, _ in fits.worst])
    unknown = ", ".join(f"{word} ({count})" for word, count in fits.unknown.most_common(_MOST_LISTED))
    with style.context("default"):  # a matplotlibrc might send the labels through TeX
        return document(
            "What to check",
            source,
            counted(len(fits.files), "recording"),
            tag(
                "p", "The worst stretches come first. At a fit near 0 or below, the words are probably wrong."
            ),
            *(part for at, pair in enumerate(fits.worst) for part in _section(*pair, sounds.get(at))),
            tag("h2", "Files"),
            _table(fits),
            tag("h2", "Unknown words"),
            tag("p", unknown or "None."),
        )


def _section(stretch: Stretch, tiers: Tiers, sound: _Sound | None) -> list[Html]:
    spoken, passage = stretch
    facts = (
        f" · {passage.start:.2f} to {passage.end:.2f} s · {spoken.utterance.speaker} · fit {passage.fit:.1f}"
    )
    problem = [tag("mark", passage.problem), " "] if passage.problem else []
    figure = Figure(figsize=(13, 3.3))
    top, *rows = figure.subplots(3, sharex=True, height_ratios=(6, 1, 1), gridspec_kw={"hspace": 0})
    first, last = _view(stretch)
    if sound:
        _draw_spectrogram(top, *sound)
    else:
        top.text(0.5, 0.5, "no audio", transform=top.transAxes, ha="center")
    top.set(xlim=(first, last), ylabel="Hz")
    for axes, name, intervals in zip(rows, Tiers._fields, tiers, strict=True):
        _draw_tier(axes, name, intervals, first, last)
        axes.axvspan(passage.start - 0.005, passage.end + 0.005, color="#fee2e2", zorder=0)
    for edge in {time for word in tiers.words for time in word[:2] if first < time < last}:
        top.axvline(edge, color="#1d4ed8", linewidth=0.7, linestyle=":")
    for axes in (top, rows[0]):
        axes.tick_params(axis="x", length=0)
    rows[-1].set_xlabel("seconds")
    rows[-1].ticklabel_format(axis="x", useOffset=False)
    return [
        tag("h2", str(spoken.recording), tag("span.note", facts)),
        tag("p", *problem, passage.text[:600] + " …" * (len(passage.text) > 600)),
        drawing(figure, f"Spectrogram with words and phones, from {first:.2f} to {last:.2f} s"),
    ]


def _view(stretch: Stretch) -> tuple[float, float]:
    first = max(stretch.passage.start - _MARGIN, 0)
    return first, min(stretch.passage.end + _MARGIN, first + _LONGEST)


def _sounds(stretches: Sequence[Stretch]) -> dict[int, _Sound]:
    """By place in `stretches`, for those that have any. A long recording is read only once."""
    sounds: dict[int, _Sound] = {}
    for spoken in dict.fromkeys(each.spoken for each in stretches):
        views = {index: _view(each) for index, each in enumerate(stretches) if each.spoken is spoken}
        with suppress(InputError):  # it came through a pipe, or has gone
            sounds |= _cut(spoken, views)
    return sounds


def _cut(spoken: Spoken, views: dict[int, tuple[float, float]]) -> dict[int, _Sound]:
    if not isinstance(audio := spoken.utterance.load(), Audio):
        return {}
    spans = {
        index: [max(round((time - spoken.start) * audio.rate), 0) for time in view]
        for index, view in views.items()
    }
    kept, at = {index: list[Floats]() for index in spans}, 0
    for block in audio.blocks():
        for index, (first, last) in spans.items():
            if first < at + len(block) and at < last:
                kept[index].append(block[max(first - at, 0) : last - at])
        if (at := at + len(block)) > max(last for _, last in spans.values()):
            break
    return {
        index: (np.concatenate(blocks), audio.rate, spoken.start + spans[index][0] / audio.rate)
        for index, blocks in kept.items()
        if blocks
    }


def _draw_spectrogram(axes: Axes, samples: Floats, rate: int, start: float) -> None:
    length, step = round(2 * _WINDOW * rate), round(_STEP * rate)
    emphasised = np.pad(np.diff(samples, prepend=0), length // 2 + 1)
    taper = np.exp(-12 * np.linspace(-0.5, 0.5, length) ** 2) ** 2  # a Gaussian is twice its effective length
    power = np.abs(np.fft.rfft(sliding_window_view(emphasised, length)[::step] * taper, 4 * length)) ** 2
    top = min(_TOP, rate / 2)
    levels = 10 * np.log10(power[:, : round(top / rate * 4 * length) + 1].T + 1e-12)
    extent = (start, start + len(samples) / rate, 0, top)
    loudest = max(levels.max(), -20)  # so that a pause is drawn pale
    axes.imshow(
        levels, "Greys", aspect="auto", origin="lower", extent=extent, vmin=loudest - _RANGE, vmax=loudest
    )
    axes.set_yticks(np.arange(1000, top + 1, 1000))


def _draw_tier(axes: Axes, name: str, intervals: Sequence[Interval], first: float, last: float) -> None:
    axes.set(yticks=[0.5], yticklabels=[name], ylim=(0, 1))
    axes.tick_params(axis="y", length=0)
    shown = [each for each in intervals if each.end > first and each.start < last]
    axes.vlines([time for each in shown for time in each[:2]], 0, 1, color="#1d4ed8", linewidth=0.8)
    for start, end, text in shown:
        start, end = max(start, first), min(end, last)
        room = (end - start) / (last - first) * 950 / len(text)  # the size of type that would fill it
        upright = room >= 6 or len(text) == 1
        axes.text(
            (start + end) / 2,
            0.47,
            legible(text),
            ha="center",
            va="center",
            fontsize=min(max(room, 6), 10),
            rotation=0 if upright else 90,
            parse_math=False,
            clip_on=True,
        )


def _table(fits: Fits) -> Html:
    names = ("file", "fit", "seconds", "words", "unknown", "not spoken", "seconds not in the transcript")
    rows = (
        (
            each.name,
            *(f"{value:.1f}" if isinstance(value, float) else str(value) for value in (each.fit, *each[2:])),
        )
        for each in fits.files[:_MOST_LISTED]
    )
    lines = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    return tag("div.scroll", tag("table.numbers", tag("tr", *(tag("th", name) for name in names)), *lines))
