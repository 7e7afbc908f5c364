"""All the settings of recognition, gathered from keywords. The command line uses the same names."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal

from online_mllr._options import check_options, flag
from online_mllr.adapt.options import AdaptOptions
from online_mllr.errors import OptionError
from online_mllr.search.options import SearchOptions


@dataclass(frozen=True)
class ModeOptions:
    adapt: Literal["none", "incremental", "static"] = "incremental"
    cmvn: Literal["online", "speaker", "utterance", "none"] = "online"
    max_passes: int | None = None
    pause: float = 0.5
    guests: bool = True
    recent_words: bool = False
    pace: bool = True

    def __post_init__(self) -> None:
        check_options(self, positive=("max_passes", "pause"))


@dataclass(frozen=True)
class ResultOptions:
    """What is wanted besides the best words, or in their place."""

    confidence: bool = False
    reject: bool = False
    nbest: int | None = None
    lattices: bool = False

    def __post_init__(self) -> None:
        check_options(self, positive=("nbest",))

    @property
    def need_lattice(self) -> bool:
        return bool(self.confidence or self.nbest or self.lattices)


GROUPS = (ModeOptions, AdaptOptions, SearchOptions, ResultOptions)


@dataclass(frozen=True)
class Options:
    mode: ModeOptions
    adaptation: AdaptOptions
    search: SearchOptions
    results: ResultOptions

    @property
    def passes(self) -> int:
        """Of static mode. With a prior, the words go on improving for longer."""
        return self.mode.max_passes or (6 if self.adaptation.classes == "prior" else 4)

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> "Options":
        names = [[field.name for field in fields(group)] for group in GROUPS]
        known = [name for own in names for name in own]
        for name in keywords:
            if name not in known:
                nearest = difflib.get_close_matches(name, known, n=1, cutoff=0)[0]
                raise OptionError(f"There is no option {name} ({flag(name)}). Did you mean {nearest}?")
        mode, adaptation, search, results = (
            {name: keywords[name] for name in own if name in keywords} for own in names
        )
        return cls(
            ModeOptions(**mode), AdaptOptions(**adaptation), SearchOptions(**search), ResultOptions(**results)
        )
