"""A morph's checkpoint, which also holds the finished map's pulses."""

import io
import json
import zipfile
from dataclasses import asdict
from pathlib import Path

import numpy as np

from sordor_nmr.optimiser.morph import MorphMap, PulseGrid
from sordor_nmr.options.morph import MorphSettings
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.files import write_files

NAME = "morph.npz"
FORMAT_VERSION = 1


def write_map(state: MorphMap, folder: Path) -> None:
    header = {
        "format_version": FORMAT_VERSION,
        "settings": asdict(state.settings),
        "log": state.log,
    }
    arrays = {"header": np.frombuffer(json.dumps(header, sort_keys=True).encode(), np.uint8)}
    for name, sheets in (("work", state.work), ("final", state.final)):
        arrays |= {f"{name}_costs": sheets.costs, f"{name}_signs": sheets.signs}
        arrays |= {f"{name}_phases_{i}": phases for i, phases in enumerate(sheets.phases)}
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)  # type: ignore[arg-type]
    for left in folder.glob(f".{NAME}.*.part"):  # from a run that was killed while writing
        left.unlink(missing_ok=True)
    write_files(folder, {NAME: buffer.getvalue()}, force=True)


def read_map(folder: str | Path) -> MorphMap:
    path = Path(folder) / NAME
    if not path.is_file():
        raise InputError(f"{folder}: holds no {NAME}; give a folder that `morph` wrote")
    try:
        with np.load(path, allow_pickle=False) as arrays:
            header = json.loads(arrays["header"].tobytes())
            if (version := header["format_version"]) != FORMAT_VERSION:
                raise InputError(
                    f"{path}: has format {version!r}; this release reads {FORMAT_VERSION}"
                )
            settings = MorphSettings(**header["settings"])
            work, final = (
                PulseGrid(
                    arrays[f"{name}_costs"],
                    arrays[f"{name}_signs"],
                    [arrays[f"{name}_phases_{i}"] for i in range(len(settings.bs))],
                )
                for name in ("work", "final")
            )
            return MorphMap(settings, work, final, header["log"])
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        raise InputError(f"{path}: is damaged, or is no checkpoint of `morph`") from None
