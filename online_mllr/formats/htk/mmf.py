"""Reading HTK's master macro files, text or binary."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from online_mllr.errors import InputError
from online_mllr.formats import zipped
from online_mllr.formats.files import PathLike, open_input
from online_mllr.formats.htk.hmm_set import DEFUNCT, Array, Gaussian, HmmSet, HtkHmm, HtkTree, Part, State
from online_mllr.formats.htk.tokens import END, Scanner
from online_mllr.formats.text import read_lines
from online_mllr.frontend.htk_kinds import BASES, Kind

_IN_ORDER = (
    "BEGINHMM USE ENDHMM NUMMIXES NUMSTATES STREAMINFO VECSIZE NULLD POISSOND GAMMAD RELD GEND DIAGC FULLC XFORMC "
    "STATE TMIX MIXTURE STREAM SWEIGHTS MEAN VARIANCE INVCOVAR XFORM GCONST DURATION INVDIAGC TRANSP DPROB LLTC "
    "LLTCOVAR"
)
CODES = {f"<{name}>": code for code, name in enumerate(_IN_ORDER.split())}
CODES |= {"<RCLASS>": 110, "<REGTREE>": 111, "<NODE>": 112, "<TNODE>": 113, "<HMMSETID>": 119}
_UNSUPPORTED = {
    keyword: kind
    for kind, keywords in {
        "several streams": "<SWEIGHTS> ~w <MSDINFO>",
        "discrete models": "<DPROB> <DISCRETE>",
        "tied-mixture models": "<TMIX>",
        "full covariances": "<FULLC> <INVCOVAR> <LLTC> <LLTCOVAR> <XFORMC> <XFORM> ~i ~c ~x",
        "inverse variances": "<INVDIAGC>",
        "duration models": "<POISSOND> <GAMMAD> <RELD> <GEND> <DURATION> ~d",
        "the transforms of HTK 3.3 and later": "<INPUTXFORM> <PARENTXFORM> <PROJSIZE> <BASECLASS> ~a ~b ~j",
    }.items()
    for keyword in keywords.split()
}
_START = re.compile(rb"(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?\s*(~[a-z]|<beginhmm>)", re.IGNORECASE)
LISTS = ("hmmlist", "tiedlist")
_ROUNDING = 0.02  # probabilities may miss a sum of one by so much


def is_mmf(path: Path) -> bool:
    with open_input(path) as stream:
        head = stream.read(4096)
    return ".mmf" in path.name.lower() or bool(_START.match(head.replace(b"\0", b"")))


def read_mmf(path: PathLike) -> HmmSet:
    """Beside `hmmdefs`, a file `macros` is read first. A `tiedlist` or `hmmlist` there may name tied models."""
    path, hmm_set = Path(path), HmmSet()
    if path.name == "hmmdefs" and zipped.is_file(path.with_name("macros")):
        _Parser(path.with_name("macros"), hmm_set).read()
    _Parser(path, hmm_set).read()
    if not hmm_set.hmms:
        raise InputError(f"{path}: it defines no HMM (~h). Name the file that holds the models.")
    if (tree := hmm_set.htk_tree) and any(each.leaf not in tree.sizes for each in hmm_set.gaussians):
        raise InputError(
            f"{path}: a Gaussian's <RCLASS> is missing, or is no leaf of the tree {tree.name}. "
            "Build the tree again with HHEd's RC."
        )
    for listing in filter(zipped.is_file, map(path.with_name, LISTS)):
        hmm_set.aliases |= {
            fields[0]: fields[1] for line in read_lines(listing) if len(fields := line.fields) == 2
        }
    return hmm_set


class _Parser(Scanner):
    def __init__(self, path: Path, hmm_set: HmmSet) -> None:
        super().__init__(path, CODES)
        self._set = hmm_set

    def read(self) -> None:
        readers: dict[str, Callable[[Any], Part]] = {
            "~u": self._mean,
            "~v": self._variance,
            "~m": self._gaussian,
            "~s": self._state,
            "~t": self._transitions,
            "~h": self._hmm,
            "~r": self._tree,
        }
        while self.peek() != END:
            if self.peek() == "<BEGINHMM>":  # a lone definition is named after its file
                kind, name = "~h", Path(self.name).name
            elif (kind := self.keyword()) == "~o":
                self._options()
                continue
            elif kind in readers:
                name = self.string()
            else:
                self.fail(f'expected a macro such as ~h "name", found {kind}')
            if (kind, name) in self._set.macros:
                self.fail(f"{kind} {name} is defined twice", "Remove one definition.")
            self._set.macros[kind, name] = readers[kind](name)

    def keyword(self) -> str:
        keyword = super().keyword()
        if keyword in _UNSUPPORTED:
            self._refuse(f"{_UNSUPPORTED[keyword]} ({keyword})")
        return keyword

    def _refuse(self, kind: str) -> NoReturn:
        self.fail(f"{kind} are not supported", "Give a model of one stream, with diagonal Gaussians.")

    def _options(self) -> None:
        while (keyword := self.peek()).startswith("<") and keyword not in (
            "<NUMSTATES>",
            "<STATE>",
            "<BEGINHMM>",
        ):
            self.keyword()
            if keyword == "<HMMSETID>":
                self._set.identifier = self.string()
            elif keyword == "<STREAMINFO>" and self.integer() != 1:
                self._refuse(f"several streams ({keyword})")
            elif keyword in ("<STREAMINFO>", "<VECSIZE>"):
                self._size()
            elif keyword.startswith("<DISCRETE"):
                self._refuse(f"discrete models ({keyword})")
            elif keyword[1:-1].partition("_")[0] in BASES:
                self._set.kind = keyword
                try:
                    Kind.named(keyword)
                except InputError as error:
                    self.fail(str(error))
            elif keyword not in ("<NULLD>", "<DIAGC>"):
                self.fail(f"{keyword} is not a global option")

    def _size(self) -> int:
        size = self.integer()
        self._set.dim = self._set.dim or size
        if not 0 < size == self._set.dim:
            self.fail(f"a vector has {size} entries, and the others {self._set.dim}")
        return size

    def _shared(self, kind: str, read: Callable[[None], Any]) -> Any:
        """A use of a macro, or else a part that is spelled out."""
        if not self.accept(kind):
            return read(None)
        if (kind, name := self.string()) not in self._set.macros:
            self.fail(
                f"{kind} {name} is not defined", "Put its definition before its first use, in this file."
            )
        return self._set.macros[kind, name]

    def _mean(self, name: str | None) -> Array:
        self.expect("<MEAN>")
        return Array(name, self.reals(self._size(), finite=False))

    def _variance(self, name: str | None) -> Array:
        self.expect("<VARIANCE>")
        return Array(name, self.reals(self._size(), finite=False))

    def _gaussian(self, name: str | None) -> Gaussian:
        leaf = self.integer() if self.accept("<RCLASS>") else None
        mean, variance = self._shared("~u", self._mean), self._shared("~v", self._variance)
        gconst = self.reals(1, finite=False)[0] if self.accept("<GCONST>") else None
        return Gaussian(name, leaf, mean, variance, gconst)

    def _state(self, name: str | None) -> State:
        size = self.integer() if self.accept("<NUMMIXES>") else 1
        if self.accept("<STREAM>") and self.integer() != 1:
            self._refuse("several streams (<STREAM>)")
        components: dict[int, tuple[float, Gaussian]] = {}
        while self.accept("<MIXTURE>"):
            number, weight = self.integer(), self.reals(1)[0]
            if not 1 <= number <= size or number in components or weight < 0:
                self.fail(f"component {number} of {size}, with weight {weight:g}, is impossible here")
            components[number] = self._component(weight)
        components = components or {1: self._component(1.0)}
        if abs(sum(weight for weight, _ in components.values()) - 1) > _ROUNDING:
            self.fail("the weights of a state do not sum to one")
        return State(name, size, components)

    def _component(self, weight: float) -> tuple[float, Gaussian]:
        gaussian = self._shared("~m", self._gaussian)
        if weight > DEFUNCT and not gaussian.is_scorable:
            if gaussian.variance.values.min() <= 0:
                self.fail("a variance is not above zero", "Train the model with a variance floor.")
            self.fail("a mean or a variance is NaN, infinite or out of range")
        return weight, gaussian

    def _transitions(self, name: str | None) -> Array:
        self.expect("<TRANSP>")
        size = self.integer()
        matrix = self.reals(size * size).reshape(size, size)
        if (
            size < 3
            or matrix.min() < 0
            or matrix[:, 0].any()
            or np.abs(matrix[:-1].sum(1) - 1).max() > _ROUNDING
        ):
            self.fail("these are not transition probabilities: each row but the last must sum to one")
        return Array(name, matrix)

    def _hmm(self, name: str) -> HtkHmm:
        self.expect("<BEGINHMM>")
        self._options()
        self.expect("<NUMSTATES>")
        size, states = self.integer(), {}
        self._options()
        while self.accept("<STATE>"):
            if not 1 < (number := self.integer()) < size or number in states:
                self.fail(f"{name} has {size} states, so state {number} is impossible here")
            states[number] = self._shared("~s", self._state)
        transitions = self._shared("~t", self._transitions)
        if not len(states) + 2 == size == len(transitions.values):
            self.fail(f"the states or the transitions of {name} are not those of {size} states")
        self.expect("<ENDHMM>")
        return HtkHmm(name, tuple(states[number] for number in sorted(states)), transitions)

    def _tree(self, name: str) -> HtkTree:
        self.expect("<REGTREE>")
        children, sizes = {}, {}
        count = 2 * self.integer() - 1
        for _ in range(count):
            if self.accept("<NODE>"):
                number = self.integer()
                children[number] = (self.integer(), self.integer())
            else:
                self.expect("<TNODE>")
                number = self.integer()
                sizes[number] = self.integer(4)
        tree = HtkTree(name, children, sizes)
        below = sorted(child for number, pair in children.items() for child in pair if child > number)
        if tree.numbers != [1, *below] or not len(set(tree.numbers)) == count == 2 * len(children) + 1:
            self.fail(f"the nodes of {name} do not form a tree", "Build it again with HHEd's RC.")
        return tree
