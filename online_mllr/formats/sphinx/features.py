"""feat.params and feature_transform: a Sphinx model's front end."""

import dataclasses
import logging
import re
from pathlib import Path
from typing import NoReturn

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.errors import InputError, OptionError
from online_mllr.formats.conf import Options, Setting, fill
from online_mllr.formats.sphinx.parameters import read_feature_transform
from online_mllr.formats.text import read_lines
from online_mllr.frontend.cmvn import CmvnOptions
from online_mllr.frontend.pipeline import FrontEnd
from online_mllr.frontend.sphinx import SphinxCepstra, SphinxDynamics

_log = logging.getLogger(__name__)
_TRUTH = {"yes": "true", "no": "false"}
# Options that would change the features, with the only value that is supported.
_FIXED = {"agc": "none", "logspec": "false", "smoothspec": "false", "warp-params": ""}
_MEANS = ("batch", "current", "live", "prior", "none")
_SPAN = re.compile(r"(\d{1,4})(?:-(\d{1,4}))?")
_INITIAL_FRAMES = 30  # what -cmninit is worth


def read_frontend(folder: Path) -> tuple[FrontEnd, list[int]]:
    """The front end, and the width of each stream of its features. Like PocketSphinx, it needs no feat.params."""
    file = folder / "feat.params"
    settings = _read_settings(file) if file.exists() else {}
    for name, only in _FIXED.items():
        if name in settings and settings[name].value != only:
            _refuse(settings, name, "is not supported. Use a model that was trained without it")
    cepstra, dynamics = _filled(SphinxCepstra(), settings), _filled(SphinxDynamics(), settings)
    if not settings:
        _log.warning(
            "%s is missing or empty, so PocketSphinx's defaults are taken. They suit few models.", file
        )
    if "samprate" not in settings and cepstra.upperf <= 4000:
        _log.warning(
            "%s gives no sample rate, so 16000 Hz is taken, but its filters end at %g Hz. "
            "If the model was trained on telephone speech, add the line -samprate 8000.",
            *(file, cepstra.upperf),
        )
    widths, matrix = [len(stream) for stream in dynamics.streams(cepstra.dim)], None
    if (transform := folder / "feature_transform").exists():
        matrix = read_feature_transform(transform)
        if [matrix.shape[1]] != widths or np.abs(matrix).max() >= 1e6:
            raise InputError(
                f"{transform}: it does not fit the features of {file}. Use the model's own files."
            )
        rows = int(_numbers(settings, "ldadim", "0")[0])
        matrix = matrix[:rows] if rows > 0 else matrix
        widths = [len(matrix)]
    if "svspec" in settings:
        total, streams = sum(widths), _subvectors(settings, sum(widths))
        columns, widths = np.concatenate(streams), [len(stream) for stream in streams]
        if not np.array_equal(columns, np.arange(total)):
            matrix = (np.eye(total) if matrix is None else matrix)[columns]
    return FrontEnd(cepstra, *_normalisation(settings, cepstra.dim), dynamics, lda=matrix), widths


def with_initial_mean(file: Path, mean: Floats) -> bytes:
    """feat.params, with a running mean that starts from this one."""
    words = [word for line in read_lines(file, "#") for word in line.fields] if file.exists() else []
    settings = dict(zip(words[::2], words[1::2], strict=True))
    settings["-cmninit"] = ",".join(f"{value:.2f}" for value in mean)
    return "".join(f"{name} {value}\n" for name, value in settings.items()).encode()


def _read_settings(file: Path) -> dict[str, Setting]:
    words = [(word.strip("\"'"), line) for line in read_lines(file, "#") for word in line.fields]
    settings = {}
    for index in range(0, len(words), 2):
        name, line = words[index]
        if not re.fullmatch(r"-[a-z]\w*", name) or index + 1 == len(words):
            line.fail(f"expected -name value, found {line.text[:60]!r}.")
        value = words[index + 1][0]
        settings[name[1:].replace("_", "-")] = Setting(_TRUTH.get(value.lower(), value), line.place)
    return settings


def _filled(options: Options, settings: dict[str, Setting]) -> Options:
    """The file may hold any option of PocketSphinx's, so only the known ones are taken."""
    names = {field.name.replace("_", "-") for field in dataclasses.fields(options)}
    try:
        return fill(options, {name: setting for name, setting in settings.items() if name in names})
    except OptionError as error:
        raise InputError(re.sub(r"(?<= )--(\w+)=?", r"-\1 ", str(error)).replace("  ", " ")) from None


def _normalisation(settings: dict[str, Setting], dim: int) -> tuple[CmvnOptions, Floats | None]:
    """Whichever mean the model was trained with, a stream has only a running one, which starts from -cmninit."""
    kind = settings["cmn"].value if "cmn" in settings else "live"
    if kind not in _MEANS:
        _refuse(settings, "cmn", f"must be one of {', '.join(_MEANS)}")
    scaled = kind != "none" and "varnorm" in settings and settings["varnorm"].value.lower() in ("true", "1")
    options = CmvnOptions(kind != "none", scaled, global_frames=_INITIAL_FRAMES)
    if "cmninit" not in settings or scaled:
        return options, None
    stats, start = np.zeros((2, dim + 1)), _numbers(settings, "cmninit", "")[:dim]
    stats[0, : len(start)], stats[1, : len(start)], stats[0, -1] = start, start**2, 1
    return options, stats


def _numbers(settings: dict[str, Setting], name: str, default: str) -> Floats:
    try:
        numbers = np.array(
            (settings[name].value if name in settings else default).strip(",").split(","), float
        )
    except ValueError:
        numbers = np.array([np.nan])
    if not (np.abs(numbers) < 1e6).all():
        _refuse(settings, name, "must be made of numbers")
    return numbers


def _subvectors(settings: dict[str, Setting], width: int) -> list[Ints]:
    streams = []
    for stream in settings["svspec"].value.split("/"):
        matches = [_SPAN.fullmatch(span) for span in stream.split(",")]
        spans = [(int(match[1]), int(match[2] or match[1])) for match in matches if match]
        if len(spans) < len(matches) or not all(first <= last < width for first, last in spans):
            _refuse(settings, "svspec", f"must list columns from 0 to {width - 1}, as in 0-12/13-25/26-38")
        streams.append(np.concatenate([np.arange(first, last + 1) for first, last in spans]))
    return streams


def _refuse(settings: dict[str, Setting], name: str, rule: str) -> NoReturn:
    raise InputError(f"{settings[name].place}: -{name.replace('-', '_')} {settings[name].value[:60]} {rule}.")
