"""The command `sordor-nmr design`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import sordor_nmr
from sordor_nmr.cli import options, output, power
from sordor_nmr.cli.commands import design_for
from sordor_nmr.cli.options import last, option
from sordor_nmr.cli.output import Output
from sordor_nmr.model.job import DECOUPLE, find_job
from sordor_nmr.options.groups import DESIGN, DESIGN_DECOUPLER, DESIGN_FOR
from sordor_nmr.support import units
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.nuclei import find_nucleus
from sordor_nmr.support.progress import ctrl_c_after_grace

if TYPE_CHECKING:
    from sordor_nmr.consoles.parameters import Parameters
    from sordor_nmr.decoupling.request import DecouplerRequest
    from sordor_nmr.designer.request import Request
_PULSES, _DECOUPLER, _FOR = "plain pulses", "--job decouple", "--for"
_TAKES = {
    _PULSES: {*DESIGN},
    _DECOUPLER: {*DESIGN_DECOUPLER, "coupling_hz"},
    _FOR: {*DESIGN_FOR, "bandwidth_hz", "bands_hz", "spared_hz"},
}
_FROM_THE_PATHWAYS = "q", "flips_deg", "free_dispersion", "start", "job", "evolution_s"


@options.offers(DESIGN, DESIGN_DECOUPLER, DESIGN_FOR)
def design(
    nucleus: Annotated[
        list[str] | None,
        option("--nucleus", "13C", "The nucleus. With --for, repeatable.", options.nuclei),
    ] = None,
    made_for: Annotated[
        str | None,
        option(
            "--for",
            "SEQUENCE|EXPERIMENT",
            "Improve it. --bw, --band, --spare, --rf, --peak-rf, --duration, --max-energy and the "
            "hard pulse then also take NUCLEUS=VALUE.",
            options.shipped("sequences", "experiments"),
        ),
    ] = None,
    phase: Annotated[
        str | None,
        option("--phase", "flat|linear|TIME", "An excitation's; with --evolve, how long."),
    ] = None,
    raster: options.RasterStep = None,
    min_slice: options.MinSlice = None,
    dataset: options.Dataset = None,
    hard_pulse: Annotated[
        list[str] | None, option("--hard-pulse", "12us", "The calibrated hard 90° pulse.")
    ] = None,
    hard_power: Annotated[
        list[str] | None, option("--hard-power", "132W", "Its power, in W or dB.")
    ] = None,
    install: Annotated[
        bool, option("--install", None, "Put the copy into TopSpin, as a set for rpar.")
    ] = False,
    install_dir: options.InstallDir = None,
    out: Annotated[
        Path | None, option("--out", "DIR", "By default named after nucleus and band.")
    ] = None,
    force: options.Force = False,
    verbose: options.Verbose = False,
    json: options.Json = False,
    **typed: Any,
) -> None:
    """Optimise pulses, a decoupler or an experiment, for TopSpin and VnmrJ."""
    typed["raster"] = options.raster(raster, min_slice)
    if phase is not None:
        typed["evolution_s"] = phase
    where = Output(out, force, json, verbose)
    probe = power.TypedHardPulse(dataset, hard_pulse, hard_power)
    if made_for is not None:
        _refuse_others(_FOR, typed)
        return design_for.run(made_for, nucleus, typed, probe, where, install, install_dir)
    options.refuse(
        "goes with --for; export installs other designs", install=install, install_dir=install_dir
    )
    for name in typed.keys() & {"bandwidth_hz", "rf_hz", "peak_rf_hz", "duration_s"}:
        typed[name] = last(typed[name])
    jobs = set(map(find_job, typed.get("job", ())))
    if DECOUPLE not in jobs:
        _refuse_others(_PULSES, typed)
        typed.pop("evolution_s", None)
        return _design_pulses(last(nucleus), typed | _phase(phase), probe, where)
    if len(jobs) > 1:
        raise InputError("--job: a decoupler is made by itself; design the pulses apart from it")
    del typed["job"]
    _refuse_others(_DECOUPLER, typed)
    _design_decoupler(last(nucleus), typed, probe, where)


def _refuse_others(job: str, typed: dict[str, Any]) -> None:
    """Refuse an option that this kind of design does not take, and say which kind does."""
    for name in (name for name in typed if name not in _TAKES[job]):
        others = [other for other, names in _TAKES.items() if name in names]
        reason = f"does not go with {job}"
        if _PULSES not in others:
            reason = f"goes with {', or with '.join(others)}"
        elif job == _FOR and name in _FROM_THE_PATHWAYS:
            reason += ", which finds each pulse's job from the pathways"
        options.refuse(reason, **{name: True})


def _design_pulses(
    nucleus: str | None, typed: dict[str, Any], probe: power.TypedHardPulse, where: Output
) -> None:
    calibration, parameters = probe.read()
    nucleus = nucleus or (parameters.nuclei[0] if parameters else None)
    if nucleus is None:
        raise InputError("give --nucleus, such as 13C, or a --dataset")
    nucleus = find_nucleus(nucleus).name
    if parameters is not None:
        calibration = parameters.calibration(nucleus)
        typed = _band_from(parameters, nucleus, typed)
    if typed.keys().isdisjoint({"bandwidth_hz", "bands_hz"}):
        raise InputError(f"give --bw, the band of {nucleus} to cover, such as 40k or 250ppm")

    def check(request: "Request") -> None:
        if calibration is not None:
            calibration.check(request.rf)
            calibration.check(request.rf * request.peak, "peak_rf_hz")
        request.check_folder(where.folder(request), where.force, with_paper="b1" not in typed)

    hard_90_s = calibration.hard_90_s if calibration else None
    with output.progress() as progress:
        result = sordor_nmr.design(
            nucleus, hard_pulse_s=hard_90_s, progress=progress, before_search=check, **typed
        )
        out = where.folder(result.request)
        progress("writing the files", 1)
        with ctrl_c_after_grace():
            result.save(out, where.force)
    from sordor_nmr.report.design import printed, where_it_is
    from sordor_nmr.report.power import add_powers, what_to_set

    pulses = list(result.pulses.pulses.values())
    console = calibration.console if calibration else None
    width_hz = None if "bands_hz" in typed else result.request.bandwidth_hz
    warnings = [*result.warnings, *power.doubts(parameters, nucleus, width_hz, None)]
    if where.json:
        summary = output.with_paths(result.summary(), out) | {"warnings": warnings}
        output.show_json(add_powers(summary, pulses, calibration))
        output.warn(warnings)
    else:
        output.show(printed(result, where.verbose))
        output.warn(warnings)
        output.show(
            [
                *what_to_set(pulses, calibration),
                *where_it_is(out, console),
            ]
        )
    raise typer.Exit(0 if result.passed else 1)


def _band_from(parameters: "Parameters", nucleus: str, typed: dict[str, Any]) -> dict[str, Any]:
    """Take from a data set the field, the band and the carrier, unless they were typed."""
    stated: dict[str, Any] = {"field_t": typed.get("field_t") or parameters.field_t}
    if typed.keys().isdisjoint({"bandwidth_hz", "bands_hz"}) and parameters.channel(nucleus) == 0:
        stated["bandwidth_hz"] = parameters.sweep_hz
    if typed.keys() & {"bands_hz", "spared_hz", "evolving_hz"}:
        stated["carrier_ppm"] = parameters.carrier_ppm(nucleus)
    return stated | typed


def _phase(text: str | None) -> dict[str, Any]:
    word = (text or "flat").strip().lower()
    if word in ("flat", "linear"):
        return {"linear_phase": word == "linear"}
    if not word[:1].isdigit() and not word.startswith("."):
        raise InputError(f"--phase: give flat, linear or a time such as 100us, not {word[:40]!r}")
    return {"evolution_s": units.parse_duration(word, "--phase")}


def _design_decoupler(
    nucleus: str | None, typed: dict[str, Any], probe: power.TypedHardPulse, where: Output
) -> None:
    calibration, parameters = probe.read()
    if parameters is not None:
        nucleus = _decoupled_in(parameters, nucleus)
        calibration = parameters.calibration(nucleus)
        typed = _acquisition_from(parameters, nucleus, typed)
    if nucleus is None:
        raise InputError("give --nucleus, the one to decouple, such as 13C, or a --dataset")
    if "duration_s" not in typed:
        raise InputError("give --duration, the acquisition time, such as 123ms, or a --dataset")

    def check(request: "DecouplerRequest") -> None:
        if calibration is not None:
            rms_hz = request.first_rms_hz
            calibration.check(rms_hz)
            calibration.check(rms_hz * request.problem(rms_hz).peak, "peak_rf_hz")
        request.check_folder(where.folder(request), where.force)

    with output.progress() as progress:
        result = sordor_nmr.design_decoupler(
            nucleus, progress=progress, before_search=check, **typed
        )
        from sordor_nmr.report.decoupler import printed
        from sordor_nmr.report.power import add_powers, decoupler_doubts

        out, decoupler = where.folder(result.request), result.decoupler
        summary = add_powers(result.summary(), [decoupler], calibration)
        progress("writing the files", 1)
        with ctrl_c_after_grace():
            result.save(out, where.force, in_db=bool(calibration and calibration.in_db))
    width_hz = None if decoupler.regions else decoupler.bandwidth_hz
    warnings = [
        *result.warnings,
        *power.doubts(parameters, decoupler.nucleus, width_hz, None),
        *decoupler_doubts(decoupler, calibration, parameters),
    ]
    if where.json:
        output.show_json(output.with_paths(summary, out) | {"warnings": warnings})
    else:
        output.show(printed(result, calibration, out, where.verbose))
    output.warn(warnings)
    raise typer.Exit(0 if result.passed else 1)


def _decoupled_in(parameters: "Parameters", nucleus: str | None) -> str:
    """Give the nucleus that was typed, or else that of a data set's second channel."""
    if nucleus is None and not parameters.nuclei[1][:1].isdigit():
        raise InputError(f"{parameters.path}: its second channel is off, so give --nucleus")
    return find_nucleus(nucleus or parameters.nuclei[1]).name


def _acquisition_from(
    parameters: "Parameters", nucleus: str, typed: dict[str, Any]
) -> dict[str, Any]:
    """Take from a data set what a decoupler needs, unless it was typed."""
    stated = {"field_t": parameters.field_t, "carrier_ppm": parameters.carrier_ppm(nucleus)}
    if "duration_s" not in typed:
        stated["duration_s"] = round(parameters.acquisition_s + 5e-5, 4)
    if typed.keys().isdisjoint({"bandwidth_hz", "bands_hz"}):
        stated["bandwidth_hz"] = parameters.swept_hz(nucleus) or None
    return stated | typed
