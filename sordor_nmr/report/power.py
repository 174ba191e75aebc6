"""This module words what to type at the console, so that pulses get their power."""

from collections.abc import Iterator, Sequence
from itertools import chain, repeat

from sordor_nmr.consoles.calibration import FULL_FINE_POWER, Calibration
from sordor_nmr.exporters import cpd, patterns
from sordor_nmr.model.consoles import TOPSPIN_SHAPE_SLOTS
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.report.table import Table
from sordor_nmr.support.errors import arg
from sordor_nmr.support.units import show_time


def power_table(pulses: Sequence[Pulse], calibration: Calibration, in_db: bool | None) -> Table:
    """List each pulse's settings. `in_db` is the programs' syntax, which decides their slots."""
    rows = []
    free = TOPSPIN_SHAPE_SLOTS["dB" if (calibration.in_db if in_db is None else in_db) else "W"]
    for pulse, slot in zip(pulses, chain(free, repeat("")), strict=False):
        length = f"{pulse.duration_s * 1e6:.9g} µs"
        if calibration.console != "vnmrj":
            power = _on_topspin(pulse, calibration, slot)
            rows.append(["TopSpin", f"SPNAM{slot} {pulse.name}", f"P{slot} {length}", power])
        if power := _on_vnmrj(pulse, calibration, "coarse power", "fine power"):
            rows.append(["VnmrJ", f"shape {pulse.name}", f"width {length}", power])
    return Table(sorted(rows, key=lambda row: row[0]))


def _on_topspin(pulse: Pulse, calibration: Calibration, slot: object) -> str:
    setting = calibration.setting(pulse)
    if watts := setting.get("power_w"):
        return f"SPW{slot} {watts:.4g} W"
    return f"SP{slot} {setting['power_db']:.2f} dB (attenuation)"


def _on_vnmrj(pulse: Pulse, calibration: Calibration, coarse: str, fine: str) -> str:
    """Word the power under these names, or give nothing if the calibration is not for VnmrJ."""
    setting = calibration.setting(pulse)
    if "fine_power" in setting:
        return f"{coarse} {setting['coarse_power_db']} dB, {fine} {setting['fine_power']}"
    if calibration.console != "vnmrj":
        return ""
    level = calibration.fine_power(pulse.rf_hz)  # watts say nothing of its scale of dB
    return f"the hard pulse's coarse power, {fine} {level:.0f} ({setting['power_w']:.4g} W)"


def decoupler_table(
    decoupler: Pulse, calibration: Calibration | None, in_db: bool, vendor: str | None = None
) -> Table:
    """List a decoupler's settings, for one `vendor` or both. VnmrJ's are for channel 2."""
    name, slot, (dmf, dres) = decoupler.name, cpd.slot(in_db), patterns.modulation(decoupler)
    unknown = f"as for a hard 90° of {show_time(decoupler.hard_90_s, 4)}"
    rows, vendor = [], vendor or (calibration.console if calibration else None)
    if vendor != "vnmrj":
        # VnmrJ's dB count the other way, and say nothing of TopSpin's.
        own = calibration if calibration and calibration.console != "vnmrj" else None
        power = _on_topspin(decoupler, own, slot) if own else ""
        rows += [
            ["TopSpin", f"CPDPRG {name}{cpd.SUFFIX}", f"SPNAM{slot} {name}"],
            [
                "",
                f"SPOFFS{slot} 0, and cpds for cpd in the program",
                power or f"SP{slot} {unknown}",
            ],
        ]
    if vendor != "topspin":
        power = _on_vnmrj(decoupler, calibration, "dpwr", "dpwrf") if calibration else ""
        rows += [
            ["VnmrJ", f"dseq {name}", "dm 's' and dmm 'p' during the acquisition"],
            ["", f"dmf {dmf}, dres {dres}", power or f"dpwr and dpwrf {unknown}"],
        ]
    return Table(rows)


def power_notes(pulses: Sequence[Pulse], calibration: Calibration, table: Table) -> Iterator[str]:
    """Yield the sentences that stand under the table."""
    settings = [calibration.setting(pulse) for pulse in pulses]
    if "joules" in (first := settings[0]):
        load = f"It takes {first['mean_w']:.3g} W on average, and {first['joules']:.3g} J a scan"
    elif pulses[0].decouples:
        share = (pulses[0].rms_hz / calibration.rf_hz) ** 2
        load = f"Its mean power is {share:.2%} of the hard pulse's"
    else:
        energies = dict.fromkeys(f"{each['relative_energy']:.3g}" for each in settings)
        load = f"Energy of each pulse: {', '.join(energies)} times the hard 90°"
    yield f"{load}. Check your probe's limits."
    consoles = {row[0] for row in table.rows} - {""}
    if not calibration.read and "VnmrJ" in consoles and _on_vnmrj(pulses[0], calibration, "", ""):
        yield (
            f"On VnmrJ this takes the hard pulse at fine power {FULL_FINE_POWER}, with no "
            f"compression; {arg('read_parameters')} reads both."
        )
    if len(consoles) > 1 and "fine_power" in first:
        yield "dB count the other way on the two consoles: use only your own console's rows."
