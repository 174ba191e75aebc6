"""The rows of a fid or ser, of which a few can be read without loading the rest."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from sordor_nmr.consoles.parameters import JcampParameters, indirect_parameters, read_jcamp
from sordor_nmr.consoles.topspin.jcamp import with_counts
from sordor_nmr.model.experiment import RawRows, Spectra
from sordor_nmr.support.arrays import Array, fitted
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.nuclei import canonical
from sordor_nmr.support.protected import RAW_DATA, note_input

_BLOCK = 1024

_IMAGINARY_SENSE = -1  # 1r - i·1i is the transform of the fid as it is stored

# Real and imaginary files along the acquired dimension, in turn.
_LAYOUTS = (("1r", "1i"), ("2rr", "2ii"), ("2rr", "2ir"), ("2rr", "2ir", "2ri", "2ii"))


def stored_rows(parameters: JcampParameters, data: Array, path: Path) -> tuple[Array, int]:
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
    parameters: JcampParameters, data: Array, path: Path, points: int, width: int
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


def group_delay(parameters: JcampParameters) -> float:
    """Return the digital filter's delay in points. Old data has no GRPDLY, so a table gives it."""
    from nmrglue.fileio.bruker import bruker_dsp_table

    if (delay := parameters.number("GRPDLY", default=0)) > 0:
        return delay
    version, decimation = (parameters.number(name, default=0) for name in ("DSPFVS", "DECIM"))
    return float(bruker_dsp_table.get(int(version), {}).get(int(decimation), 0))


def read_fids(
    parameters: JcampParameters, path: Path, rows: Sequence[int], longest_s: float
) -> Array:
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


class Uncorrectable(Exception):
    """This is raised for sound data that cannot be corrected. The text completes a sentence about
    its folder.
    """


def read_processed(
    root: Path, folder: str, kinds: set[str], files: Mapping[str, bytes], acquired: JcampParameters
) -> Spectra:
    """Read the spectra in `folder`, whose `kinds` are names such as 1r and 1i."""
    names = next((layout for layout in _LAYOUTS if set(layout) == kinds), None)
    if names is None:
        listed = ", ".join(sorted(kinds, reverse=True))
        if any(kind[0] not in "12" for kind in kinds):
            raise Uncorrectable(f"has more than two dimensions ({listed})")
        raise Uncorrectable(
            f"has only {listed}, so an imaginary part of the acquired axis is missing"
        )
    procs = read_jcamp(root / folder / "procs")
    _check_axis(procs, acquired)
    dtype, size = bruker_type(procs, "DTYPP", "BYTORDP"), int(procs.positive("SI"))
    rows = len(files[folder + names[0]]) // (size * dtype.itemsize)
    high, wide = 1, size
    if names[0] == "2rr":  # stored in tiles
        high = int(read_jcamp(root / folder / "proc2s").number("XDIM")) or rows
        wide = int(procs.number("XDIM")) or size
    whole = {len(files[folder + name]) for name in names} == {rows * size * dtype.itemsize}
    if size < 16 or not rows or not whole or rows % high or size % wide:
        raise InputError(
            f"{root / folder}: the size of {' or '.join(names)} does not fit SI = {size}"
        )
    tiles = np.arange(rows * size).reshape(-1, size // wide, high, wide)
    order = tiles.transpose(0, 2, 1, 3).reshape(rows, size)[:, ::-1]  # highest frequency first
    parts = np.array([np.frombuffer(files[folder + n], dtype)[order] for n in names], dtype=float)
    if procs.number("PH_mod", default=0) > 1 and parts[0].min() >= 0:
        raise Uncorrectable("is a magnitude or power spectrum, which has no phase")
    megahertz = procs.positive("SF")
    edge_hz = procs.number("OFFSET") * megahertz + (megahertz - acquired.positive("SFO1")) * 1e6
    offsets = (edge_hz - procs.positive("SW_p") * np.arange(size) / size)[::-1]

    def encode(spectra: Array) -> dict[str, bytes]:
        pairs = spectra.reshape(-1, rows, size)
        both = np.stack([pairs.real, _IMAGINARY_SENSE * pairs.imag], axis=1)
        values, halvings = fitted(both.reshape(parts.shape), dtype)
        stored = np.empty((len(names), rows * size), dtype)
        stored[:, order] = values
        text = with_counts(
            files[folder + "procs"],
            NC_proc=procs.number("NC_proc", default=0) + halvings,
            YMAX_p=values[0].max(),
            YMIN_p=values[0].min(),
        )
        written = {folder + name: part.tobytes() for name, part in zip(names, stored, strict=True)}
        return written | {folder + "procs": text}

    spectra = parts[0::2] + 1j * _IMAGINARY_SENSE * parts[1::2]
    return Spectra(folder + names[0], spectra.reshape(-1, size), offsets, encode)


def _check_axis(procs: JcampParameters, acquired: JcampParameters) -> None:
    """Refuse all but the acquired nucleus, on a frequency axis that runs the usual way."""
    observed, axis = acquired.nuclei[0], canonical(str(procs.values.get("AXNUC") or ""))
    named = axis[:1].isdigit() and axis != observed
    megahertz = procs.positive("SF")
    if named or abs(megahertz / acquired.positive("SFO1") - 1) > 0.01:
        shown = f"{axis} (AXNUC)" if named else f"{megahertz:g} MHz (SF)"
        raise Uncorrectable(
            f"has an axis of {shown}, not of the acquired {observed}: an indirect dimension, "
            "which is not corrected"
        )
    if procs.number("FT_mod", default=6) == 0:
        raise Uncorrectable("has not been Fourier transformed (FT_mod)")
    if procs.is_yes("REVERSE"):
        raise Uncorrectable("is stored in reverse (REVERSE)")


def read_raw_rows(
    parameters: JcampParameters, folder: Path, rows: Sequence[int], longest_s: float
) -> RawRows:
    """Read the start of some rows, less those that a halted run has left empty."""
    paths = (folder / name for name in reversed(RAW_DATA))
    path = next((path for path in paths if path.is_file()), None)
    if path is None:
        raise InputError(f"{folder}: holds no fid or ser, so it has not run yet")
    fids = read_fids(parameters, path, rows, longest_s)
    return RawRows.filled(rows, fids, 1 / parameters.sweep_hz, path)


def bruker_type(parameters: JcampParameters, kind: str, order: str) -> np.dtype:
    code = parameters.number(kind, default=0)
    if code not in (0, 2):
        raise InputError(f"{parameters.path}: {kind} = {code:g} is neither int32 nor float64")
    return np.dtype((">" if parameters.number(order) else "<") + ("f8" if code else "i4"))
