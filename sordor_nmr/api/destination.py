"""This module tells, before a design is optimised, whether it may be written to a folder."""

import json
from pathlib import Path
from typing import Any

from sordor_nmr.designer.request import Request
from sordor_nmr.exporters.shapes import VENDORS
from sordor_nmr.formats import manifest
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.files import check_folder, check_replaceable, to_json
from sordor_nmr.support.protected import looking_at_output

REPORT = "report.html"


def check_destination(request: Request, out: Path, force: bool) -> None:
    """Refuse to replace anything without `force`, but the untouched files of the same request."""
    shapes = [
        manifest.shape_path(name, vendor) for name in request.pulse_names for vendor in VENDORS
    ]
    check_own(request.record(), [*shapes, REPORT], out, force)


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
