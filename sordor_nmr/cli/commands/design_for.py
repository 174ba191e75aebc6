"""This module is the command `sordor-nmr design --for`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

import sordor_nmr
from sordor_nmr.cli import output, power
from sordor_nmr.cli.options import last
from sordor_nmr.support.errors import InputError, NotInstalledError
from sordor_nmr.support.interrupts import ctrl_c_after_grace
from sordor_nmr.support.nuclei import find_nucleus
from sordor_nmr.support.shipped import experiment_folder

if TYPE_CHECKING:
    from sordor_nmr.api.improvement import Improvement
    from sordor_nmr.consoles.calibration import Calibration
    from sordor_nmr.consoles.parameters import Parameters
    from sordor_nmr.model.pulse import Pulse
    from sordor_nmr.redesign.plan import Plan


def by_nucleus(
    bw: list[str] | None,
    band: list[str] | None,
    rf: list[str] | None,
    duration: list[str] | None,
    spare: list[str] | None,
    max_energy: list[str] | None,
) -> dict[str, Any]:
    """Turn the options that take VALUE or NUCLEUS=VALUE into the arguments of `design_for`."""
    if any(len(ranges) > 1 for ranges in _gathered(band).values()):
        raise InputError("--band: with --for, give one range for each nucleus")
    typed = {"bandwidth_hz": bw, "band_hz": band, "rf_hz": rf, "duration_s": duration}
    single = {name: _last(texts) for name, texts in {**typed, "max_energy": max_energy}.items()}
    return {**single, "spared_hz": _gathered(spare)}


def _gathered(texts: list[str] | None) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for text in [texts] if isinstance(texts, str) else texts or ():
        nucleus, _, value = text.rpartition("=")
        found.setdefault(nucleus.strip(), []).append(value)
    return found


def _last(texts: list[str] | None) -> dict[str, str]:
    return {nucleus: values[-1] for nucleus, values in _gathered(texts).items()}


def hard_pulses(
    source: str,
    nuclei: list[str] | None,
    dataset: Path | None,
    lengths: list[str] | None,
    powers: list[str] | None,
) -> tuple[dict[str, Any], "Calibration | None", "Parameters | None"]:
    """Read the hard pulses of another probe for an experiment, or a sequence's calibration."""
    if not experiment_folder(source):
        return {}, *power.from_options(dataset, last(lengths), last(powers), None)
    hard = {"hard_pulse": _last(lengths), "hard_power": _last(powers)}
    if dataset is not None or any("" in each for each in hard.values()):
        example = f"--hard-pulse {last(nuclei) or '13C'}=15us"
        raise InputError(
            "an experiment brings its own hard pulse, and takes no --dataset; for another probe, "
            f"name the nucleus, as in {example}"
        )
    return hard, None, None


def searched(source: str, install_dir: Path | None) -> list[Path]:
    """List the TopSpin that was named, in which an experiment's own files may lie."""
    return [install_dir] if install_dir and experiment_folder(source) else []


def design_for(
    wished: dict[str, Any],
    calibration: "Calibration | None",
    parameters: "Parameters | None",
    jobs: int | None,
    scheduler: str | None,
    out: Path | None,
    force: bool,
    json: bool,
    install: bool = False,
    install_dir: Path | None = None,
) -> None:
    """Run `design_for` with the arguments in `wished`. The calibration is for a sequence."""
    from sordor_nmr.api.improvement import check_place, topspin_for

    def check(plan: "Plan") -> None:
        check_place(plan, out or Path(plan.folder), force)
        if install:
            topspin_for(plan, install_dir)

    if parameters is not None:
        wished["nucleus"] = wished["nucleus"] or parameters.nuclei[0]
        nucleus = find_nucleus(last(wished["nucleus"]) or "").name
        wished["field_t"] = wished["field_t"] or parameters.field_t
        calibration = parameters.calibration(nucleus)
    with output.progress() as progress:
        result = sordor_nmr.design_for(
            **wished,
            calibration=calibration,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
            before_search=check,
        )
        plan, out = result.plan, out or Path(result.plan.folder)
        progress("writing the files", 1)
        not_installed = []
        with ctrl_c_after_grace():
            try:
                if install:
                    result = result.install(out, install_dir, force)
                else:
                    result.save(out, force)
            except NotInstalledError as error:
                not_installed = [str(error)]
    if json:
        summary = output.with_paths(result.summary(), out)
        if not result.is_experiment:
            power.add_powers(summary, list(result.pulses.pulses.values()), calibration)
        elif plan.subject.calibration:
            summary["calibration"] = plan.subject.calibration.summary()
        output.show_json(summary)
    else:
        _show(result, out)
    output.warn([*result.warnings, *power.doubts(parameters, plan.subject.nucleus, None, None)])
    output.warn(not_installed)
    raise typer.Exit(result.exit_code or int(bool(not_installed)))


def _show(result: "Improvement", out: Path) -> None:
    output.say(result.headline)
    for _, table in result.tables():
        output.show(table)
    output.say("", result.caption, *result.notes)
    for shape, calibration in _calibrated(result):
        setting = calibration.setting(shape)
        level = f"{setting['power_w']:.4g} W, " if "power_w" in setting else ""
        what = "decoupler's peak" if shape.decouples else "shapes"
        output.say(
            "",
            f"Power of the {shape.nucleus} {what}: {level}{setting['below_hard_pulse_db']:.2f} dB "
            f"below the hard 90° pulse of {calibration.reading}.",
            f"That was read from {calibration.source}; make sure that it is a 90° pulse.",
        )
    if installed := result.installation:
        output.say("", f"Installed as {installed.parameter_set}.", *installed.notes)
    output.say("", f"Written to {out}, with report.html. To run it:")
    output.say(*(f"{n}. {step}" for n, step in enumerate(result.to_do, 1)))


def _calibrated(result: "Improvement") -> Iterator[tuple["Pulse", "Calibration"]]:
    """Yield one shape for each power that must be right, with the hard pulse that it follows."""
    for plan in result.plans:
        if plan.subject.calibration:
            yield result.pulses.pulses[plan.analysis.parts[0].role], plan.subject.calibration
    if whole := result.whole:
        yield from (
            (own, whole.original.calibration(own.nucleus or "")) for own in result.decouplers
        )
