"""Finding the family that a path belongs to."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from online_mllr.errors import InputError
from online_mllr.formats.conf import fill, read_conf
from online_mllr.formats.files import PathLike
from online_mllr.models.htk import HtkModel
from online_mllr.models.kaldi import KaldiModel
from online_mllr.models.model import Model
from online_mllr.models.options import GROUPS
from online_mllr.models.trended import TrendedModel

FAMILIES: tuple[type[Model], ...] = (
    TrendedModel,
    HtkModel,
    KaldiModel,
)  # the first that finds a model loads it
BUNDLED = Path(__file__).parents[1] / "data" / "model"


def load_model(path: PathLike | None = None, graph: PathLike | None = None) -> Model:
    """A Kaldi model directory, the .mdl file in one, or an HTK MMF; with no `path`, the bundled English model.

    `graph` is a folder with HCLG.fst and words.txt, by default the model's own. An MMF that has none listens
    for the words of the `dict` beside it, in any order.
    """
    model = load_without_graph(path, graph)
    if model.graph_folder is None:
        return model.with_own_search()
    return model.with_graph_file(Path(graph or model.graph_folder))


def load_without_graph(path: PathLike | None = None, graph: PathLike | None = None) -> Model:
    """For work that needs no decoding graph. The graph's folder still tells of the phones and the lexicon."""
    path = BUNDLED if path is None else Path(path)
    folder = None if graph is None else Path(graph) if Path(graph).is_dir() else Path(graph).parent
    for family in FAMILIES:
        if (found := family.find(path)) is not None:
            model = family.load(found, folder)
            return replace(model, defaults={**model.defaults, **_read_defaults(model.directory)})
    raise InputError(
        f"{path / 'final.mdl' if path.is_dir() else path} does not exist. "
        "Name a Kaldi model directory, such as exp/tri1, or an MMF."
    )


def _read_defaults(directory: Path) -> dict[str, Any]:
    file = directory / "conf" / "online_mllr.conf"
    settings = read_conf(file) if file.is_file() else {}
    values: dict[str, Any] = {}
    for group in GROUPS:
        others = [name for other in GROUPS if other is not group for name in vars(other())]
        values |= vars(fill(group(), settings, ignore=others))
    return {name: value for name, value in values.items() if name.replace("_", "-") in settings}
