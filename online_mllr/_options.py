"""Checks of what users give: the fields of a dataclass of options, and the arguments of the public API."""

import inspect
import math
import reprlib
from collections.abc import Callable, Collection
from functools import cache, wraps
from numbers import Integral, Real
from os import PathLike
from types import UnionType
from typing import Any, Literal, TypeVar, Union, cast, get_args, get_origin, get_type_hints

from online_mllr.errors import InputError, OptionError

option_types: Callable[[Any], dict[str, Any]] = cache(get_type_hints)
_Function = TypeVar("_Function", bound=Callable[..., Any])
# The types that `public` checks, by name. Other arguments are checked where they are used.
_WANTED = {
    "Model": "a model from load_model",
    "SpeakerState": "a speaker's state (read a file with Profile.load)",
    "PathLike": "a path",
    "str": "text",
    "int": "a number",
    "Iterable": "a list of texts",
    "Sequence": "a list of paths",
    "NoneType": "None",
}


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


def public(function: _Function) -> _Function:
    """Refuses an argument of the wrong type, and says what was expected."""
    signature = inspect.signature(function)

    @wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        called = function.__qualname__.removesuffix(".__init__")
        for name, value in signature.bind(*arguments, **keywords).arguments.items():
            hint = signature.parameters[name].annotation
            kinds = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
            wanted = [_WANTED.get(getattr(kind, "__name__", "")) for kind in kinds]
            if all(wanted) and not any(_is_of(value, kind) for kind in kinds):
                choices = " or ".join(map(str, wanted))
                raise InputError(f"{called} expects {choices} for `{name}`, not {reprlib.repr(value)}.")
        return function(*arguments, **keywords)

    return cast(_Function, checked)


def _is_of(value: Any, kind: Any) -> bool:
    origin = get_origin(kind) or kind
    if origin is int:
        return _is_number(value, whole=False, finite=True)
    listed = origin.__name__ in ("Iterable", "Sequence") and isinstance(value, Collection)
    items = (str, PathLike) if origin.__name__ == "Sequence" else str
    return isinstance(value, origin) and (not listed or all(isinstance(each, items) for each in value))
