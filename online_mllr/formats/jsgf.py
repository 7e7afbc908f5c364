"""Grammars in the Java Speech Grammar Format, as PocketSphinx and browsers take them."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, NoReturn

from online_mllr.errors import InputError
from online_mllr.formats.files import PathLike, is_file, read_bytes
from online_mllr.formats.text import Line, composed, decode
from online_mllr.graph.draft import Draft
from online_mllr.graph.networks import MAX_LINKS, WordNetwork

_ENCODING = re.compile(rb"\s*#JSGF[ \t]+\S+[ \t]+([\w-]+)", re.IGNORECASE)
_TOKEN = re.compile(
    r"""(?P<skipped> \s+ | \#JSGF[^;\n]*;? | //[^\n]* | /\*.*?\*/ | \{(?:[^}\\]|\\.)*+\} )
      | <(?P<rule>[^<>\s]+)> | /(?P<weight>[^/*\n][^/\n]*)/ | "(?P<quoted>(?:[^"\\\n]|\\.)*+)"
      | (?P<sign>[;=|*+()\[\]]) | (?P<word>[^\s;=|*+<>()\[\]{}/"]+) | (?P<stray>.)""",
    re.VERBOSE | re.DOTALL | re.IGNORECASE,
)
_CLOSING = {"(": ")", "[": "]"}


class _Token(NamedTuple):
    kind: str  # a group of _TOKEN, or the sign itself
    text: str
    line: Line


@dataclass(frozen=True)
class _Item:
    body: "_Token | _Choice"  # a word, a rule's name or a group
    optional: bool = False
    repeated: bool = False


_Choice = list[tuple[float, list[_Item]]]  # alternatives, each a cost and a sequence
_NOTHING: _Choice = [(0.0, [])]


def read_jsgf(path: PathLike) -> tuple[Draft, list[str]]:
    """A sentence is any one of the public rules. Tags are passed over."""
    try:
        unfolder = _Unfolder(path)
        rules = unfolder.file(path)
        if not rules.public:
            raise InputError(
                f"{path}: no rule is public. Write `public` before the one for a whole sentence."
            )
        unfolder.choice(rules, [(math.log(len(rules.public)), [_Item(name)]) for name in rules.public], 0, 1)
    except RecursionError:
        raise InputError(f"{path}: the rules are nested too deeply. Flatten them.") from None
    return unfolder.network.grammar()


class _Rules:
    """One file, parsed."""

    def __init__(self, path: PathLike) -> None:
        self.path, self.name = Path(path), Path(path).stem
        self.bodies: dict[str, _Choice] = {}
        self.public: list[_Token] = []
        self.imports: list[_Token] = []
        self._tokens = list(_tokens(_read_declared(path), str(path)))[::-1]
        while self._tokens[-1].kind != "end":
            self._statement()

    def _statement(self) -> None:
        keyword = self._tokens[-1].text.lower() if self._tokens[-1].kind == "word" else ""
        if keyword in ("grammar", "import", "public"):
            self._tokens.pop()
        if keyword == "grammar":
            self.name = self._expect("word", "the grammar's name").text
        elif keyword == "import":
            self.imports.append(self._expect("rule", "<grammar.rule>"))
        else:
            name = self._expect("rule", "a rule, as in: public <answer> = yes | no;")
            if name.text in self.bodies:
                name.line.fail(f"<{name.text}> is defined twice. Join the two with |.")
            self._expect("=")
            self.bodies[name.text] = self._choice()
            self.public += [name] * (keyword == "public")
        self._expect(";")

    def _choice(self) -> _Choice:
        weighted = [(self._weight(), self._sequence())]
        while self._take("|"):
            weighted.append((self._weight(), self._sequence()))
        total = sum(weight for weight, _ in weighted)
        return [(math.log(total / weight), items) for weight, items in weighted if weight]

    def _weight(self) -> float:
        if (token := self._take("weight")) is None:
            return 1.0
        weight = math.nan
        with suppress(ValueError):
            weight = float(token.text.strip().rstrip("fF"))
        if not (weight == 0 or 1e-30 < weight < 1e30):
            token.line.fail(f"the weight /{token.text[:20]}/ must be a number, at least 0.")
        return weight

    def _sequence(self) -> list[_Item]:
        items = []
        while token := self._take("word", "quoted", "rule", *_CLOSING):
            body: _Token | _Choice = token
            if token.kind in _CLOSING:
                body = self._choice()
                self._expect(_CLOSING[token.kind])
            elif token.kind == "quoted":
                words = re.sub(r"\\(.)", r"\1", token.text).split()
                body = [(0.0, [_Item(_Token("word", word, token.line)) for word in words])]
            signs = {sign.kind for sign in iter(lambda: self._take("*", "+"), None)}
            items.append(_Item(body, token.kind == "[" or "*" in signs, bool(signs)))
        return items or self._fail("a word, a <rule> or a group")

    def _take(self, *kinds: str) -> _Token | None:
        return self._tokens.pop() if self._tokens[-1].kind in kinds else None

    def _expect(self, kind: str, wanted: str = "") -> _Token:
        return self._take(kind) or self._fail(wanted or kind)

    def _fail(self, wanted: str) -> NoReturn:
        token = self._tokens[-1]
        found = "the end of the file" if token.kind == "end" else repr(token.text[:40])
        token.line.fail(f"this JSGF grammar has {found} in place of {wanted}")


class _Unfolder:
    """Lays each use of a rule into one network."""

    def __init__(self, path: PathLike) -> None:
        self.network = WordNetwork(str(path))
        self._files: dict[Path, _Rules] = {}
        self._open: dict[int, tuple[int, int]] = {}  # the two ends of each rule that is being laid
        self._steps = 0

    def file(self, path: PathLike) -> _Rules:
        if (key := Path(path)) not in self._files:
            self._files[key] = _Rules(path)
        return self._files[key]

    def choice(self, rules: _Rules, choice: _Choice, source: int, target: int, owed: float = 0.0) -> None:
        """No link enters `source` or leaves `target`, so alternatives can share both."""
        for cost, items in choice:
            here, due = source, owed + cost
            if not items:
                self.network.link(source, target, cost=due)
            for place, item in enumerate(items, 1):
                there = target if place == len(items) else self.network.add_state()
                self._item(rules, item, here, there, due)
                here, due = there, 0.0

    def _item(self, rules: _Rules, item: _Item, source: int, target: int, cost: float) -> None:
        network, body = self.network, item.body
        self._steps += 1
        if self._steps > 2 * MAX_LINKS:
            raise InputError(f"{network.source}: the grammar is too large once unfolded. Simplify it.")
        if item.optional:
            network.link(source, target, cost=cost)
        if item.repeated:
            first, last = network.add_state(), network.add_state()
            network.link(source, first, cost=cost)
            network.link(last, first)
            network.link(last, target)
            source, target, cost = first, last, 0.0
        if isinstance(body, list):
            self.choice(rules, body, source, target, cost)
        elif body.kind == "word":
            network.link(source, target, body.text, cost)
        else:
            self._rule(*self._find(rules, body), body, source, target, cost)

    def _rule(self, rules: _Rules, body: _Choice, use: _Token, source: int, target: int, cost: float) -> None:
        if id(body) in self._open:
            first, last = self._open[id(body)]
            if last != target:
                use.line.fail(
                    f"<{use.text}> uses itself other than at its end, which no graph can hold. Repeat with + or *."
                )
            self.network.link(source, first, cost=cost)
            return
        first = self.network.add_state()
        self.network.link(source, first, cost=cost)
        self._open[id(body)] = first, target
        self.choice(rules, body, first, target)
        del self._open[id(body)]

    def _find(self, rules: _Rules, use: _Token) -> tuple[_Rules, _Choice]:
        grammar, _, name = use.text.rpartition(".")
        if use.text in ("NULL", "VOID"):
            return rules, _NOTHING if use.text == "NULL" else []
        if use.text in rules.bodies:
            return rules, rules.bodies[use.text]
        if name in rules.bodies and f".{rules.name}".endswith(f".{grammar}"):
            return rules, rules.bodies[name]
        imported = [token.text.rpartition(".") for token in rules.imports]
        homes = [home for home, _, rule in imported if rule in (name, "*") and home]
        if grammar:
            homes = [home for home in homes if f".{home}".endswith(f".{grammar}")] or [grammar]
        others = (self._imported(rules, home, use) for home in homes)
        if (other := next((other for other in others if name in other.bodies), None)) is None:
            use.line.fail(f"there is no rule <{use.text}>. Define or import it.")
        return other, other.bodies[name]

    def _imported(self, rules: _Rules, grammar: str, use: _Token) -> _Rules:
        """`com.acme.numbers` is com/acme/numbers.gram or numbers.gram, beside the file that names it."""
        parts = re.findall(r"[\w$-]+", grammar) or [""]
        stems = ["/".join(parts), ".".join(parts), parts[-1]]
        paths = [rules.path.parent / f"{stem}{suffix}" for stem in stems for suffix in (".gram", ".jsgf")]
        if (path := next(filter(is_file, paths), None)) is None:
            use.line.fail(f"<{use.text}> needs the grammar {grammar}. Put {parts[-1]}.gram beside this file.")
        return self.file(path)


def _read_declared(path: PathLike) -> str:
    """Editors save as UTF-8 and leave the header as it was, so the encoding that it declares comes second."""
    content = read_bytes(path)
    try:
        return composed(decode(content, str(path)))
    except InputError:
        if declared := _ENCODING.match(content):
            with suppress(LookupError, UnicodeError):
                return composed(decode(content.decode(declared[1].decode()).encode(), str(path)))
        raise


def _tokens(text: str, source: str) -> Iterator[_Token]:
    number = 1
    for match in _TOKEN.finditer(text):
        kind, line = str(match.lastgroup), Line("", source, number)
        if kind == "stray":
            line.fail(f"this JSGF grammar has a {match[0]} without its partner. Close it, or remove it.")
        if kind != "skipped":
            yield _Token(match[0] if kind == "sign" else kind, match[kind], line)
        number += match[0].count("\n")
    yield _Token("end", "", Line("", source, number))
