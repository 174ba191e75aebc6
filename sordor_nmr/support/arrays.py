"""The array type of our annotations. Docstrings give the shapes of arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
_WIDEST_STEP = 2.5  # of the median step, within one range


def gaps(offsets: Array) -> Array:
    """Return the indices at which a rising grid of offsets jumps to another range."""
    steps = np.diff(offsets)
    return (
        np.flatnonzero(steps > _WIDEST_STEP * np.median(steps)) + 1 if steps.size else np.arange(0)
    )


def fitted(values: Array, dtype: np.dtype) -> tuple[Array, int]:
    """Return the values as this type holds them, and how often they were halved to fit it."""
    if dtype.kind == "f":
        return values.astype(dtype), 0
    largest = max(1, values.max(), -values.min())
    halvings = max(0, int(np.ceil(np.log2(largest / np.iinfo(dtype).max))))
    scaled = values / 2**halvings if halvings else values
    return np.rint(scaled, out=np.empty(values.shape, dtype), casting="unsafe"), halvings
