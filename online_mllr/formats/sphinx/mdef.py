"""A Sphinx model definition, as text or binary: the phones, and the senones of each in its context."""

from typing import NamedTuple

import numpy as np

from online_mllr._arrays import Bools, Ints
from online_mllr.errors import InputError
from online_mllr.formats.files import PathLike
from online_mllr.formats.sphinx.binary import ModelCursor
from online_mllr.formats.text import Line, composed, decode, split_lines

_POSITIONS = {"i": 0, "b": 1, "e": 2, "s": 3}
_COUNTS = ("n_base", "n_tri", "n_state_map", "n_tied_state", "n_tied_ci_state", "n_tied_tmat")
_PHONE = np.dtype([("sequence", "i4"), ("matrix", "i4"), ("about", "u1", 4)])
_MOST_PHONES = 255  # as in PocketSphinx


class Definition(NamedTuple):
    """Of B base phones and then n triphones."""

    names: list[str]  # (B,)
    fillers: Bools  # (B,)
    triphones: Ints  # (n, 4) position in the word (internal, begin, end or single), base, left and right
    matrices: Ints  # (B + n,)
    senones: Ints  # (B + n, states)
    num_senones: int

    @property
    def bases(self) -> Ints:
        """(B + n,)"""
        return np.append(np.arange(len(self.names)), self.triphones[:, 1])


def read_mdef(path: PathLike) -> Definition:
    cursor = ModelCursor(path)
    mdef = _binary(cursor) if cursor.content[:4] in (b"BMDF", b"FDMB") else _text(cursor)
    count = len(mdef.names)
    if not 0 < len(set(mdef.names)) == count <= _MOST_PHONES:
        cursor.fail(f"it must name from 1 to {_MOST_PHONES} base phones, each once")
    if (mdef.triphones >= [len(_POSITIONS), count, count, count]).any():
        cursor.fail("a triphone in it has an unknown phone or position")
    if not mdef.senones.max() < mdef.num_senones <= mdef.senones.size:
        cursor.fail(f"its phones do not fit the {mdef.num_senones} senones that it counts")
    if mdef.matrices.min() < 0 or (mdef.matrices != mdef.matrices[mdef.bases]).any():
        cursor.fail("each triphone must have the transition matrix of its base phone")
    return mdef


def _binary(cursor: ModelCursor) -> Definition:
    cursor.order = "<" if cursor.array("u1", 4).tobytes() == b"BMDF" else ">"
    version, described = cursor.ints(2)
    if version > 1:
        cursor.fail(f"it has version {version}, and only 1 is known")
    cursor.array("u1", described)
    bases, phones, states, _, senones, _, sequences, _, nodes, _ = cursor.ints(10)
    if states == 0:
        cursor.fail("its phones differ in their number of states, which PocketSphinx cannot decode either")
    if not (0 < bases <= min(phones, _MOST_PHONES) and states > 0 and sequences > 0):
        cursor.fail(f"it counts {bases} base phones among {phones}, with {states} states each")
    start = cursor.place
    names = [cursor.until(b"\0", "it is cut short among the phones' names") for _ in range(bases)]
    cursor.array("u1", (start - cursor.place) % 4)
    cursor.array("u8", nodes)
    rows = cursor.array(_PHONE, phones)
    table = cursor.counted("u2")
    if (
        len(table) != sequences * states
        or not 0 <= rows["sequence"].min() <= rows["sequence"].max() < sequences
    ):
        cursor.fail("its phones do not fit its sequences of senones")
    if phones * states > 1 << 26:
        cursor.fail(f"{phones} phones of {states} states are too many")
    return Definition(
        [composed(decode(name, cursor.name)) for name in names],
        rows["about"][:bases, 0] != 0,
        rows["about"][bases:].astype(int),
        rows["matrix"].astype(int),
        table.reshape(sequences, states).astype(np.int32)[rows["sequence"]],
        senones,
    )


def _text(cursor: ModelCursor) -> Definition:
    source = cursor.name
    lines = [
        line for line in split_lines(composed(decode(cursor.content, source)), source) if line.text[0] != "#"
    ]
    if len(lines) < 8 or lines[0].text != "0.3":
        raise InputError(
            f"{source}: this is no model definition, which starts with 0.3 or BMDF. Check the file."
        )
    counts = {line.fields[-1]: _numbers(line, line.fields[:1])[0] for line in lines[1:7]}
    if set(counts) != set(_COUNTS):
        lines[1].fail(f"expected a line for each of {', '.join(_COUNTS)}.")
    bases, lines = counts["n_base"], lines[7:]
    if len(lines) != bases + counts["n_tri"]:
        cursor.fail(f"it counts {bases + counts['n_tri']} phones, and lists {len(lines)}")
    names, width = [line.fields[0] for line in lines[:bases]], max(counts["n_state_map"] // len(lines), 2) + 6
    ids = {name: index for index, name in enumerate(names)}
    triphones, numbers = [], []
    for index, line in enumerate(lines):
        if len(fields := line.fields) != width or fields[-1] != "N":
            line.fail(f"expected a phone, its context, position, kind and matrix, {width - 7} senones and N.")
        numbers.append(_numbers(line, fields[5:-1]))
        if index >= bases:
            try:
                triphones.append((_POSITIONS[fields[3]], ids[fields[0]], ids[fields[1]], ids[fields[2]]))
            except KeyError as error:
                line.fail(f"{error} is neither a base phone nor a position (b, e, i or s).")
    table, fillers = (
        np.array(numbers, np.int32),
        np.array([line.fields[4] == "filler" for line in lines[:bases]]),
    )
    contexts = np.array(triphones, int).reshape(-1, 4)
    return Definition(names, fillers, contexts, table[:, 0], table[:, 1:], counts["n_tied_state"])


def _numbers(line: Line, fields: list[str]) -> list[int]:
    if not "".join(fields).isdecimal() or max(map(len, fields)) > 9:
        line.fail(f"expected whole numbers, found {' '.join(fields)[:60]!r}.")
    return list(map(int, fields))
