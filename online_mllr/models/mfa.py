"""The Montreal Forced Aligner's models: a zip as it is downloaded, or its folder."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from online_mllr.errors import InputError
from online_mllr.formats.files import PathLike, read_bytes
from online_mllr.formats.kaldi.directory import find_graph
from online_mllr.formats.mfa import (
    DESCRIPTIONS,
    Description,
    find_dictionaries,
    is_mfa,
    read_description,
    read_mfa,
)
from online_mllr.formats.zipped import folder_with, is_file
from online_mllr.graph.compiler import GraphCompiler
from online_mllr.graph.lexicon import is_vowel
from online_mllr.models.kaldi import KaldiModel
from online_mllr.models.model import Adaptation
from online_mllr.search.searches import Search

# As MFA aligns, with a beam that suits recognition. It stores no mean that --cmvn=online could start from.
_DEFAULTS = {"cmvn": "speaker", "acoustic_scale": 0.1, "beam": 16.0, "silence_weight": 0.0}
_ARPABET_VOWELS = 10  # of its 15; other alphabets share a few of the names


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MfaModel(KaldiModel):
    meta: Description

    @classmethod
    def find(cls, path: Path) -> Path | None:
        folder = path.parent if path.suffix == ".mdl" else folder_with(path, "final.mdl", *DESCRIPTIONS)
        if folder is None or not is_mfa(folder):
            return None
        return path if path.suffix == ".mdl" else folder / "final.mdl"

    @classmethod
    def load(cls, found: Path, graph: Path | None) -> Self:
        folder = found.parent
        meta = read_description(folder)
        acoustic, frontend = read_mfa(meta, found)
        graph = graph or find_graph(folder)
        return cls(folder, acoustic, frontend, graph_folder=graph, defaults=_DEFAULTS, file=found, meta=meta)

    def lexicon_files(self) -> list[Path]:
        return [*find_dictionaries(self.meta), *super().lexicon_files()]

    def compiler(self, lexicon: PathLike | None = None, **scales: float) -> GraphCompiler:
        """English pronunciations can stand in for the dictionary only if the phones are ARPAbet's."""
        phones = self.acoustic.phones
        vowels = set(filter(is_vowel, (phones.base_name(phone).rstrip("012") for phone in phones.names)))
        found = lexicon or self.lexicon or any(map(is_file, self.lexicon_files()))
        if not found and len(vowels) < _ARPABET_VOWELS:
            raise InputError(
                f"{self.directory}: this MFA model needs its pronunciation dictionary, which is a separate "
                "download. Give the .dict file as --lexicon."
            )
        return super().compiler(lexicon, **scales)

    def word_search(self) -> Search:
        if self.search is None:
            raise InputError(
                f"{self.directory}: an MFA model comes without words to listen for. Give --words, --lm "
                "or --graph. For transcribed speech, use `online-mllr align`."
            )
        return self.search

    def describe(self) -> dict[str, object]:
        dictionaries = ", ".join(map(str, find_dictionaries(self.meta))) or "none found: give --lexicon"
        return {
            "made by": f"MFA {self.meta.text('version') or ''}",
            "dictionary": dictionaries,
        } | super().describe()

    def companions(self, adaptation: Adaptation) -> dict[str, bytes]:
        """With MFA's own files, unless the means were left in, which those cannot say."""
        own = (self.meta.file, self.directory / "lda.mat") if adaptation.options.mode.cmvn != "none" else ()
        return super().companions(adaptation) | {file.name: read_bytes(file) for file in own if is_file(file)}
