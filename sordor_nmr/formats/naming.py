"""This module names a design's folder and files."""

from sordor_nmr.model.b1 import B1
from sordor_nmr.model.job import ROTATE, role_for
from sordor_nmr.model.regions import Regions
from sordor_nmr.support.files import safe_name
from sordor_nmr.support.names import digest, fitted


def default_stem(
    nucleus: str | None,
    bandwidth_hz: float,
    b1: B1,
    regions: Regions | None = None,
    linear: bool = False,
) -> str:
    """Name a design. Regions other than one band around the carrier are told by four digits."""
    tolerant = f"_b{'m' if b1.has_tail else f'{100 * b1.spread:.2g}'}" if b1.spread else ""
    tags = [f"sordor_{nucleus or ''}_{float(f'{bandwidth_hz / 1e3:.3g}'):g}k{tolerant}"]
    if regions is not None and not regions.is_plain:
        tags.append(digest(f"{regions.bands}{regions.spared}"))
    return safe_name("_".join([*tags, "lin"] if linear else tags))


def pulse_name(stem: str, flip_deg: float, job: str | None = None) -> str:
    return fitted(safe_name(stem), safe_name(role_for(job or ROTATE, flip_deg)))
