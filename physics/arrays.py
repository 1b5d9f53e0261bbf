"""Names for the kinds of numpy array."""

from typing import Any

from numpy.typing import NDArray

Floats = NDArray[Any]
Complexes = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[Any]
