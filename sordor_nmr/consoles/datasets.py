"""Reading measured data as spectra, and writing it back in the layout that it came in."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sordor_nmr.consoles.parameters import (
    JcampParameters,
    Parameters,
    ProcparParameters,
    read_parameters,
)
from sordor_nmr.consoles.places import located
from sordor_nmr.consoles.topspin.data import (
    Uncorrectable,
    group_delay,
    read_processed,
    stored_rows,
)
from sordor_nmr.consoles.topspin.jcamp import with_counts
from sordor_nmr.consoles.vnmrj.data import FidFile
from sordor_nmr.model.experiment import Spectra
from sordor_nmr.support.arrays import Array, fitted
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.files import read_bytes

MAX_BYTES = 2**29
_POINTS_AT_ONCE = 2**17

_HARD_PULSE_PROGRAMS = re.compile(r"zg(pg|dc|ig|gd|pr)?(0|30|45|60)?|s2pul", re.I)


@dataclass(frozen=True, eq=False)
class Dataset:
    """A data set is measured spectra, and all the folder's `files` but those it cannot correct."""

    folder: Path
    parameters: Parameters
    files: dict[str, bytes]
    parts: list[Spectra]
    notes: list[str]


def read_dataset(path: str | Path) -> Dataset:
    """Read an experiment's data, given its folder, or a file or a pdata folder within it."""
    folder = located(path).absolute()
    if not folder.exists():
        raise InputError(f"{path}: does not exist")
    folder = folder if folder.is_dir() else located(folder.parent)
    record = folder / "acqus"  # it describes the data, even where its DATE is zero
    parameters = read_parameters(record if record.is_file() else folder)
    files, total = {}, 0
    for entry in (entry for entry in folder.rglob("*") if entry.is_file()):
        if (total := total + entry.stat().st_size) > MAX_BYTES:
            raise InputError(f"{folder}: is larger than the limit of {MAX_BYTES // 2**20} MiB")
        files[entry.relative_to(folder).as_posix()] = entry
    dataset = Dataset(
        folder, parameters, {n: read_bytes(p, MAX_BYTES) for n, p in files.items()}, [], []
    )
    if isinstance(parameters, JcampParameters):
        _add_bruker(dataset, parameters)
    elif "fid" in files:
        dataset.parts.append(_vnmrj_raw(dataset))
    if not dataset.parts:
        raise InputError(f"{folder}: holds no fid, ser, or processed data")
    for part in dataset.parts:
        if not np.isfinite(part.rows).all():
            raise InputError(f"{folder / part.label}: holds values that are not finite")
    return dataset


def _add_bruker(dataset: Dataset, parameters: JcampParameters) -> None:
    files = dataset.files
    dataset.parts.extend(
        _bruker_raw(dataset, parameters, name) for name in ("fid", "ser") if name in files
    )
    reasons = []
    for folder in sorted({m[0] for name in files if (m := re.match(r"pdata/[^/]+/", name))}):
        spectra = {name for name in files if re.fullmatch(re.escape(folder) + r"\d[ri]+", name)}
        if not spectra:
            continue
        kinds = {name.removeprefix(folder) for name in spectra}
        try:
            dataset.parts.append(read_processed(dataset.folder, folder, kinds, files, parameters))
        except Uncorrectable as reason:
            for name in spectra:
                del files[name]
            reasons.append(f"{folder} {reason}")
    if reasons and not dataset.parts:
        raise InputError(f"{dataset.folder}: has no fid or ser, and {'; '.join(reasons)}")
    dataset.notes.extend(f"{reason}; it was left out, so process again." for reason in reasons)


def _transformed(
    label: str,
    numbers: Array,
    sweep_hz: float,
    write: Callable[[Array], dict[str, bytes]],
    delay_s: float = 0.0,
    mirrored: bool = False,
) -> Spectra:
    """Transform FIDs whose real and imaginary parts alternate. `write` gets them back like that."""
    rows = np.array(numbers, dtype=float, order="C").view(complex)
    offsets = np.fft.fftshift(np.fft.fftfreq(rows.shape[1], 1 / sweep_hz))
    for block in _blocks(rows):
        block[:] = np.fft.fftshift(np.fft.fft(block), axes=1)

    def encode(spectra: Array) -> dict[str, bytes]:
        for block in _blocks(spectra):
            block[:] = np.fft.ifft(np.fft.ifftshift(block, axes=1))
        return write(spectra.view(float))

    return Spectra(label, rows, offsets, encode, delay_s, mirrored)


def _blocks(rows: Array) -> list[Array]:
    """Give views of a few rows each, so that no step copies all of a large data set."""
    return np.array_split(rows, min(len(rows), rows.size // _POINTS_AT_ONCE + 1))


def _bruker_raw(dataset: Dataset, parameters: JcampParameters, name: str) -> Spectra:
    data = dataset.files[name]
    stored, count = stored_rows(parameters, np.frombuffer(data, np.uint8), dataset.folder / name)

    def write(numbers: Array) -> dict[str, bytes]:
        result = stored.copy()
        result[:, :count], halvings = fitted(numbers, stored.dtype)
        scale, file_name = parameters.number("NC", default=0) + halvings, parameters.path.name
        return {name: result.tobytes(), file_name: with_counts(dataset.files[file_name], NC=scale)}

    sweep = parameters.sweep_hz
    return _transformed(name, stored[:, :count], sweep, write, group_delay(parameters) / sweep)


def _vnmrj_raw(dataset: Dataset) -> Spectra:
    file = FidFile.of(np.frombuffer(dataset.files["fid"], np.uint8), dataset.folder / "fid")

    def write(numbers: Array) -> dict[str, bytes]:
        return {"fid": file.with_numbers(numbers)}

    numbers = file.numbers(slice(None))
    return _transformed("fid", numbers, dataset.parameters.sweep_hz, write, mirrored=True)


def doubts_about_pulses(data: Dataset, names: Iterable[str]) -> list[str]:
    values = data.parameters.values
    program = (
        data.parameters.text("seqfil") if isinstance(data.parameters, ProcparParameters) else ""
    )
    program = values.get("PULPROG") or program
    text = data.files.get("pulseprogram", b"").decode("latin-1")
    code = re.sub(r";.*", "", text)
    if _HARD_PULSE_PROGRAMS.fullmatch(str(program)) and not text or text and ":sp" not in code:
        return [
            f"Its pulse program ({program or 'pulseprogram'}) plays hard pulses and no shape, so "
            "the data should carry no quadratic phase: were these pulses used?"
        ]
    shapes = _shape_names(values)
    if shapes and not {_plain(name) for name in names} & set(map(_plain, shapes)):
        listed = ", ".join(shapes[:3]) + (", …" if len(shapes) > 3 else "")
        return [
            f"None of its shapes (SPNAM: {listed}) has the name of one of these pulses: "
            "were these pulses used?"
        ]
    return []


def _shape_names(values: dict[str, object]) -> list[str]:
    """List the shapes. TopSpin 3 and 4 keep one list; earlier versions have SPNAM0, SPNAM1, …"""
    found = [value for key, value in values.items() if re.fullmatch(r"SPNAM\d*", key)]
    entries = [each for value in found for each in (value if isinstance(value, list) else [value])]
    return [name for name in dict.fromkeys(str(e or "").strip("<> ") for e in entries) if name]


def _plain(name: str) -> str:
    return name.lower().rpartition("/")[2].partition(".")[0]
