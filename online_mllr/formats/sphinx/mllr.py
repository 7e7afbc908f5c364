"""The text file that sphinxtrain's mllr_solve writes, and PocketSphinx takes as -mllr."""

import logging
import re
from collections.abc import Sequence

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.acoustic.mixtures import LARGEST_ENTRY
from online_mllr.errors import InputError
from online_mllr.formats.files import PathLike, open_input
from online_mllr.formats.text import read_text

_START = re.compile(rb"(\d{1,4}\s+){3}[-+.\d]")


def is_mllr_matrix(path: PathLike) -> bool:
    """It starts with three counts, where an archive starts with a key and then a matrix."""
    with open_input(path) as stream:
        head = stream.read(512)
    return bool(_START.match(head.translate(None, b"\0\xef\xbb\xbf\xfe\xff").lstrip()))


def read_mllr_matrix(path: PathLike, widths: Sequence[int]) -> tuple[Floats, Floats]:
    """[A b] (D, D+1) with a block for each stream, and the variances' factors (D,), for streams of these `widths`."""
    try:
        numbers = np.array(read_text(path).split(), float)
    except ValueError as error:
        raise InputError(f"{path}: an MLLR matrix holds only numbers ({str(error)[:80]}).") from None
    if not (np.abs(numbers) <= LARGEST_ENTRY).all():
        raise InputError(f"{path}: it holds NaN, infinity or a number far too large. Estimate it again.")
    misfit = InputError(
        f"{path}: it is cut short, or is not for streams of {list(widths)} dimensions. "
        "Give the model that it was made with."
    )
    classes, dim = int(numbers[0]) if len(numbers) else 0, sum(widths)
    sizes = [1 + classes * width * (width + 2) for width in widths]
    if classes < 1 or len(numbers) != 2 + sum(sizes) or numbers[1] != len(widths):
        raise misfit
    matrix, factors, first = np.zeros((dim, dim + 1)), np.empty(dim), 0
    for width, part in zip(widths, np.split(numbers[2:], np.cumsum(sizes)[:-1]), strict=True):
        if part[0] != width:
            raise misfit
        rows, own = part[1:].reshape(-1, width), slice(first, first + width)
        matrix[own, own], matrix[own, -1], factors[own] = rows[:width], rows[width], rows[width + 1]
        first += width
    if factors.min() < 1 / LARGEST_ENTRY:
        raise InputError(f"{path}: a factor of the variances is not above zero. Estimate it again.")
    if classes > 1:
        logging.getLogger(__name__).warning(
            "%s has %d classes, but does not say whose they are. As in PocketSphinx, the first serves all.",
            *(path, classes),
        )
    return matrix, factors


def mllr_matrix_bytes(matrix: Floats, factors: Floats, widths: Sequence[int]) -> bytes:
    """The reverse of `read_mllr_matrix`."""
    lines, edges = ["1", str(len(widths))], np.cumsum([0, *widths])
    for width, own in zip(widths, map(slice, edges[:-1], edges[1:]), strict=True):
        rows = [*matrix[own, own], matrix[own, -1], factors[own]]
        lines += [str(width), *(" ".join(f"{value:.7g}" for value in row) for row in rows)]
    return "".join(f"{line}\n" for line in lines).encode()
