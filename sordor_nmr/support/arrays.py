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
