"""This module is the command `sordor-nmr design`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import sordor_nmr
from sordor_nmr.cli import completion, options, output, power
from sordor_nmr.cli import options as regions
from sordor_nmr.cli.commands import design_decoupler, design_for
from sordor_nmr.cli.options import given, last, option
from sordor_nmr.model.job import ALL_JOBS, DECOUPLE, find_job
from sordor_nmr.model.pulse_set import headline, pulse_table
from sordor_nmr.report.table import Table
from sordor_nmr.support import units
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.interrupts import ctrl_c_after_grace
from sordor_nmr.support.nuclei import find_nucleus

if TYPE_CHECKING:
    from sordor_nmr.consoles.calibration import Calibration
    from sordor_nmr.designer.request import Request
    from sordor_nmr.designer.result import Design


def design(
    nucleus: Annotated[
        list[str] | None,
        option("--nucleus", "13C", "The nucleus. With --for, repeatable.", completion.nuclei),
    ] = None,
    field: options.Field = None,
    bw: Annotated[
        list[str] | None, option("--bw", "40k", "The full bandwidth, in Hz or ppm.")
    ] = None,
    rf: Annotated[
        list[str] | None,
        option("--rf", "10k", "The rf, by default up to a quarter of the band; a decoupler's rms."),
    ] = None,
    duration: Annotated[
        list[str] | None,
        option("--duration", "450us", "The pulses' length, or the acquisition time."),
    ] = None,
    q: Annotated[
        float | None, option("--q", "Q", "The dispersion; 0 gives plain rotations.")
    ] = None,
    flip: options.Flips = None,
    b1: options.Spread = None,
    infidelity: Annotated[
        float | None, option("--infidelity", "1e-3", "Find the shortest pulses that meet this.")
    ] = None,
    free_dispersion: Annotated[
        bool, option("--free-dispersion", None, "Let the shared phase leave the parabola.")
    ] = False,
    probe_q: options.ProbeQ = None,
    max_phase_step: Annotated[
        str | None, option("--max-phase-step", "DEG", "Limit the step between slices.")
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
    start: Annotated[
        Path | None, option("--start", "DIR", "Start from the nearest point of a morph map.")
    ] = None,
    time_limit: Annotated[
        str | None, option("--time-limit", "60s", "Stop then, and keep the best.")
    ] = None,
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    name: Annotated[
        str | None, option("--name", "STEM", "The beginning of the file names.")
    ] = None,
    out: Annotated[
        Path | None, option("--out", "DIR", "By default named after nucleus and band.")
    ] = None,
    force: options.Force = False,
    json: options.Json = False,
    job: Annotated[
        list[str] | None,
        option(
            "--job",
            "JOB",
            f"One of {', '.join(ALL_JOBS)}; by default the first. Repeatable.",
            completion.one_of(ALL_JOBS),
        ),
    ] = None,
    band: regions.Bands = None,
    spare: regions.Spared = None,
    carrier: regions.Carrier = None,
    phase: Annotated[
        str | None,
        option("--phase", "flat|linear|TIME", "An excitation's: flat, or as after a delay."),
    ] = None,
    mirror: regions.Mirror = False,
    made_for: Annotated[
        str | None,
        option(
            "--for",
            "SEQUENCE|EXPERIMENT",
            "Improve it. --bw, --band, --spare, --rf, --duration, --max-energy and the hard "
            "pulse then also take NUCLEUS=VALUE.",
            completion.shipped("sequences", "experiments"),
        ),
    ] = None,
    settings: options.Settings = None,
    spins: options.Spins = None,
    shapes: options.ShapeFolders = None,
    program: options.Program = None,
    define: options.Defines = None,
    thorough: Annotated[
        bool, option("--thorough", None, "Search for minutes, or for all of --time-limit.")
    ] = False,
    coupling: options.Coupling = None,
    peak_rf: Annotated[
        str | None, option("--peak-rf", "14k", "Let the amplitude vary, up to this rf.")
    ] = None,
    min_height: Annotated[
        str | None, option("--min-height", "98%", "Find the least rf that keeps this peak height.")
    ] = None,
    keep_decoupling: Annotated[
        bool, option("--keep-decoupling", None, "Leave the decoupler as it is.")
    ] = False,
    max_energy: Annotated[
        list[str] | None, option("--max-energy", "100%|0.5J", "The most for a scan, by channel.")
    ] = None,
    t2: options.T2 = None,
    limits: options.Limits = None,
    solvent: options.Solvent = None,
    install: Annotated[
        bool, option("--install", None, "Put the copy into TopSpin, as a set for rpar.")
    ] = False,
    install_dir: options.InstallDir = None,
) -> None:
    """Optimise pulses, a decoupler or an experiment, for TopSpin and VnmrJ."""
    search: dict[str, Any] = {
        **({} if b1 is None else {"b1": b1}),
        "raster": options.raster(raster, min_slice),
        "mirror": mirror,
        "name": name,
        "seed": seed,
        "thorough": thorough,
        "time_limit_s": time_limit,
    }
    decouples = made_for is None and DECOUPLE in map(find_job, job or ())
    if not decouples:
        options.refuse("goes with --job decouple", peak_rf=peak_rf, min_height=min_height)
    if made_for is not None:
        options.refuse(
            "does not go with --for, which finds each pulse's job from the pathways",
            q=q, flip=flip, free_dispersion=free_dispersion, start=start, job=job, phase=phase,
        )  # fmt: skip
        options.refuse(
            "does not go with --for",
            infidelity=infidelity, probe_q=probe_q, max_phase_step=max_phase_step, carrier=carrier,
        )  # fmt: skip
        made_for = options.experiment_path(made_for, install_dir)
        hard, calibration, parameters = design_for.hard_pulses(
            made_for, nucleus, dataset, hard_pulse, hard_power
        )
        arguments = search | hard | design_for.by_nucleus(bw, band, rf, duration, spare, max_energy)
        arguments |= {
            "source": made_for,
            "nucleus": nucleus or None,
            "field_t": given(field, units.parse_field),
            "settings": options.pairs(settings, "--set", "tau=2ms"),
            "spins": spins,
            "shapes": [*(shapes or ()), *design_for.searched(made_for, install_dir)],
            "program": program,
            "defines": define or (),
            "keep_decoupling": keep_decoupling,
            "coupling_hz": coupling,
            "t2_s": t2,
            "limits": limits,
            "solvent_ppm": solvent,
        }
        return design_for.design_for(
            arguments, calibration, parameters, jobs, scheduler, out, force, json,
            install or install_dir is not None, install_dir,
        )  # fmt: skip
    options.refuse(
        "goes with --for",
        set=settings, spins=spins, shapes=shapes, program=program, define=define, t2=t2,
        keep_decoupling=keep_decoupling, max_energy=max_energy, limits=limits, solvent=solvent,
    )  # fmt: skip
    options.refuse(
        "goes with --for; export installs other designs", install=install, install_dir=install_dir
    )
    if not decouples:
        options.refuse("goes with --job decouple, or with --for", coupling=coupling)
    calibration, parameters = power.from_options(dataset, last(hard_pulse), last(hard_power), None)
    search |= {"rf_hz": last(rf), "duration_s": last(duration)}
    if decouples:
        if len(set(map(find_job, job or ()))) > 1:
            raise InputError(
                "--job: a decoupler is made by itself; design the pulses apart from it"
            )
        options.refuse(
            "does not go with --job decouple",
            q=q, flip=flip, infidelity=infidelity, free_dispersion=free_dispersion, start=start,
            probe_q=probe_q, max_phase_step=max_phase_step, spare=spare, phase=phase,
            scheduler=scheduler,
        )  # fmt: skip
        arguments = search | {
            "nucleus": last(nucleus),
            "field_t": field,
            "bandwidth_hz": last(bw),
            "bands_hz": band or (),
            "carrier_ppm": carrier,
            "coupling_hz": coupling,
            "peak_rf_hz": peak_rf,
            "min_height": min_height,
            "jobs": jobs,
        }
        return design_decoupler.design_decoupler(
            arguments, calibration, parameters, out, force, json
        )
    named = last(nucleus) or (parameters.nuclei[0] if parameters else None)
    if named is None:
        raise InputError("give --nucleus, such as 13C, or a --dataset")
    isotope = find_nucleus(named).name
    field_t = given(field, units.parse_field) or (parameters.field_t if parameters else None)
    frequency_hz = options.resonance(isotope, field_t)
    carrier_ppm = given(carrier, units.parse_shift, "--carrier")
    width = given(last(bw), units.parse_frequency, "--bw", frequency_hz)
    if width is not None and band:
        raise InputError("give --bw or --band, not both")
    if parameters is not None:
        calibration = parameters.calibration(isotope)
        if width is None and not band and parameters.channel(isotope) == 0:
            width = parameters.sweep_hz
        if carrier_ppm is None and (band or spare):
            carrier_ppm = parameters.carrier_ppm(isotope)
    if width is None and not band:
        raise InputError(f"give --bw, the band of {isotope} to cover, such as 40k or 250ppm")

    def check(request: "Request") -> None:
        from sordor_nmr.formats.design_folder import PAPER, check_destination

        if calibration is not None:
            calibration.check(request.rf)
        folder = out or Path(request.folder)
        check_destination(request, folder, force)
        if b1 is None and (paper := request.as_in_the_paper()):
            check_destination(paper, folder / PAPER, force)

    with output.progress() as progress:
        result = sordor_nmr.design(
            isotope, width or 0.0, field_t=field_t, q=q, flips_deg=options.flips(flip),
            job=job or (), infidelity=infidelity, free_dispersion=free_dispersion,
            probe_q=probe_q or None, max_phase_step_deg=max_phase_step, start=start,
            bands_hz=band or (), spared_hz=spare or (), carrier_ppm=carrier_ppm, jobs=jobs,
            scheduler=scheduler, progress=progress, before_search=check, **_phase(phase), **search,
            hard_pulse_s=calibration.hard_90_s if calibration else None,
        )  # fmt: skip
        out = out or Path(result.request.folder)
        progress("writing the files", 1)
        with ctrl_c_after_grace():
            result.save(out, force)
    warnings = [*result.warnings, *power.doubts(parameters, isotope, width, None)]
    if json:
        summary = output.with_paths(result.summary(), out) | {"warnings": warnings}
        output.show_json(
            power.add_powers(summary, list(result.pulses.pulses.values()), calibration)
        )
        output.warn(warnings)
    else:
        _show(result, calibration, out, warnings)
    raise typer.Exit(0 if result.passed else 1)


def _phase(text: str | None) -> dict[str, Any]:
    word = (text or "flat").strip().lower()
    if word in ("flat", "linear"):
        return {"linear_phase": word == "linear"}
    if not word[:1].isdigit() and not word.startswith("."):
        raise InputError(f"--phase: give flat, linear or a time such as 100us, not {word[:40]!r}")
    return {"evolution_s": units.parse_duration(word, "--phase")}


def _show(
    result: "Design", calibration: "Calibration | None", out: Path, warnings: list[str]
) -> None:
    from sordor_nmr.report.text import tables

    output.say(headline(result.pulses))
    if len(result.trade) > 1:
        rows = [
            [
                units.show_time(tried.duration_s),
                f"{tried.q:.3g}",
                *(f"{x:.2e}" for x in tried.mean_infidelities),
            ]
            for tried in result.trade
        ]
        purposes = (pulse.purpose for pulse in result.pulses.pulses.values())
        output.show(Table(rows, ("duration tried", "Q", *purposes)))
    output.show(pulse_table(result.pulses))
    if paper := result.paper:
        output.say("", tables.ABOUT_PAPER)
        output.show(pulse_table(paper.pulses))
    papers = paper.assessment if paper else None
    output.show(tables.infidelity_table(result.pulses, result.assessment, papers))
    output.warn(warnings)
    power.show_settings(list(result.pulses.pulses.values()), calibration)
    output.say(
        "",
        f"Report:  {out / 'report.html'}",
        f"TopSpin: copy {out / 'topspin' / '*'} to <TopSpin>/exp/stan/nmr/lists/wave/user",
        f"VnmrJ:   copy {out / 'vnmrj' / '*.RF'} to ~/vnmrsys/shapelib",
    )
