"""Measured data as spectra, and written back in the very layout that it came in."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sordor_nmr.arrays import Array
from sordor_nmr.errors import InputError
from sordor_nmr.files import read_bytes
from sordor_nmr.spectrometer.parameters import Parameters, read_parameters

MAX_BYTES = 2**29
_BRUKER_BLOCK = 1024
_VNMRJ_HEADER, _VNMRJ_BLOCK_HEADER = 32, 28


@dataclass(frozen=True, eq=False)
class Spectra:
    """Complex rows against rising offsets from the carrier, in the sense of exp(+2πiνt).

    `delay_s` is the digital filter's group delay, left in the data. `mirrored` tells that the
    vendor draws the axis the other way round. `encode` turns such rows back into files.
    """

    label: str
    rows: Array
    offsets_hz: Array
    encode: Callable[[Array], dict[str, bytes]]
    delay_s: float = 0.0
    mirrored: bool = False


@dataclass(frozen=True, eq=False)
class Dataset:
    """`files` is the whole experiment folder, less processed data that cannot be corrected."""

    folder: Path
    parameters: Parameters
    files: dict[str, bytes]
    parts: list[Spectra]
    notes: list[str]


def read_dataset(path: str | Path) -> Dataset:
    """An experiment folder, or a file or a pdata folder within it."""
    folder = Path(path).absolute()
    if not folder.exists():
        raise InputError(f"{path}: does not exist")
    folder = folder if folder.is_dir() else folder.parent
    folder = next((p.parent for p in (folder, folder.parent) if p.name == "pdata"), folder)
    parameters = read_parameters(folder)
    files, total = {}, 0
    for entry in (entry for entry in folder.rglob("*") if entry.is_file()):
        if (total := total + entry.stat().st_size) > MAX_BYTES:
            raise InputError(f"{folder}: is larger than the limit of {MAX_BYTES // 2**20} MiB")
        files[entry.relative_to(folder).as_posix()] = entry
    dataset = Dataset(
        folder, parameters, {n: read_bytes(p, MAX_BYTES) for n, p in files.items()}, [], []
    )
    if parameters.console == "topspin":
        _add_bruker(dataset)
    elif "fid" in files:
        dataset.parts.append(_vnmrj_raw(dataset))
    if not dataset.parts:
        raise InputError(f"{folder}: holds no fid, ser, or processed data with an imaginary part")
    for part in dataset.parts:
        if not np.isfinite(part.rows).all():
            raise InputError(f"{folder / part.label}: holds values that are not finite")
    return dataset


def _add_bruker(dataset: Dataset) -> None:
    files = dataset.files
    dataset.parts.extend(_bruker_raw(dataset, name) for name in ("fid", "ser") if name in files)
    for folder in sorted({m[0] for name in files if (m := re.match(r"pdata/[^/]+/", name))}):
        spectra = {name for name in files if re.fullmatch(re.escape(folder) + r"\d[ri]+", name)}
        kinds = sorted((name.removeprefix(folder) for name in spectra), reverse=True)
        if kinds in (["1r", "1i"], ["2rr", "2ii"], ["2rr", "2ir"]):
            dataset.parts.append(_bruker_processed(dataset, folder, *kinds))
        elif spectra:
            for name in spectra:
                del files[name]
            dataset.notes.append(
                f"{folder} is not one complex spectrum and was left out: process again."
            )


def _bruker_type(parameters: Parameters, kind: str, order: str) -> np.dtype:
    code = parameters.number(kind, default=0)
    if code not in (0, 2):
        raise InputError(f"{parameters.path}: {kind} = {code:g} is neither int32 nor float64")
    return np.dtype((">" if parameters.number(order) else "<") + ("f8" if code else "i4"))


def _transformed(
    label: str,
    numbers: Array,
    sweep_hz: float,
    write: Callable[[Array], dict[str, bytes]],
    delay_s: float = 0.0,
    mirrored: bool = False,
) -> Spectra:
    """From FIDs with real and imaginary parts interleaved; `write` gets them back like that."""
    fids = np.ascontiguousarray(numbers, dtype=float).view(complex)
    offsets = np.fft.fftshift(np.fft.fftfreq(fids.shape[1], 1 / sweep_hz))

    def encode(rows: Array) -> dict[str, bytes]:
        return write(np.ascontiguousarray(np.fft.ifft(np.fft.ifftshift(rows, axes=1))).view(float))

    return Spectra(
        label, np.fft.fftshift(np.fft.fft(fids), axes=1), offsets, encode, delay_s, mirrored
    )


def _fitted(values: Array, dtype: np.dtype) -> tuple[Array, int]:
    """The values as this type holds them, and how often they were halved to fit it."""
    if dtype.kind == "f":
        return values.astype(dtype), 0
    halvings = max(0, int(np.ceil(np.log2(max(1, np.abs(values).max()) / np.iinfo(dtype).max))))
    return np.rint(values / 2**halvings).astype(dtype), halvings


def _with_values(text: bytes, **values: float) -> bytes:
    for name, value in values.items():
        text = re.sub(rb"(##\$%b=)[^\r\n]*" % name.encode(), rb"\1 %d" % value, text)
    return text


def _bruker_raw(dataset: Dataset, name: str) -> Spectra:
    parameters, data = dataset.parameters, dataset.files[name]
    if parameters.number("AQ_mod", default=3) not in (1, 3):
        raise InputError(
            f"{parameters.path}: AQ_mod is neither qsim nor DQD, so the data is not complex"
        )
    dtype, count = (
        _bruker_type(parameters, "DTYPA", "BYTORDA"),
        int(parameters.positive("TD")) // 2 * 2,
    )
    stride = count * dtype.itemsize + -(count * dtype.itemsize) % _BRUKER_BLOCK  # rows fill blocks
    stride = len(data) if name == "fid" else stride
    if (
        count < 16
        or min(stride, len(data)) < count * dtype.itemsize
        or len(data) % stride
        or stride % dtype.itemsize
    ):
        raise InputError(f"{dataset.folder / name}: its {len(data)} bytes do not fit TD = {count}")
    stored = np.frombuffer(data, dtype).reshape(len(data) // stride, -1)

    def write(numbers: Array) -> dict[str, bytes]:
        result = stored.copy()
        result[:, :count], halvings = _fitted(numbers, dtype)
        scale, own = parameters.number("NC", default=0) + halvings, parameters.path.name
        return {name: result.tobytes(), own: _with_values(dataset.files[own], NC=scale)}

    sweep = parameters.sweep_hz
    return _transformed(name, stored[:, :count], sweep, write, _group_delay(parameters) / sweep)


def _group_delay(parameters: Parameters) -> float:
    """In points. Old data has no GRPDLY; the filter's version and decimation give it."""
    from nmrglue.fileio.bruker import bruker_dsp_table

    if (delay := parameters.number("GRPDLY", default=0)) > 0:
        return delay
    version, decimation = (parameters.number(name, default=0) for name in ("DSPFVS", "DECIM"))
    return float(bruker_dsp_table.get(int(version), {}).get(int(decimation), 0))


