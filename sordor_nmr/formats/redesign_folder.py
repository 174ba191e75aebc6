"""This module opens a folder that `design_for` wrote."""

import os
from dataclasses import dataclass
from pathlib import Path

from sordor_nmr.formats import manifest
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.support.errors import InputError

SEQUENCE, EXPERIMENT, SPINS = "sequence.toml", "experiment", "spins.toml"


@dataclass(frozen=True, eq=False)
class RedesignFolder:
    """Such a folder holds new pulses, and at `path` a `kind` that is sequence or experiment."""

    kind: str
    path: Path
    pulses: PulseSet
    spins: Path | None


def read_redesign(folder: Path) -> RedesignFolder | None:
    """Open such a folder, or return None for any other folder or a file."""
    if not os.path.isfile(folder / manifest.NAME):
        return None
    stated = manifest.read_manifest(folder).get("made_for")
    if not isinstance(stated, dict):
        return None
    kind = "experiment" if stated.get("kind") == "experiment" else "sequence"
    path = folder / (EXPERIMENT if kind == "experiment" else SEQUENCE)
    if not path.exists():
        raise InputError(f"{path}: is missing, and the pulses of {folder} were made for it")
    spins = folder / SPINS if stated.get("spins") else None
    return RedesignFolder(kind, path, manifest.read_pulses(folder), spins)
