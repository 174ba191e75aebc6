"""Writing a design to its folder, and telling before the search whether that is allowed."""

import json
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

from sordor_nmr.formats import manifest
from sordor_nmr.model.b1 import B1
from sordor_nmr.model.job import ROTATE, role_for
from sordor_nmr.model.pulse import CONSTANT_UP_TO
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.regions import Regions
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.files import (
    Files,
    check_folder,
    check_replaceable,
    checksum,
    safe_name,
    to_json,
    write_files,
    writing_to,
)
from sordor_nmr.support.names import digest, fitted
from sordor_nmr.support.protected import looking_at_output

DIFF, STEPS = "pulseprogram.diff", "to_run.txt"
REPORT, PAPER = "report.html", "paper"

SEQUENCE, EXPERIMENT, SPINS = "sequence.toml", "experiment", "spins.toml"
BARE_PROGRAM = f"{EXPERIMENT}/pulseprogram"


def design_files(names: Iterable[str], decouples: bool = False) -> list[str]:
    """List what a design writes for shapes of these names, beside pulses.json."""
    shapes = (manifest.shape_paths(name, decouples).values() for name in names)
    return [*chain(*shapes), REPORT]


def write_design(
    out: Path, make_files: Callable[[], Files], check: Callable[[], None]
) -> list[Path]:
    """Write a design's files to a folder, unless the `check` refuses it."""
    check()
    files = make_files()
    with writing_to(out):
        check()  # another run may have come between
        return write_files(out, files, force=True)


def with_manifest(files: Files, summary: dict[str, Any]) -> dict[str, str | bytes]:
    """Add pulses.json to some `files`: a `summary` with their checksums."""
    checksums = {name: checksum(content) for name, content in files.items()}
    return {**files, manifest.NAME: to_json({**summary, "checksums": checksums})}


def check_own(request: dict[str, Any], names: list[str], out: Path, force: bool) -> None:
    """Refuse to replace anything without `force`, but the untouched files of the same request."""
    check_folder(out, [*names, manifest.NAME])
    if force:
        return
    recorded: dict[str, str] = {}
    if (out / manifest.NAME).exists():
        try:
            with looking_at_output():
                earlier = manifest.read_manifest(out)
        except InputError:
            earlier = {}
        if earlier.get("request") != json.loads(to_json(request)):
            raise InputError(
                f"{arg('out')}: {out} holds a different {manifest.NAME}; choose another folder, "
                f"or give {arg('force', True)} to replace it"
            )
        recorded = earlier["checksums"] if isinstance(earlier.get("checksums"), dict) else {}
    check_replaceable(out, {name: {str(recorded.get(name))} for name in names})


@dataclass(frozen=True)
class BareSetUp:
    """This is what a pulse program with no parameters was given, with hard pulses by nucleus."""

    field_t: float
    hard_90_s: dict[str, float]
    watts: dict[str, float]
    settings: dict[str, str]
    defines: tuple[str, ...]

    @classmethod
    def of(cls, request: Any, where: Path) -> "BareSetUp":
        try:
            hard = request["hard_pulses"]
            return cls(
                float(request["field_t"]),
                {nucleus: float(seconds) for nucleus, (seconds, _) in hard.items()},
                {nucleus: float(watts) for nucleus, (_, watts) in hard.items() if watts},
                {name: str(value) for name, value in request["settings"].items()},
                tuple(map(str, request["defines"])),
            )
        except (KeyError, TypeError, ValueError, AttributeError):
            raise InputError(f"{where}: its request does not tell the set-up") from None


@dataclass(frozen=True, eq=False)
class RedesignFolder:
    """Such a folder holds new pulses, and at `path` a `kind` that is sequence or experiment.

    An experiment that is a pulse program alone has its `set_up`.
    """

    kind: str
    path: Path
    pulses: PulseSet
    spins: Path | None
    set_up: BareSetUp | None = None


def read_redesign(folder: Path) -> RedesignFolder | None:
    """Open such a folder, or return None for any other folder or a file."""
    if not os.path.isfile(folder / manifest.NAME):
        return None
    data = manifest.read_manifest(folder)
    stated = data.get("made_for")
    if not isinstance(stated, dict):
        return None
    if stated.get("path", "") is None:
        raise InputError(f"{folder}: holds no copy, as no better one was found")
    kind = "experiment" if stated.get("kind") == "experiment" else "sequence"
    path = folder / (EXPERIMENT if kind == "experiment" else SEQUENCE)
    if not path.exists():
        raise InputError(f"{path}: is missing, and the pulses of {folder} were made for it")
    spins = folder / SPINS if stated.get("spins") else None
    pulses = manifest.read_pulses(folder)
    if stated.get("path") != BARE_PROGRAM:
        return RedesignFolder(kind, path, pulses, spins)
    set_up = BareSetUp.of(data.get("request"), folder / manifest.NAME)
    return RedesignFolder(kind, folder / BARE_PROGRAM, pulses, spins, set_up)


def default_stem(
    nucleus: str | None,
    bandwidth_hz: float,
    b1: B1,
    regions: Regions | None = None,
    linear: bool = False,
    peak: float = 1.0,
) -> str:
    """Name a design. Regions other than one band around the carrier are told by four digits."""
    tolerant = f"_b{'m' if b1.has_tail else f'{100 * b1.spread:.2g}'}" if b1.spread else ""
    tags = [f"sordor_{nucleus or ''}_{float(f'{bandwidth_hz / 1e3:.3g}'):g}k{tolerant}"]
    if regions is not None and not regions.is_plain:
        tags.append(digest(f"{regions.bands}{regions.spared}{regions.evolving or ''}"))
    if peak > CONSTANT_UP_TO:
        tags.append("am")
    return safe_name("_".join([*tags, "lin"] if linear else tags))


def pulse_name(stem: str, flip_deg: float, job: str | None = None) -> str:
    return fitted(safe_name(stem), safe_name(role_for(job or ROTATE, flip_deg)))
