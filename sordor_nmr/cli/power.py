"""The options that give a calibration, and the powers to set."""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from sordor_nmr.cli import output
from sordor_nmr.cli.options import last
from sordor_nmr.support import units
from sordor_nmr.support.errors import InputError

if TYPE_CHECKING:
    from sordor_nmr.consoles.calibration import Calibration
    from sordor_nmr.consoles.parameters import Parameters


class TypedHardPulse(NamedTuple):
    """The options --dataset, --hard-pulse and --hard-power of `design`, as they were typed."""

    dataset: Path | None
    lengths: list[str] | None
    powers: list[str] | None

    def read(self) -> tuple["Calibration | None", "Parameters | None"]:
        return from_options(self.dataset, last(self.lengths), last(self.powers), None)


def from_options(
    dataset: Path | None, hard_pulse: str | None, hard_power: str | None, console: str | None
) -> tuple["Calibration | None", "Parameters | None"]:
    """Return a calibration that was typed, or else the parameters of a data set."""
    if hard_pulse is None and hard_power is None:
        if dataset is None:
            return None, None
        from sordor_nmr.consoles.calibrating import read_parameters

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
    from sordor_nmr.consoles.calibrating import coverage_warnings, doubts_about_calibration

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
    from sordor_nmr.consoles.console import TOPSPIN

    if unit is not None:
        if unit.lower() not in ("db", "w", "watt", "watts"):
            raise InputError(f"--power-unit: choose W or dB, not {unit!r}")
        if vendor == "vnmrj" and unit.lower() != "db":
            raise InputError("--power-unit: VnmrJ counts in dB; the option is for TopSpin")
        return unit.lower() == "db"
    if calibration is not None and calibration.console == "topspin":
        return calibration.in_db
    return installed is not None and TOPSPIN.is_xwinnmr(installed)
