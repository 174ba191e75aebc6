"""This module writes a design to its folder, and tells before the search whether it may."""

import json
from itertools import chain
from pathlib import Path
from typing import Any

from sordor_nmr.decoupling.request import DecouplerRequest
from sordor_nmr.designer.request import Request
from sordor_nmr.formats import manifest
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.files import (
    Files,
    check_folder,
    check_replaceable,
    checksum,
    to_json,
    write_files,
    writing_to,
)
from sordor_nmr.support.protected import looking_at_output

REPORT, PAPER = "report.html", "paper"


def check_destination(request: Request | DecouplerRequest, out: Path, force: bool) -> None:
    """Refuse to replace anything without `force`, but the untouched files of the same request."""
    decouples = isinstance(request, DecouplerRequest)
    shapes = (manifest.shape_paths(name, decouples).values() for name in request.pulse_names)
    check_own(request.record(), [*chain(*shapes), REPORT], out, force)


def write_design(
    request: Request | DecouplerRequest,
    files: dict[str, str],
    summary: dict[str, Any],
    out: Path,
    force: bool,
    beside: Files | None = None,
) -> list[Path]:
    """Write a design's `files`, and its `summary` with their checksums as pulses.json.

    The files `beside` them are those of another design, in a folder of its own.
    """
    with writing_to(out):
        check_destination(request, out, force)  # another run may have come between
        return write_files(out, {**(beside or {}), **with_manifest(files, summary)}, force=True)


def with_manifest(files: Files, summary: dict[str, Any]) -> dict[str, str | bytes]:
    """Add pulses.json to some `files`: a `summary` with their checksums."""
    checksums = {name: checksum(content) for name, content in files.items()}
    return {**files, manifest.NAME: to_json({**summary, "checksums": checksums})}


def check_own(request: dict[str, Any], names: list[str], out: Path, force: bool) -> None:
    """Check the same for any request that pulses.json records, given the files that it writes."""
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
