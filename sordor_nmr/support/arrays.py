"""The array type used in annotations; docstrings give shapes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
_WIDEST_STEP = 2.5  # of the median step, within one range


def gaps(offsets: Array) -> Array:
    """The indices at which a rising grid enters another range."""
    steps = np.diff(offsets)
    return (
        np.flatnonzero(steps > _WIDEST_STEP * np.median(steps)) + 1 if steps.size else np.arange(0)
    )
