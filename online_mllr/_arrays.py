"""Array types. Docstrings name the axes: T frames, D dimensions, G Gaussians, P pdfs, N tree nodes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
