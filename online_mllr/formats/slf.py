"""HTK's word networks (Standard Lattice Format), as HParse and HBuild write them."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass

from online_mllr.errors import InputError
from online_mllr.formats.files import PathLike
from online_mllr.formats.htk.tokens import unescape
from online_mllr.formats.text import Line, read_lines
from online_mllr.graph.draft import Draft
from online_mllr.graph.networks import WordNetwork

_FIELD = re.compile(r"""\s*(\w+)\s*=\s*(?:"((?:[^"\\]|\\.)*+)"|'((?:[^'\\]|\\.)*+)'(?!\S)|(\S+))""")
_SHORT = {"NODES": "N", "LINKS": "L", "WORD": "W", "START": "S", "END": "E", "language": "l", "SUBLAT": "S"}


@dataclass(frozen=True)
class _Record:
    line: Line
    fields: dict[str, str]

    @property
    def word(self) -> str:
        return unescape(self.fields.get("W", "").encode(), self.line.place)

    def number(self, name: str, default: float) -> float:
        value = math.nan
        with suppress(ValueError):
            value = float(self.fields.get(name, default))
        if not abs(value) < 1e30:
            self.line.fail(f"{name}= must be a number.")
        return value

    def index(self, name: str) -> int:
        text = self.fields.get(name, "")
        if not (text.isdecimal() and len(text) < 10):
            self.line.fail(f"expected {name}= and a whole number.")
        return int(text)


def read_slf(path: PathLike) -> tuple[Draft, list[str]]:
    """Words may stand on nodes or on links. Of a lattice's scores, the language model's are kept."""
    records = [_record(line) for line in read_lines(path) if not line.text.startswith("#")]
    nodes = {record.index("I"): record for record in records if "I" in record.fields}
    links = [record for record in records if "J" in record.fields]
    header = {name: r for r in records if r.fields.keys().isdisjoint("IJ") for name in r.fields}
    if nested := header.get("S") or next((node for node in nodes.values() if "L" in node.fields), None):
        nested.line.fail("this SLF network has sub-lattices. Expand them with HBuild -x.")
    for name, things, found in (("N", "nodes", nodes), ("L", "links", links)):
        if name not in header or header[name].index(name) != len(found):
            raise InputError(
                f"{path}: this SLF network has {len(found)} {things}, but its header does not say {name}={len(found)}. "
                "It is cut short or badly edited; make it again."
            )
    network = WordNetwork(str(path))
    states = {index: network.add_state() for index in nodes}
    base = header["base"].number("base", 0) if "base" in header else math.e
    for link in links:
        source, target = _node(link, "S", nodes), _node(link, "E", nodes)
        if (cost := _cost(link, base)) < math.inf:
            own = link.word not in ("", "!NULL")
            network.link(states[source], states[target], link.word if own else nodes[target].word, cost)
    for name, side in (("start", "E"), ("end", "S")):
        loose = nodes.keys() - {link.index(side) for link in links}
        ends = [_node(header[name], name, nodes)] if name in header else sorted(loose)
        if not ends:
            raise InputError(f"{path}: this SLF network has no {name}. Add a !NULL node outside its loops.")
        for index in ends:
            if name == "start":
                network.link(0, states[index], nodes[index].word)
            else:
                network.link(states[index], 1)
    return network.grammar()


def _record(line: Line) -> _Record:
    fields, position = {}, 0
    while match := _FIELD.match(line.text, position):
        fields[_SHORT.get(match[1], match[1])] = match[2] or match[3] or match[4] or ""
        position = match.end()
    if (rest := line.text[position:].strip()) not in ("", ".") and not rest.startswith("#"):
        line.fail(f"expected SLF's NAME=VALUE, found {rest[:40]!r}.")
    return _Record(line, fields)


def _node(record: _Record, name: str, nodes: dict[int, _Record]) -> int:
    if (index := record.index(name)) not in nodes:
        record.line.fail(f"there is no node I={index}. Add it, or correct {name}=.")
    return index


def _cost(link: _Record, base: float) -> float:
    """A base of 0 means that scores are not logarithms."""
    if base > 0:
        return -link.number("l", 0) * math.log(base)
    return -math.log(probability) if (probability := link.number("l", 1)) > 0 else math.inf
