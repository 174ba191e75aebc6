"""A set of pulses from the options that `validate` and `export` share."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from sordor_nmr import units
from sordor_nmr.cli import options
from sordor_nmr.cli.options import given
from sordor_nmr.nuclei import find_nucleus

if TYPE_CHECKING:
    from sordor_nmr.pulse_set import PulseSet


def gather(
    folder: Path | None,
    files: list[str] | None,
    durations: list[str] | None,
    rfs: list[str] | None,
    bw: str | None,
    nucleus: str | None,
    field: str | None,
    q: float | None = None,
) -> tuple["PulseSet", float | None]:
    """The set, and the band that --bw gives."""
    named = options.pairs(files, "--pulse", "90=FILE")
    durations_s = options.by_role(durations, "--duration", units.parse_duration)
    rfs_hz = options.by_role(rfs, "--rf", units.parse_frequency)
    field_t, isotope = given(field, units.parse_field), given(nucleus, find_nucleus)

    from sordor_nmr.api.gathering import load_pulses

    def load(band: float | None) -> "PulseSet":
        paths = {role: Path(path).expanduser() for role, path in named.items()}
        found = load_pulses(
            folder, paths, duration_s=durations_s, rf_hz=rfs_hz, bandwidth_hz=band, q=q
        )
        name = isotope.name if isotope else found.nucleus
        return replace(found, nucleus=name, field_t=field_t or found.field_t)

    # ppm may lean on the nucleus and the field that the files state.
    frequency_hz = load(1e3).frequency_hz if "ppm" in (bw or "").lower() else None
    band = given(bw, units.parse_frequency, "--bw", frequency_hz)
    return load(band), band
