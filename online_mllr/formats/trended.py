"""A trended model's final.mdl, which is a format of our own."""

from online_mllr.acoustic.hmms import AcousticModel
from online_mllr.acoustic.mixtures import scorable
from online_mllr.acoustic.trends import COEFFICIENTS, Trends, word_hmms
from online_mllr.formats.container import container_kind, read_container, write_container
from online_mllr.formats.files import PathLike

KIND = "trended-model"
VERSION = 1


def is_trended(path: PathLike) -> bool:
    return container_kind(path) == KIND


def write_trended(path: PathLike, model: AcousticModel) -> None:
    trends = model.mixtures
    assert isinstance(trends, Trends)
    arrays = {"coefficients": trends.coefficients, "variances": trends.state_variances}
    write_container(path, KIND, VERSION, {"words": list(model.phones.names.values())}, arrays)


def read_trended(path: PathLike) -> AcousticModel:
    file = read_container(path, KIND, VERSION)
    words, coefficients = file.value("words", list), file.array("coefficients", float, None, None, None)
    states, count, dim = coefficients.shape
    if not all(isinstance(word, str) and word for word in words) or not 0 < len(words) == len(set(words)):
        file.fail("its words are malformed")
    if not coefficients.size or states % len(words) or count > len(COEFFICIENTS):
        file.fail(f"coefficients of shape {coefficients.shape} do not suit {len(words)} words")
    variances = file.array("variances", float, states, dim)
    if not scorable(coefficients, variances):
        file.fail("a variance is not above zero, or a number is out of range")
    return word_hmms(words, Trends.of(coefficients, variances))
