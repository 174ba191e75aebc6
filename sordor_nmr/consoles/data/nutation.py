"""This module reads the signal of a nutation experiment, row by row."""

from dataclasses import dataclass

import numpy as np

from sordor_nmr.consoles.data.datasets import Dataset
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError

FEWEST_ROWS, MOST_ROWS = 6, 1024
_PEAK = 0.1  # of its top; the line is summed down to this height
_LEAST_SIGNAL_TO_NOISE = 5


@dataclass(frozen=True, eq=False)
class Nutation:
    """A nutation is the real `signal` of the line at `offset_hz`, scaled to a largest size of 1."""

    signal: Array
    offset_hz: float


def read_nutation(dataset: Dataset) -> Nutation:
    """Read the nutation of the strongest line. Rows that were never acquired are left out."""
    raw = [part for part in dataset.parts if part.label in ("ser", "fid")]
    spectra = (raw or dataset.parts)[0]
    filled = np.flatnonzero(np.abs(spectra.rows).max(axis=1))
    rows = spectra.rows[: filled[-1] + 1 if filled.size else 0]
    if not FEWEST_ROWS <= len(rows) <= MOST_ROWS:
        raise InputError(
            f"{dataset.folder}: a nutation has {FEWEST_ROWS} to {MOST_ROWS} rows, "
            f"and this has {len(rows)}"
        )
    heights = np.sqrt(np.mean(np.abs(rows) ** 2, axis=0))
    top, floor = int(heights.argmax()), float(np.median(heights))
    if heights[top] < _LEAST_SIGNAL_TO_NOISE * floor:
        raise InputError(f"{dataset.folder}: no line stands clear of the noise")
    low = np.r_[-1, np.flatnonzero(heights < max(_PEAK * heights[top], 2 * floor)), heights.size]
    line = rows[:, low[low < top].max() + 1 : low[low > top].min()]
    # All rows hold one line shape, each times a real number.
    vectors, _, _ = np.linalg.svd(np.hstack([line.real, line.imag]), full_matrices=False)
    signal = vectors[:, 0] / np.abs(vectors[:, 0]).max()
    return Nutation(signal, float(spectra.offsets_hz[top]))
