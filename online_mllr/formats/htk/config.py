"""HTK's configuration files (`NAME = VALUE`), and Prosodylab's `config.yaml`, which holds two of them."""

import re
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path

from online_mllr.errors import InputError, OptionError
from online_mllr.formats.conf import Setting
from online_mllr.formats.text import read_lines, read_text
from online_mllr.frontend.htk import TICKS, HtkOptions
from online_mllr.frontend.htk_kinds import Kind

Config = dict[str, Setting]  # by name, in capitals

_SETTING = re.compile(r"""(?:(\w+)\s*:\s*)?(\w+)\s*=\s*("[^"]*"|'[^']*'|[^\s#]+)\s*(?:#.*)?""")
_INCLUDE = re.compile(r"""#\s*include\s+["'<](.+)["'>]""")
_DEEPEST_INCLUDE = 8
_TRUTH = {"T": True, "TRUE": True, "F": False, "FALSE": False}
# Each changes the features unless it has this value, and none is computed here.
_UNSUPPORTED = {"WARPFREQ": 1.0, "V1COMPAT": False} | dict.fromkeys(
    ("CMEANDIR", "VARSCALEDIR", "VARSCALEFN", "MATTRANFN", "SIDEXFORMMASK", "HWAVEFILTER")
)


def read_config(path: Path, depth: int = 0) -> Config:
    """A setting for a module, as in `HPARM: NUMCEPS = 12`, comes before one for all."""
    if path.suffix.lower() in (".yaml", ".yml"):
        return _read_yaml(path)
    general, specific = Config(), Config()
    for line in read_lines(path):
        if included := _INCLUDE.match(line.text):
            if depth == _DEEPEST_INCLUDE:
                line.fail("the configuration includes itself. Remove this line.")
            general |= read_config(path.parent / included[1], depth + 1)
        elif match := _SETTING.fullmatch(line.text):
            (specific if match[1] else general)[match[2].upper()] = Setting(match[3].strip("\"'"), line.place)
        elif not line.text.startswith("#"):
            line.fail(f"expected NAME = VALUE, found {line.text[:60]!r}. A comment starts with #.")
    return general | specific


def _read_yaml(path: Path) -> Config:
    import yaml

    try:
        document = yaml.safe_load(read_text(path))
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise InputError(f"{path}: this is not YAML ({' '.join(str(error).split())}). Correct it.") from None
    if not isinstance(document, dict) or not isinstance(document.get("HCopy"), dict):
        raise InputError(f"{path}: it has no HCopy section. Use the config.yaml that came with the model.")
    values = document["HCopy"]
    if isinstance(rate := document.get("samplerate"), int | float) and 0 < rate < TICKS:
        values = {"SOURCERATE": TICKS / rate, **values}
    return {
        str(name).upper(): Setting(str(value), str(path))
        for name, value in values.items()
        if isinstance(value, str | int | float)
    }


def truth(config: Config, name: str) -> bool | None:
    return bool(_value(name, config[name], bool)) if name in config else None


def htk_options(config: Mapping[str, Setting], kind: Kind) -> HtkOptions:
    """For features of `kind`. As in HTK, names that mean nothing to the front end are passed over."""
    values = {
        field.name: _value(name, config[name], field.type)
        for field in fields(HtkOptions)
        if (name := field.name.upper()) in config and field.name != "kind"
    }
    try:
        return HtkOptions(kind, **values)  # type: ignore[arg-type]
    except OptionError as error:
        raise InputError(f"{config[str(error).split()[0]].place}: {error}.") from None


def refuse_unsupported(config: Mapping[str, Setting]) -> None:
    for name, neutral in _UNSUPPORTED.items():
        if name in config and (neutral is None or _value(name, config[name], type(neutral)) != neutral):
            raise InputError(f"{config[name].place}: {name} is not supported.")


def _value(name: str, setting: Setting, kind: object) -> float:
    try:
        if kind is bool:
            return _TRUTH[setting.value.upper()]
        number = float(setting.value)
        if kind is float or number.is_integer():
            return number if kind is float else int(number)
    except (KeyError, ValueError):
        pass
    wanted = "T or F" if kind is bool else "a whole number" if kind is int else "a number"
    raise InputError(f"{setting.place}: {name} must be {wanted}, not {setting.value[:60]!r}.")
