"""This module reads the options that give a calibration, and prints the powers to set."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sordor_nmr.cli import output
from sordor_nmr.model.consoles import VNMRJ_HIGHEST_DPWR
from sordor_nmr.model.job import is_too_long
from sordor_nmr.support import units
from sordor_nmr.support.errors import InputError

if TYPE_CHECKING:
    from sordor_nmr.consoles.calibration import Calibration
    from sordor_nmr.consoles.parameters import Parameters
    from sordor_nmr.model.pulse import Pulse


def from_options(
    dataset: Path | None, hard_pulse: str | None, hard_power: str | None, console: str | None
) -> tuple["Calibration | None", "Parameters | None"]:
    """Return a calibration that was typed, or else the parameters of a data set."""
    if hard_pulse is None and hard_power is None:
        if dataset is None:
            return None, None
        from sordor_nmr.consoles.hard_pulses import read_parameters

        return None, read_parameters(dataset)
    if dataset is not None:
        raise InputError("give --dataset, or --hard-pulse with --hard-power, but not both")
    if hard_pulse is None or hard_power is None:
        raise InputError("--hard-pulse and --hard-power go together; give both")
    from sordor_nmr.consoles.calibration import Calibration

    length_s = units.parse_duration(hard_pulse, "--hard-pulse")
    return Calibration(length_s, *units.parse_power(hard_power, "--hard-power"), console), None


def from_dataset(parameters: "Parameters", nucleus: str | None, programs: bool) -> "Calibration":
    """Take the calibration from a data set, and warn where its nucleus or channel is in doubt."""
    isotope = nucleus or parameters.nuclei[0]
    calibration = parameters.calibration(isotope)
    if nucleus is None:
        output.warn([f"The shape names no nucleus, so the power is for {isotope}; see --nucleus."])
    if programs and parameters.channel(isotope):
        output.warn(
            [f"{isotope} is not on channel 1 in this data set; see the programs' comments."]
        )
    return calibration


def doubts(
    parameters: "Parameters | None", nucleus: str | None, band_hz: float | None, vendor: str | None
) -> list[str]:
    """Warn where the data set does not suit the pulses, or the console that they are for."""
    if parameters is None:
        return []
    from sordor_nmr.consoles.coverage import coverage_warnings
    from sordor_nmr.consoles.hard_pulses import doubts_about_calibration

    nucleus = nucleus or parameters.nuclei[0]
    warnings = doubts_about_calibration(parameters, nucleus)
    warnings += coverage_warnings(parameters, nucleus, band_hz)
    if vendor not in (None, parameters.console):
        warnings.append(
            f"The data set is from {parameters.console} and the files are for {vendor}. The power "
            "holds only on the spectrometer and probe that the data set came from."
        )
    return warnings


def counts_in_db(
    unit: str | None, vendor: str, calibration: "Calibration | None", installed: Path | None
) -> bool:
    """Tell whether programs count in dB: as asked, or as calibration or installation show."""
    from sordor_nmr.consoles.topspin.folders import is_xwinnmr

    if unit is not None:
        if unit.lower() not in ("db", "w", "watt", "watts"):
            raise InputError(f"--power-unit: choose W or dB, not {unit!r}")
        if vendor == "vnmrj" and unit.lower() != "db":
            raise InputError("--power-unit: VnmrJ counts in dB; the option is for TopSpin")
        return unit.lower() == "db"
    if calibration is not None and calibration.console == "topspin":
        return calibration.in_db
    return installed is not None and is_xwinnmr(installed)


def add_powers(
    summary: dict[str, Any], pulses: Sequence["Pulse"], calibration: "Calibration | None"
) -> dict[str, Any]:
    if calibration is not None:
        for entry, pulse in zip(summary["pulses"], pulses, strict=True):
            entry.update(calibration.setting(pulse))
        summary["calibration"] = calibration.summary()
    return summary


def decoupler_doubts(
    decoupler: "Pulse", calibration: "Calibration | None", parameters: "Parameters | None"
) -> Iterator[str]:
    """Warn where the data set acquires for too long, or VnmrJ may refuse the power."""
    try:
        acquisition_s = parameters.acquisition_s if parameters else 0.0
    except InputError:  # a data set that only serves for its calibration
        acquisition_s = 0.0
    if is_too_long(acquisition_s, decoupler.duration_s):
        yield (
            f"The data set acquires for {units.show_time(acquisition_s, 4)}, and this "
            f"decoupler holds for only {units.show_time(decoupler.duration_s, 4)}."
        )
    coarse = calibration.setting(decoupler).get("coarse_power_db", 0) if calibration else 0
    if coarse > VNMRJ_HIGHEST_DPWR:
        yield (
            f"VnmrJ is usually set up to refuse a dpwr above {VNMRJ_HIGHEST_DPWR} dB, which guards "
            f"the probe, and this decoupler needs {coarse} dB at its peak. Design with a lower "
            "--peak-rf or --rf, or ask whoever looks after the spectrometer."
        )


def show_settings(
    pulses: Sequence["Pulse"],
    calibration: "Calibration | None",
    in_db: bool | None = None,
    vendor: str | None = None,
) -> None:
    """Print what to set. `in_db` is the programs' syntax, which decides their slots.

    A decoupler has settings beside its power, which are printed for one `vendor` or for both.
    """
    from sordor_nmr.designer.advice import limits_of_a_decoupler
    from sordor_nmr.report.power import decoupler_table, power_notes, power_table

    decoupler = next((pulse for pulse in pulses if pulse.decouples), None)
    if decoupler is not None:
        output.say("", *limits_of_a_decoupler(decoupler))
        in_db = bool(calibration and calibration.in_db) if in_db is None else in_db
        table = decoupler_table(decoupler, calibration, in_db, vendor)
    if calibration is None:
        if decoupler is not None:
            output.show(table)
        output.say("", "For the power to set, give --dataset, or --hard-pulse and --hard-power.")
        return
    if decoupler is None:
        table = power_table(pulses, calibration, in_db)
    output.say(
        "",
        f"Hard 90° pulse: {calibration.reading}, an rf of {calibration.rf_hz:.6g} Hz.",
        f"Read from {calibration.source}; make sure that it is a 90° pulse.",
    )
    output.show(table)
    output.say(*power_notes(pulses, calibration, table))
