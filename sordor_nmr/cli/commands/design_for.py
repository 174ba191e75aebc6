"""The command `sordor-nmr design --for`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

import sordor_nmr
from sordor_nmr.cli import options, output, power
from sordor_nmr.cli.options import last
from sordor_nmr.cli.output import Output
from sordor_nmr.consoles.topspin.recognition import is_bare_program
from sordor_nmr.consoles.vnmrj.recognition import is_for_vnmrj
from sordor_nmr.support.errors import InputError, NotInstalledError
from sordor_nmr.support.nuclei import find_nucleus
from sordor_nmr.support.progress import ctrl_c_after_grace
from sordor_nmr.support.shipped import experiment_folder

if TYPE_CHECKING:
    from sordor_nmr.redesign.plan import Plan


def run(
    source: str,
    nuclei: list[str] | None,
    typed: dict[str, Any],
    probe: power.TypedHardPulse,
    where: Output,
    install: bool,
    install_dir: Path | None,
) -> None:
    """Improve `source` with the options that were `typed`, then save, install and print it."""
    source = options.experiment_path(source, install_dir)
    is_vnmrj = is_for_vnmrj(source)  # whose installation is named for its files alone
    install = install or bool(install_dir and not is_vnmrj)
    arguments = typed | _by_nucleus(typed) | {"nucleus": nuclei or None}
    arguments.pop("bands_hz", None)
    arguments["settings"] = options.pairs(typed.get("settings"), "--set", "tau=2ms")
    calibration = parameters = None
    if is_vnmrj or experiment_folder(source) or is_bare_program(source):
        arguments |= _other_probe(probe, nuclei)
        arguments["shapes"] = options.with_installation(typed.get("shapes"), install_dir)
    else:
        calibration, parameters = probe.read()
    if parameters is not None:
        nuclei = arguments["nucleus"] = nuclei or [parameters.nuclei[0]]
        arguments["field_t"] = typed.get("field_t") or parameters.field_t
        calibration = parameters.calibration(find_nucleus(nuclei[-1]).name)
    from sordor_nmr.redesign.result import check_place, place_to_install
    from sordor_nmr.report.improvement import printed
    from sordor_nmr.report.improvement.brief import brief_warnings, in_brief
    from sordor_nmr.report.power import add_powers, hard_pulse_summary

    def check(plan: "Plan") -> None:
        check_place(plan, where.folder(plan), where.force)
        if install:
            place_to_install(plan, install_dir)

    not_installed = []
    with output.progress() as progress:
        result = sordor_nmr.design_for(
            source, calibration=calibration, progress=progress, before_search=check, **arguments
        )
        subject, out = result.plan.subject, where.folder(result.plan)
        progress("writing the files", 1)
        with ctrl_c_after_grace():
            try:
                if install:
                    result = result.install(out, install_dir, where.force)
                else:
                    result.save(out, where.force)
            except NotInstalledError as error:
                not_installed.append(str(error))
    if where.json:
        summary = output.with_paths(result.summary(), out)
        if not result.is_experiment:
            add_powers(summary, list(result.pulses.pulses.values()), calibration)
        elif subject.calibration:
            summary["calibration"] = hard_pulse_summary(subject.calibration)
        output.show_json(summary)
    elif where.verbose:
        output.show(printed(result, out))
    else:
        output.show(in_brief(result, out))
    warnings = result.warnings if where.verbose or where.json else brief_warnings(result)
    output.warn([*warnings, *power.doubts(parameters, subject.nucleus, None, None)])
    output.warn(not_installed)
    raise typer.Exit(result.exit_code or int(bool(not_installed)))


def _by_nucleus(typed: dict[str, Any]) -> dict[str, Any]:
    """Turn the options that take VALUE or NUCLEUS=VALUE into the arguments of `design_for`."""
    if any(len(ranges) > 1 for ranges in _gathered(typed.get("bands_hz")).values()):
        raise InputError("--band: with --for, give one range for each nucleus")
    names = "bandwidth_hz", "rf_hz", "peak_rf_hz", "duration_s", "max_energy"
    return {
        **{name: _last(typed.get(name)) for name in names},
        "band_hz": _last(typed.get("bands_hz")),
        "spared_hz": _gathered(typed.get("spared_hz")),
    }


def _gathered(texts: list[str] | None) -> dict[str, list[str]]:
    by_nucleus: dict[str, list[str]] = {}
    for text in texts or ():
        nucleus, _, value = text.rpartition("=")
        by_nucleus.setdefault(nucleus.strip(), []).append(value)
    return by_nucleus


def _last(texts: list[str] | None) -> dict[str, str]:
    return {nucleus: values[-1] for nucleus, values in _gathered(texts).items()}


def _other_probe(probe: power.TypedHardPulse, nuclei: list[str] | None) -> dict[str, Any]:
    """Read the hard pulses that an experiment would have on another probe."""
    lengths, powers = _last(probe.lengths), _last(probe.powers)
    if probe.dataset is not None or "" in lengths or "" in powers:
        example = f"--hard-pulse {last(nuclei) or '13C'}=15us"
        raise InputError(
            "an experiment brings its own hard pulse, and takes no --dataset; for another probe, "
            f"name the nucleus, as in {example}"
        )
    return {"hard_pulse": lengths, "hard_power": powers}
