"""The array type used in annotations; docstrings give shapes."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
