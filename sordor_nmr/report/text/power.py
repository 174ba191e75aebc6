"""This module words what to type at the console, so that pulses get their power."""

from collections.abc import Iterator, Sequence
from itertools import chain, repeat

from sordor_nmr.display.table import Table
from sordor_nmr.model.consoles import TOPSPIN_SHAPE_SLOTS
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.spectrometer.calibration import FULL_FINE_POWER, Calibration
from sordor_nmr.support.errors import arg


def power_table(pulses: Sequence[Pulse], calibration: Calibration, in_db: bool | None) -> Table:
    """List each pulse's settings. `in_db` is the programs' syntax, which decides their slots."""
    rows = []
    free = TOPSPIN_SHAPE_SLOTS["dB" if (calibration.in_db if in_db is None else in_db) else "W"]
    for pulse, slot in zip(pulses, chain(free, repeat("")), strict=False):
        setting = calibration.setting(pulse)
        length, watts = f"{pulse.duration_s * 1e6:.9g}", setting.get("power_w")
        if calibration.console != "vnmrj":
            power = (
                f"SPW{slot} {watts:.4g} W"
                if watts
                else f"SP{slot} {setting['power_db']:.2f} dB (attenuation)"
            )
            rows.append(["TopSpin", f"SPNAM{slot} {pulse.name}", f"P{slot} {length} µs", power])
        if "fine_power" in setting:
            power = (
                f"coarse power {setting['coarse_power_db']} dB, fine power {setting['fine_power']}"
            )
        elif calibration.console == "vnmrj":  # watts say nothing of its scale of dB
            fine = calibration.fine_power(pulse.rf_hz)
            power = f"the hard pulse's coarse power, fine power {fine:.0f} ({watts:.4g} W)"
        else:
            continue
        rows.append(["VnmrJ", f"shape {pulse.name}", f"width {length} µs", power])
    return Table(sorted(rows, key=lambda row: row[0]))


def power_notes(pulses: Sequence[Pulse], calibration: Calibration, table: Table) -> Iterator[str]:
    """Yield the sentences that stand under the table."""
    energies = (f"{calibration.setting(pulse)['relative_energy']:.3g}" for pulse in pulses)
    yield (
        f"Energy of each pulse: {', '.join(dict.fromkeys(energies))} times the hard 90°. "
        "Check your probe's limits."
    )
    consoles = {row[0] for row in table.rows}
    if not calibration.read and "VnmrJ" in consoles:
        yield (
            f"On VnmrJ this takes the hard pulse at fine power {FULL_FINE_POWER}, with no "
            f"compression; {arg('read_parameters')} reads both."
        )
    if len(consoles) > 1:
        yield "dB count the other way on the two consoles: use only your own console's rows."
