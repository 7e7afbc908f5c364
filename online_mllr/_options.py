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
            sound = isinstance(value, Integral if allowed[0] is int else Real) and not isinstance(value, bool)
            sound = (
                sound
                and (value > 0 if name in positive else value >= 0)
                and (value < math.inf or name == "beam")
            )
            wanted = f"a {'whole ' * (allowed[0] is int)}number {'above zero' if name in positive else 'from zero up'}"
            if sound:  # numpy's numbers cannot be saved as JSON
                object.__setattr__(options, name, allowed[0](value))
        else:
            sound, wanted = isinstance(value, allowed[0]), "true or false" if kind is bool else "text"
        if not sound and not (value is None and type(None) in allowed):
            raise OptionError(f"{flag(name)}={value}: give {wanted}.")
