"""This module finds the rows in TopSpin's fid and ser, and reads a few without loading the rest."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sordor_nmr.consoles.data.storage import bruker_type
from sordor_nmr.consoles.parameters import Parameters, indirect_parameters
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.protected import note_input

_BLOCK = 1024


def stored_rows(parameters: Parameters, data: Array, path: Path) -> tuple[Array, int]:
    """View the bytes of a file as rows of numbers, and tell how many of each row are its FID."""
    if parameters.number("AQ_mod", default=3) not in (1, 3):
        raise InputError(
            f"{parameters.path}: AQ_mod is neither qsim nor DQD, so the data is not complex"
        )
    dtype, points = bruker_type(parameters, "DTYPA", "BYTORDA"), int(parameters.positive("TD"))
    stride, count = _row_bytes(parameters, data, path, points, dtype.itemsize), points // 2 * 2
    if count < 16 or stride is None or stride % dtype.itemsize:
        raise InputError(f"{path}: its {data.size} bytes do not fit TD = {count}")
    return data.view(dtype).reshape(data.size // stride, -1), count


def _row_bytes(
    parameters: Parameters, data: Array, path: Path, points: int, width: int
) -> int | None:
    """Find how far apart the rows lie. Most consoles pad each to whole blocks, and some do not."""
    bare = points * width
    padded = bare + -bare % _BLOCK
    if path.name == "fid":  # anything past its one row would stay uncorrected
        whole = data.size >= points // 2 * 2 * width and not data[padded:].any()
        return data.size if whole else None
    fitting = [size for size in dict.fromkeys((padded, bare)) if data.size and not data.size % size]
    if len(fitting) < 2:
        return fitting[0] if fitting else None
    # Empty padding comes first, since a run that was stopped holds fewer rows than it states.
    if not data.reshape(-1, padded)[:, bare:].any():
        return padded
    dimensions = indirect_parameters(parameters)
    rows = math.prod(int(each.number("TD", default=0)) for each in dimensions) if dimensions else 0
    if stated := [size for size in fitting if size * rows == data.size]:
        return stated[0]
    raise InputError(
        f"{path}: could hold {data.size // padded} padded rows or {data.size // bare} unpadded "
        "ones, and TD in acqu2s gives neither"
    )


def group_delay(parameters: Parameters) -> float:
    """Return the digital filter's delay in points. Old data has no GRPDLY, so a table gives it."""
    from nmrglue.fileio.bruker import bruker_dsp_table

    if (delay := parameters.number("GRPDLY", default=0)) > 0:
        return delay
    version, decimation = (parameters.number(name, default=0) for name in ("DSPFVS", "DECIM"))
    return float(bruker_dsp_table.get(int(version), {}).get(int(decimation), 0))


def read_fids(parameters: Parameters, path: Path, rows: Sequence[int], longest_s: float) -> Array:
    """Read the start of some rows, counted from 1, from the end of the digital filter's delay on.

    A row that the file does not reach, as after a halt, is zero.
    """
    try:
        note_input(path)
        stored, count = stored_rows(parameters, np.memmap(path, np.uint8, "r"), path)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except ValueError as error:
        raise error if isinstance(error, InputError) else InputError(f"{path}: is empty") from None
    delay = group_delay(parameters)
    kept = min(math.ceil(longest_s * parameters.sweep_hz) + 1, count // 2 - math.ceil(delay))
    if kept < 8:
        raise InputError(f"{path}: next to nothing of a row is left after the digital filter")
    fids = np.zeros((len(rows), kept), complex)
    undelayed = np.exp(2j * np.pi * delay * np.fft.fftfreq(count // 2))
    for fid, row in zip(fids, rows, strict=True):
        if row <= len(stored):
            whole = np.array(stored[row - 1, :count], dtype=float).view(complex)
            fid[:] = np.fft.ifft(np.fft.fft(whole) * undelayed)[:kept]
    if not np.isfinite(fids).all():
        raise InputError(f"{path}: holds values that are not finite")
    return fids
