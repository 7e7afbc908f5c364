"""Finding the family that a path belongs to."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from online_mllr._options import public
from online_mllr.errors import InputError, OptionError
from online_mllr.formats.conf import fill, read_conf
from online_mllr.formats.files import PathLike, read_error
from online_mllr.formats.kaldi.directory import graph_file
from online_mllr.formats.zipped import is_file
from online_mllr.models.htk import HtkModel
from online_mllr.models.kaldi import KaldiModel
from online_mllr.models.mfa import MfaModel
from online_mllr.models.model import Model
from online_mllr.models.options import GROUPS
from online_mllr.models.sphinx import SphinxModel
from online_mllr.models.trended import TrendedModel

# The first that finds a model loads it.
FAMILIES: tuple[type[Model], ...] = (MfaModel, SphinxModel, TrendedModel, HtkModel, KaldiModel)
BUNDLED = Path(__file__).parents[1] / "data" / "model"


@public
def load_model(
    path: PathLike | None = None,
    graph: PathLike | None = None,
    *,
    lm: PathLike | None = None,
    lexicon: PathLike | None = None,
    add_words: PathLike | None = None,
) -> Model:
    """A model of any family, or "en-us" for English dictation; with no `path`, the bundled model of commands.

    `graph` is a folder with HCLG.fst and words.txt, by default the model's own. In its place, `lm` is an n-gram
    model or a grammar, `lexicon` pronounces its words, and the file `add_words` has more. An MMF that has neither
    listens for the words of the `dict` beside it, in any order.
    """
    if graph is not None and lm is not None:
        raise OptionError("--graph and --lm each say what may be spoken. Give only one of them.")
    model = load_without_graph(path, graph)
    if lm is None and model.graph_folder is None:
        lm = model.language
    if lm is not None:
        from online_mllr.models.language import with_language  # its kernels would delay every other start

        return with_language(model.with_words(lexicon, add_words), lm)
    if lexicon is not None or add_words is not None:
        raise OptionError(
            f"{'--add-words' if add_words else '--lexicon'} needs a language model, and a graph has its words "
            "built in. Give --lm too."
        )
    if model.graph_folder is None:
        return model.with_own_search()
    return model.with_graph_file(Path(graph or model.graph_folder))


def load_without_graph(path: PathLike | None = None, graph: PathLike | None = None) -> Model:
    """For work that needs no decoding graph. The graph's folder still tells of the phones and the lexicon."""
    path = BUNDLED if path is None else Path(path)
    try:
        return _load(path, None if graph is None else graph_file(Path(graph)).parent)
    except OSError as error:  # even asking whether a file exists raises, if its name is too long or forbidden
        raise read_error(error.filename or path, error) from None


def _load(path: Path, graph: Path | None) -> Model:
    for family in FAMILIES:
        if (found := family.find(path)) is not None:
            model = family.load(found, graph)
            own = _read_defaults(model.directory)
            taught = {name: value for name, value in model.taught.items() if name not in own}
            return replace(model, defaults={**model.defaults, **own}, taught=taught)
    raise InputError(
        f"{path / 'final.mdl' if path.is_dir() else path} does not exist. "
        "Name a Kaldi model directory, such as exp/tri1; a Sphinx folder, an MMF or an MFA zip; or en-us."
    )


def _read_defaults(directory: Path) -> dict[str, Any]:
    file = directory / "conf" / "online_mllr.conf"
    settings = read_conf(file) if is_file(file) else {}
    values: dict[str, Any] = {}
    for group in GROUPS:
        others = [name for other in GROUPS if other is not group for name in vars(other())]
        values |= vars(fill(group(), settings, ignore=others))
    return {name: value for name, value in values.items() if name.replace("_", "-") in settings}
