"""What to type at the console, so that pulses get their power."""

from collections.abc import Iterator, Sequence
from itertools import chain, repeat
from typing import Any

from sordor_nmr.consoles.calibration import Calibration
from sordor_nmr.consoles.parameters import Parameters
from sordor_nmr.exporters import cpd, patterns
from sordor_nmr.model.consoles import TOPSPIN_SHAPE_SLOTS, VNMRJ_HIGHEST_DPWR
from sordor_nmr.model.hard_pulse import FULL_FINE_POWER, HardPulse
from sordor_nmr.model.job import is_too_long
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.report.view import Printed, Table
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.units import show_time


def power_table(pulses: Sequence[Pulse], calibration: Calibration, in_db: bool) -> Table:
    """List each pulse's settings. `in_db` is the programs' syntax, which decides their slots."""
    rows = []
    free = TOPSPIN_SHAPE_SLOTS["dB" if in_db else "W"]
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
        on_topspin = calibration if calibration and calibration.console != "vnmrj" else None
        power = _on_topspin(decoupler, on_topspin, slot) if on_topspin else ""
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
            ["VnmrJ", f"dseq {name}", "dm 's', not 'y', and dmm 'p' during the acquisition"],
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


def limits_of_a_decoupler(decoupler: Pulse) -> list[str]:
    """Say for which acquisitions a designed decoupler holds, and what it needs of the console."""
    again = "and it is made for that."
    if decoupler.plays == 1:
        again = "which lowers the peaks and makes the sidebands several times larger."
    told = [
        f"This decoupler holds for an acquisition of {show_time(decoupler.holds_s, 4)} or a "
        f"shorter one. At its end the console starts it again, {again}",
        "It must start from its beginning in every scan, together with the acquisition.",
    ]
    if decoupler.mean_power < 1:
        told.append(
            "Its amplitude varies, so the amplifier must be linear up to the peak. It is strongest "
            "at first, so a shorter acquisition has a higher mean power, though less energy."
        )
    return told


def add_powers(
    keys: dict[str, Any], pulses: Sequence[Pulse], calibration: Calibration | None
) -> dict[str, Any]:
    if calibration is not None:
        for entry, pulse in zip(keys["pulses"], pulses, strict=True):
            entry.update(calibration.setting(pulse))
        keys["calibration"] = hard_pulse_summary(calibration)
    return keys


def decoupler_doubts(
    decoupler: Pulse, calibration: Calibration | None, parameters: Parameters | None
) -> Iterator[str]:
    """Warn where the data set acquires for too long, or VnmrJ may refuse the power."""
    try:
        acquisition_s = parameters.acquisition_s if parameters else 0.0
    except InputError:  # a data set that only serves for its calibration
        acquisition_s = 0.0
    if is_too_long(acquisition_s, decoupler.holds_s):
        yield (
            f"The data set acquires for {show_time(acquisition_s, 4)}, and this "
            f"decoupler holds for only {show_time(decoupler.holds_s, 4)}."
        )
    coarse = calibration.setting(decoupler).get("coarse_power_db", 0) if calibration else 0
    if coarse > VNMRJ_HIGHEST_DPWR:
        yield (
            f"VnmrJ is usually set up to refuse a dpwr above {VNMRJ_HIGHEST_DPWR} dB, which guards "
            f"the probe, and this decoupler needs {coarse} dB at its peak. Design with a lower "
            f"{arg('peak_rf_hz')} or {arg('rf_hz')}, or ask whoever looks after the spectrometer."
        )


def hard_pulse_summary(hard: HardPulse) -> dict[str, Any]:
    """Return the hard pulse and its source, under the keys of the JSON output."""
    vnmrj = {"compression": hard.compression, "fine_power": hard.fine}
    return {
        "source": hard.source,
        "console": hard.console,
        "hard_90_s": hard.hard_90_s,
        "power_db" if hard.in_db else "power_w": hard.power if hard.in_db else hard.watts or None,
        "parameters": dict(hard.read),
        **(vnmrj if hard.console == "vnmrj" else {}),
    }


def what_to_set(
    pulses: Sequence[Pulse],
    calibration: Calibration | None,
    in_db: bool | None = None,
    vendor: str | None = None,
) -> Printed:
    """Tell the power of each pulse. `in_db` is the programs' syntax, which decides their slots.

    A decoupler has settings beside its power, which are told for one `vendor` or for both.
    """
    if in_db is None:
        in_db = bool(calibration and calibration.in_db)
    table = None
    if decoupler := next((pulse for pulse in pulses if pulse.decouples), None):
        yield from ("", *limits_of_a_decoupler(decoupler))
        table = decoupler_table(decoupler, calibration, in_db, vendor)
    if calibration is None:
        if table:
            yield table
        yield ""
        yield f"For the power to set, give {arg('read_parameters')}, or {arg('a Calibration')}."
        return
    table = table or power_table(pulses, calibration, in_db)
    yield ""
    yield f"Hard 90° pulse: {calibration.reading}, an rf of {calibration.rf_hz:.6g} Hz."
    yield f"Read from {calibration.source}; make sure that it is a 90° pulse."
    yield table
    yield from power_notes(pulses, calibration, table)
