"""The type that annotations give a NumPy array. Docstrings give its shape and units."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
