"""This module defines spectra, and how consoles store their numbers."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sordor_nmr.consoles.parameters import Parameters
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError


@dataclass(frozen=True, eq=False)
class Spectra:
    """Spectra are complex rows against rising offsets from the carrier, in the sense of exp(2πiνt).

    `delay_s` is the digital filter's group delay, left in the data. `mirrored` tells that the
    vendor draws the axis the other way round. `encode` turns such rows back into files.
    """

    label: str
    rows: Array
    offsets_hz: Array
    encode: Callable[[Array], dict[str, bytes]]
    delay_s: float = 0.0
    mirrored: bool = False


def bruker_type(parameters: Parameters, kind: str, order: str) -> np.dtype:
    code = parameters.number(kind, default=0)
    if code not in (0, 2):
        raise InputError(f"{parameters.path}: {kind} = {code:g} is neither int32 nor float64")
    return np.dtype((">" if parameters.number(order) else "<") + ("f8" if code else "i4"))


def fitted(values: Array, dtype: np.dtype) -> tuple[Array, int]:
    """Return the values as this type holds them, and how often they were halved to fit it."""
    if dtype.kind == "f":
        return values.astype(dtype), 0
    halvings = max(0, int(np.ceil(np.log2(max(1, np.abs(values).max()) / np.iinfo(dtype).max))))
    return np.rint(values / 2**halvings).astype(dtype), halvings


def with_values(text: bytes, **values: float) -> bytes:
    for name, value in values.items():
        text = re.sub(rb"(##\$%b=)[^\r\n]*" % name.encode(), rb"\1 %d" % value, text)
    return text
