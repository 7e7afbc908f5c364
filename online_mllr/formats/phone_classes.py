"""Sets of phones, one a line: broad classes as `NAME: PHONE...`, and questions, which have no names."""

import logging
import re
from collections.abc import Iterable, Sequence

from online_mllr.errors import InputError
from online_mllr.formats.files import PathLike, write_bytes
from online_mllr.formats.text import Line, read_lines
from online_mllr.trees.units import Group


def read_phone_classes(path: PathLike, phones: Sequence[str]) -> dict[Group, str]:
    """The name of each class, which is a set of places in `phones`. Other phones in the file are passed over."""
    classes: dict[Group, tuple[str, Line]] = {}
    for line in read_lines(path, comment="#"):
        name, members = _name_and_members(line)
        group = frozenset(place for member in members for place in _matches(member, phones))
        for other, (_, earlier) in classes.items():
            if group & other and not (group <= other or other <= group):
                line.fail(
                    f"this class and the one on line {earlier.number} share {phones[min(group & other)]}, but "
                    "neither contains the other. Classes must nest; take the phone out of one."
                )
        if group:
            classes[group] = name, line
    missing = [phone for place, phone in enumerate(phones) if not any(place in group for group in classes)]
    if not classes:
        raise InputError(
            f"{path}: no class has any of the model's phones ({' '.join(phones[:8])}...). "
            "Give --phone-classes a file with lines such as `nasal: M N NG`."
        )
    if missing:
        logging.getLogger(__name__).warning(
            "%s: in no class, so each is its own: %s.", path, " ".join(missing)
        )
    return {group: name for group, (name, _) in classes.items()}


def write_questions(path: PathLike, questions: Iterable[Sequence[str]]) -> None:
    write_bytes(path, "".join(" ".join(phones) + "\n" for phones in questions).encode())


def _name_and_members(line: Line) -> tuple[str, list[str]]:
    """SAMPA marks length with a colon, so a name ends only at one that ends a field or follows a word."""
    fields = re.sub(r"^([^\W\d]{3,}:)(?=\S)", r"\1 ", line.text).replace(",", " ").split()
    end = next((place + 1 for place, field in enumerate(fields) if field.endswith(":")), 0)
    if end == len(fields):
        line.fail(
            f"the class {line.text[:40]!r} has no phones. Write them after the colon, on the same line."
        )
    return " ".join(fields[:end]).removesuffix(":").strip(), fields[end:]


def _matches(member: str, phones: Sequence[str]) -> list[int]:
    """The phone so spelled, with its variants of stress or tone; failing that, the same in any case."""
    for fold in (str, str.casefold):
        found = [
            p
            for p, phone in enumerate(phones)
            if fold(member) in (fold(phone), fold(phone).rstrip("0123456789"))
        ]
        if found:
            return found
    return []
