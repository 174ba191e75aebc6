"""This module is the command `sordor-nmr design --for`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import sordor_nmr
from sordor_nmr.cli import output, power
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.interrupts import ctrl_c_after_grace

if TYPE_CHECKING:
    from sordor_nmr.api.improvement import Improvement
    from sordor_nmr.spectrometer.calibration import Calibration
    from sordor_nmr.spectrometer.parameters import Parameters


def design_for(
    wished: dict[str, Any],
    calibration: "Calibration | None",
    parameters: "Parameters | None",
    jobs: int | None,
    scheduler: str | None,
    out: Path | None,
    force: bool,
    json: bool,
) -> None:
    """Run `design_for` with the arguments in `wished`. The calibration is for a sequence."""
    from sordor_nmr.api.improvement import check_place
    from sordor_nmr.support.shipped import experiment_folder

    if (calibration or parameters) and experiment_folder(wished["source"]):
        raise InputError(
            "--dataset and --hard-pulse are for sequence files; an experiment brings its own hard "
            "pulse, which --set changes"
        )
    if parameters is not None:
        wished["nucleus"] = nucleus = wished["nucleus"] or parameters.nuclei[0]
        wished["field_t"] = wished["field_t"] or parameters.field_t
        calibration = parameters.calibration(nucleus)
    with output.progress() as progress:
        result = sordor_nmr.design_for(
            **wished,
            calibration=calibration,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
            before_search=lambda plan: check_place(plan, out or Path(plan.folder), force),
        )
        plan, out = result.plan, out or Path(result.plan.folder)
        progress("writing the files", 1)
        with ctrl_c_after_grace():
            result.save(out, force)
    if json:
        summary = output.with_paths(result.summary(), out)
        shapes = list(result.pulses.pulses.values())
        output.show_json(power.add_powers(summary, shapes, plan.subject.calibration))
    else:
        _show(result, out)
    output.warn([*result.warnings, *power.doubts(parameters, plan.subject.nucleus, None, None)])


def _show(result: "Improvement", out: Path) -> None:
    output.say(result.headline)
    for _, table in result.tables():
        output.show(table)
    output.say("", result.caption, *result.notes)
    if (calibration := result.plan.subject.calibration) is not None:
        setting = calibration.setting(next(iter(result.pulses.pulses.values())))
        level = f"{setting['power_w']:.4g} W, " if "power_w" in setting else ""
        output.say(
            "",
            f"Power of the shapes: {level}{setting['below_hard_pulse_db']:.2f} dB below the hard "
            f"90° pulse of {calibration.reading}.",
            f"That was read from {calibration.source}; make sure that it is a 90° pulse.",
        )
    output.say("", f"Written to {out}, with report.html. To run it:")
    output.say(*(f"{n}. {step}" for n, step in enumerate(result.to_do, 1)))
