"""This module is the command `sordor-nmr design --job decouple`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

import sordor_nmr
from sordor_nmr.cli import output, power
from sordor_nmr.model.pulse_set import headline, pulse_table
from sordor_nmr.report.table import Table
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.interrupts import ctrl_c_after_grace
from sordor_nmr.support.nuclei import find_nucleus

if TYPE_CHECKING:
    from sordor_nmr.consoles.calibration import Calibration
    from sordor_nmr.consoles.parameters import Parameters
    from sordor_nmr.decoupling.request import DecouplerRequest
    from sordor_nmr.decoupling.result import DecouplerDesign


def design_decoupler(
    arguments: dict[str, Any],
    calibration: "Calibration | None",
    parameters: "Parameters | None",
    out: Path | None,
    force: bool,
    json: bool,
) -> None:
    """Design, save and print a decoupler. `arguments` are those of the public function."""
    if parameters is not None:
        arguments = _filled_from(parameters, arguments)
        calibration = parameters.calibration(arguments["nucleus"])
    if arguments["nucleus"] is None:
        raise InputError("give --nucleus, the one to decouple, such as 13C, or a --dataset")
    if arguments["duration_s"] is None:
        raise InputError("give --duration, the acquisition time, such as 123ms, or a --dataset")

    def check(request: "DecouplerRequest") -> None:
        from sordor_nmr.formats.design_folder import check_destination

        if calibration is not None:
            rms_hz = request.first_rms_hz
            calibration.check(rms_hz)
            calibration.check(rms_hz * request.problem(rms_hz).peak, "peak_rf_hz")
        check_destination(request, out or Path(request.folder), force)

    in_db = calibration is not None and calibration.in_db
    with output.progress() as progress:
        result = sordor_nmr.design_decoupler(**arguments, progress=progress, before_search=check)
        out, decoupler = out or Path(result.request.folder), result.decoupler
        summary = power.add_powers(result.summary(), [decoupler], calibration)
        progress("writing the files", 1)
        with ctrl_c_after_grace():
            result.save(out, force, in_db)
    width_hz = None if decoupler.regions else decoupler.bandwidth_hz
    warnings = [
        *result.warnings,
        *power.doubts(parameters, decoupler.nucleus, width_hz, None),
        *power.decoupler_doubts(decoupler, calibration, parameters),
    ]
    if json:
        output.show_json(output.with_paths(summary, out) | {"warnings": warnings})
    else:
        _show(result, calibration, out)
    output.warn(warnings)
    raise typer.Exit(0 if result.passed else 1)


def _filled_from(parameters: "Parameters", given: dict[str, Any]) -> dict[str, Any]:
    """Take from a data set what was not typed. The nucleus is that of its second channel."""
    from sordor_nmr.consoles.coverage import swept_hz

    if given["nucleus"] is None and not parameters.nuclei[1][:1].isdigit():
        raise InputError(f"{parameters.path}: its second channel is off, so give --nucleus")
    nucleus = find_nucleus(given["nucleus"] or parameters.nuclei[1]).name
    found = {
        "field_t": parameters.field_t,
        "carrier_ppm": parameters.carrier_ppm(nucleus),
        "duration_s": given["duration_s"] or round(parameters.acquisition_s + 5e-5, 4),
    }
    if not (given["bandwidth_hz"] or given["bands_hz"]):
        found["bandwidth_hz"] = swept_hz(parameters, nucleus) or None
    return (
        given
        | {key: own for key, own in found.items() if given[key] is None}
        | {"nucleus": nucleus}
    )


def _show(result: "DecouplerDesign", calibration: "Calibration | None", out: Path) -> None:
    output.say(headline(result.pulses))
    if len(result.trade) > 1:
        rows = [
            [f"{each.pulse.rms_hz:.0f} Hz", f"{each.profile.lowest:.2%}"] for each in result.trade
        ]
        output.show(Table(rows, ("rms tried", "lowest height")))
    output.show(pulse_table(result.pulses))
    output.show(result.assessment.table())
    power.show_settings([result.decoupler], calibration)
    output.say(
        "",
        f"Report:  {out / 'report.html'}",
        f'Install: sordor-nmr export "{out}" --to topspin --install, or --to vnmrj',
    )
