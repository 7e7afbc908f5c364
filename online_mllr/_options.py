"""Checks that every dataclass of options shares."""

import math
from collections.abc import Callable
from functools import cache
from numbers import Integral, Real
from typing import Any, Literal, get_args, get_origin, get_type_hints

from online_mllr.errors import OptionError

option_types: Callable[[Any], dict[str, Any]] = cache(get_type_hints)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def check_options(options: Any, positive: tuple[str, ...] = ()) -> None:
    """Each value has its field's type; each number is at least zero, and above it if named in `positive`."""
    for name, kind in option_types(type(options)).items():
        value, allowed = getattr(options, name), get_args(kind) or (kind,)
        if get_origin(kind) is Literal:
            sound, wanted = value in allowed, f"one of {', '.join(allowed)}"
        elif allowed[0] in (int, float):
            whole, finite = allowed[0] is int, name != "beam"
            sound = _is_number(value, whole, finite) and (value > 0 if name in positive else value >= 0)
            wanted = f"a {'whole ' * whole}number {'above zero' if name in positive else 'from zero up'}"
            if sound:  # numpy's numbers cannot be saved as JSON
                object.__setattr__(options, name, allowed[0](value))
        else:
            sound, wanted = isinstance(value, allowed[0]), "true or false" if kind is bool else "text"
        if not sound and not (value is None and type(None) in allowed):
            raise OptionError(f"{flag(name)}={value}: give {wanted}.")


def _is_number(value: Any, whole: bool, finite: bool) -> bool:
    if not isinstance(value, Integral if whole else Real) or isinstance(value, bool):
        return False
    return not finite or bool(value < math.inf)