def _bruker_processed(dataset: Dataset, folder: str, real: str, imaginary: str) -> Spectra:
    procs = read_parameters(dataset.folder / folder / "procs")
    dtype, size = _bruker_type(procs, "DTYPP", "BYTORDP"), int(procs.positive("SI"))
    pair = [dataset.files[folder + name] for name in (real, imaginary)]
    rows = len(pair[0]) // (size * dtype.itemsize)
    high, wide = 1, size
    if real == "2rr":  # stored in tiles
        high = int(read_parameters(dataset.folder / folder / "proc2s").number("XDIM")) or rows
        wide = int(procs.number("XDIM")) or size
    if (
        size < 16
        or not rows
        or {len(data) for data in pair} != {rows * size * dtype.itemsize}
        or rows % high
        or size % wide
    ):
        raise InputError(
            f"{dataset.folder / folder}: the size of {real} or {imaginary} does not fit SI = {size}"
        )
    order = (
        np.arange(rows * size)
        .reshape(-1, size // wide, high, wide)
        .transpose(0, 2, 1, 3)
        .reshape(rows, size)
    )
    order = order[:, ::-1]  # TopSpin stores the highest frequency first
    first, second = (np.frombuffer(data, dtype)[order].astype(float) for data in pair)
    megahertz = procs.positive("SF")
    edge_hz = (
        procs.number("OFFSET") * megahertz + (megahertz - dataset.parameters.positive("SFO1")) * 1e6
    )
    offsets = (edge_hz - procs.positive("SW_p") * np.arange(size) / size)[::-1]

    def encode(spectra: Array) -> dict[str, bytes]:
        values, halvings = _fitted(np.array([spectra.real, _IMAGINARY_SENSE * spectra.imag]), dtype)
        stored = np.empty((2, rows * size), dtype)
        stored[:, order] = values
        scale = procs.number("NC_proc", default=0) + halvings
        text = _with_values(
            dataset.files[folder + "procs"],
            NC_proc=scale,
            YMAX_p=values[0].max(),
            YMIN_p=values[0].min(),
        )
        return {
            folder + real: stored[0].tobytes(),
            folder + imaginary: stored[1].tobytes(),
            folder + "procs": text,
        }

    return Spectra(folder + real, first + 1j * _IMAGINARY_SENSE * second, offsets, encode)


_IMAGINARY_SENSE = -1  # 1r - i·1i is the transform of the fid as it is stored


def _vnmrj_raw(dataset: Dataset) -> Spectra:
    data = dataset.files["fid"]
    head = data[:_VNMRJ_HEADER].ljust(_VNMRJ_HEADER, b"\0")
    blocks, traces, count, width, _, block_size, flags, headers = np.frombuffer(
        head, ">i4"
    ).tolist()
    skip = headers * _VNMRJ_BLOCK_HEADER
    consistent = (
        block_size == skip + traces * count * width and len(data) == len(head) + blocks * block_size
    )
    if (
        not consistent
        or min(blocks, traces, headers) < 1
        or count < 16
        or count % 2
        or width not in (2, 4)
    ):
        raise InputError(f"{dataset.folder / 'fid'}: its size does not fit its header")
    dtype = np.dtype(">f4" if flags & 0x8 and width == 4 else f">i{width}")
    stored = np.frombuffer(data, np.uint8, offset=len(head)).reshape(blocks, block_size)

    def write(numbers: Array) -> dict[str, bytes]:
        result, (values, halvings) = stored.copy(), _fitted(numbers, dtype)
        result[:, skip:] = values.reshape(blocks, -1).view(np.uint8)
        scales = result[:, :2].copy().view(">i2") + halvings
        result[:, :2] = scales.astype(">i2").view(np.uint8)
        return {"fid": head + result.tobytes()}

    numbers = stored[:, skip:].copy().view(dtype).reshape(-1, count)
    return _transformed("fid", numbers, dataset.parameters.sweep_hz, write, mirrored=True)
