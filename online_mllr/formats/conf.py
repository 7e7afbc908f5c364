"""Kaldi's option files (`--name=value`), and their passage to and from dataclasses of options."""

import dataclasses
import difflib
import math
import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeVar, get_args, get_origin, get_type_hints

from online_mllr.errors import OptionError
from online_mllr.formats.files import PathLike, exists
from online_mllr.formats.text import Line, read_verbatim, split_lines

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Options = TypeVar("Options", bound="DataclassInstance")

# A value without quotes may hold blanks, as in Kaldi: it runs to a comment or the next option.
_OPTION = re.compile(
    r"""--(?P<name>\w[\w.-]*)
        (?:\s*=(?: \s*"(?P<double>[^"]*)" | \s*'(?P<single>[^']*)'
                | (?P<plain>(?!\s*["'])(?:(?!\s--\w)[^#])*) ))?
        \s*(?=--|\#|$)""",
    re.VERBOSE,
)
_TRUTH = {"true": True, "t": True, "1": True, "": True, "false": False, "f": False, "0": False}
_WANTED = {bool: "true or false", int: "a whole number", float: "a number, with a point for decimals"}


@dataclasses.dataclass(frozen=True)
class Setting:
    value: str
    place: str


def preset_path(name: str) -> Path:
    """A file of conf/, which a wheel holds inside the package and a checkout beside it."""
    inside, beside = (folder / "conf" / name for folder in Path(__file__).parents[1:3])
    return inside if exists(inside) else beside


def read_conf(path: PathLike) -> dict[str, Setting]:
    """Settings by name, with dashes. A bare flag is "true"; of two settings the later wins, as in Kaldi."""
    lines = split_lines(read_verbatim(path), str(path))
    return {name: Setting(value, line.place) for line in lines for name, value in _options(line)}


def fill(options: Options, settings: Mapping[str, Setting], ignore: Collection[str] = ()) -> Options:
    """A copy of `options` with `settings` applied, less those named in `ignore`."""
    types = get_type_hints(type(options))
    fields = {_dashed(field.name): field.name for field in dataclasses.fields(options) if field.init}
    ignored = {_dashed(name) for name in ignore}
    changes = {}
    for name, setting in settings.items():
        if name in ignored:
            continue
        if name not in fields:
            nearest = difflib.get_close_matches(name, [*fields, *ignored], n=1)
            cure = f"Did you mean --{nearest[0]}?" if nearest else f"Known here: --{', --'.join(fields)}."
            raise OptionError(f"{setting.place}: there is no option --{name}. {cure}")
        changes[fields[name]] = _convert(name, setting, types[fields[name]])
    try:
        return dataclasses.replace(options, **changes)
    except OptionError as error:
        files = dict.fromkeys(setting.place.rsplit(", line ", 1)[0] for setting in settings.values())
        raise OptionError(f"{', '.join(files)}: {error}") from None


def conf_text(options: Any) -> str:
    """One line for each field of a dataclass that is not None, as `read_conf` and Kaldi read it."""
    values = {field.name: getattr(options, field.name) for field in dataclasses.fields(options) if field.init}
    return "".join(
        f"--{_dashed(name)}={_spell(value)}\n" for name, value in values.items() if value is not None
    )


def _dashed(name: str) -> str:
    return name.lower().replace("_", "-")


def _options(line: Line) -> Iterator[tuple[str, str]]:
    position = 0
    while position < len(line.text) and line.text[position] != "#":
        match = _OPTION.match(line.text, position)
        if not match:
            line.fail(f"expected --name=value, found {line.text[position:][:60]!r}. A comment starts with #.")
        quoted = match["single"] if match["double"] is None else match["double"]
        plain = "true" if match["plain"] is None else match["plain"].strip()
        yield _dashed(match["name"]), plain if quoted is None else quoted
        position = match.end()


def _convert(name: str, setting: Setting, kind: Any) -> Any:
    text = setting.value
    if get_origin(kind) is Literal:
        choices = {str(choice): choice for choice in get_args(kind)}
        if text in choices:
            return choices[text]
        raise OptionError(f"{setting.place}: --{name} must be one of {', '.join(choices)}, not {text!r}.")
    if get_args(kind):  # X | None
        return _convert(name, setting, get_args(kind)[0])
    try:
        if kind is bool:
            return _TRUTH[text.lower()]
        if kind not in (int, float):
            return text
        number = float(text)
        if not math.isnan(number) and (kind is float or number.is_integer()):
            return kind(number)
    except (KeyError, ValueError):
        pass
    raise OptionError(f"{setting.place}: --{name} must be {_WANTED[kind]}, not {text!r}.")


def _spell(value: object) -> str:
    text = str(value).lower() if isinstance(value, bool) else str(value)
    if not re.search(r"""#|\s--|^[\s"']|\s$""", text):
        return text
    return f"'{text}'" if '"' in text else f'"{text}"'
