"""CMU Sphinx's model folders, and by the name en-us the English one that comes with PocketSphinx."""

import filecmp
import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from online_mllr.acoustic.tied import TiedMixtures
from online_mllr.adapt.options import AdaptOptions
from online_mllr.adapt.rows import identity
from online_mllr.adapt.transforms import Transforms
from online_mllr.errors import InputError, OutputError
from online_mllr.formats.files import named_path
from online_mllr.formats.sphinx.folder import english_paths, folder_files, read_folder, stream_widths
from online_mllr.formats.sphinx.mllr import is_mllr_matrix, mllr_matrix_bytes, read_mllr_matrix
from online_mllr.frontend.cmvn import cmvn_stats
from online_mllr.models.model import Adaptation, Model
from online_mllr.trees.tree import RegressionTree

_log = logging.getLogger(__name__)
_ENGLISH = Path("en-us")
_OF_PHONES = re.compile(r"(?<![a-z])(all)?phones?(?![a-z])")  # en-us-phone.lm.bin, but not telephone.lm
_DEFAULTS = {
    "acoustic_scale": 0.125,
    "beam": 16.0,
    "max_active": 3000,
    "recent_words": True,
    "pace_margin": 0.1,
}
_TIED = {"method": "fmllr+mllr+map", "prior_frames": 1200.0, "map_tau": 30.0, "max_passes": 3, "beam": 11.0}
_TIED_TAUGHT = {"prior_frames": 500.0, "map_tau": 5.0}  # right words deserve more trust
# The average cepstra of read English, from which a stranger's running mean starts; en-us has no -cmninit.
_ENGLISH_MEAN = (53.0, 0.0, -4.0, 10.0, -5.0, 0.0, -5.0, -2.0, -1.0, 3.0, 1.0, -2.0, 4.0)


@dataclass(frozen=True, eq=False, repr=False)
class SphinxModel(Model):
    dictionaries: tuple[Path, ...] = field(default=(), kw_only=True)

    exports = ("sphinx", "mllr-matrix")

    @classmethod
    def find(cls, path: Path) -> Path | None:
        """A folder of that name is preferred to the package's en-us. PocketSphinx keeps one inside another."""
        for folder in (path, path / path.name, path / "hmm"):
            if (folder / "mdef").is_file() or (folder / "means").is_file():
                return folder
        return english_paths()[0] if path == _ENGLISH and not (path / "final.mdl").exists() else None

    @classmethod
    def load(cls, found: Path, graph: Path | None) -> Self:
        acoustic, frontend, fillers = read_folder(found)
        dictionaries, language = _companions(found)
        tied = isinstance(acoustic.mixtures, TiedMixtures)
        if frontend.global_stats is None and _is_english(found):
            frontend = replace(frontend, global_stats=cmvn_stats(np.array([_ENGLISH_MEAN])))
        return cls(
            found,
            acoustic,
            frontend,
            graph_folder=graph or (found / "graph" if (found / "graph" / "HCLG.fst").is_file() else None),
            defaults=_DEFAULTS | (_TIED if tied else {}),
            taught=_TIED_TAUGHT if tied else {},
            file=found / "means",
            language=language,
            dictionaries=dictionaries,
            fillers=fillers,
        )

    def lexicon_files(self) -> list[Path]:
        return [*self.dictionaries, *super().lexicon_files()]

    def exportable(self, form: str, options: AdaptOptions) -> Mapping[str, Any]:
        """PocketSphinx cannot transform the features of several streams, so MLLR takes over fMLLR's work."""
        if form == "mllr-matrix":
            return {"method": "mllr+variance" if "variance" in options.names else "mllr", "mllr_type": "full"}
        return (
            {"method": "+".join(sorted(options.names - {"fmllr"} | {"mllr"}))}
            if "feature" in options.parts
            else {}
        )

    def export_path(self, form: str, folder: Path, name: str, alone: bool) -> Path:
        if alone and not (form == "mllr-matrix" and folder.is_dir()):
            return folder
        return named_path(folder, name, "" if form == "sphinx" else ".mllr_matrix")

    def exported(self, form: str, path: Path, adaptation: Adaptation) -> dict[Path, bytes]:
        if form == "mllr-matrix":
            _log.warning(
                "%s holds one transform for all Gaussians, since PocketSphinx applies no more. "
                "--format=sphinx keeps the classes and MAP too, and gains far more.",
                path,
                extra={"kind": "one class"},
            )
            means, scales = adaptation.transforms.means, adaptation.transforms.variance_scales
            matrix = identity(self.dim) if means is None else means[0]
            factors = np.ones(self.dim) if scales is None else scales[0]
            return {path: mllr_matrix_bytes(matrix, factors, stream_widths(self.acoustic.mixtures))}
        files = folder_files(self.directory, adaptation.mixtures, adaptation.mean)
        for name in {"sendump", "feature_transform"} - files.keys():
            if (path / name).exists():
                raise OutputError(
                    f"{path / name} is another model's, and would be used with this one. Choose an empty folder."
                )
        return {path / name: content for name, content in files.items()}

    def read_transforms(self, path: Path) -> Transforms | None:
        if not is_mllr_matrix(path):
            return None
        matrix, factors = read_mllr_matrix(path, stream_widths(self.acoustic.mixtures))
        tree = RegressionTree.single(self.acoustic.mixtures.num_gaussians)
        return Transforms(
            tree, np.zeros(1), np.zeros(1, int), means=matrix[None], variance_scales=factors[None]
        )

    def describe(self) -> dict[str, object]:
        mixtures, facts = self.acoustic.mixtures, super().describe()
        if isinstance(mixtures, TiedMixtures):
            books, streams, size = mixtures.mixing.tying.sound.shape
            facts["Gaussians"] = f"{books} x {streams} streams x {size}, tied among {mixtures.num_pdfs} pdfs"
        return facts


def _companions(folder: Path) -> tuple[tuple[Path, ...], Path | None]:
    """The dictionary and the n-gram: in the folder, or else beside it, where there is just one of each."""

    def only(*patterns: str) -> Path | None:
        for place in (folder, folder.absolute().parent):
            for pattern in patterns:
                found = [path for path in place.glob(pattern) if not _OF_PHONES.search(path.name)]
                if len(found) == 1:
                    return found[0]
        return None

    if _is_english(folder):
        return (english_paths()[1],), english_paths()[2]
    dictionary = only("*.dict", "*.dic")
    return (dictionary,) if dictionary else (), only(
        "*.lm.bin", "*.lm.dmp", "*.lm.DMP", "*.lm", "*.lm.gz", "*.arpa"
    )


def _is_english(folder: Path) -> bool:
    """Whether it is the package's model or an export of it."""
    try:
        return filecmp.cmp(folder / "mdef", english_paths()[0] / "mdef", shallow=False)
    except (InputError, OSError):
        return False
