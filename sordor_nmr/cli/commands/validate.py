"""This module is the command `sordor-nmr validate`."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn, TypeVar

import typer

import sordor_nmr
from sordor_nmr.cli import completion, options, output
from sordor_nmr.cli import options as regions
from sordor_nmr.cli.options import given, option
from sordor_nmr.cli.sources import gather
from sordor_nmr.support import units
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.progress import Progress
from sordor_nmr.support.shipped import experiment_folder

if TYPE_CHECKING:
    from sordor_nmr.checks.experiment.verdict import ExperimentVerdict
    from sordor_nmr.checks.queue import QueueVerdict
    from sordor_nmr.checks.sequence.verdict import Verdict

_Verdict = TypeVar("_Verdict", "Verdict", "ExperimentVerdict", "QueueVerdict")


def validate(
    sequence: Annotated[
        str,
        typer.Argument(
            help="A shipped name such as hahn, a TOML file, a TopSpin experiment's folder, "
            "parameter set or pulse program, a sample's folder, or one that design --for wrote.",
            autocompletion=completion.shipped("sequences", "experiments"),
        ),
    ],
    pulses: Annotated[
        Path | None,
        option(
            "--pulses",
            "DIR",
            "A design's folder, or a ready pair.",
            completion.shipped("shapes", decouplers=False),
        ),
    ] = None,
    pulse: options.PulseFiles = None,
    duration: options.Durations = None,
    rf: options.Rfs = None,
    bw: options.Bandwidth = None,
    nucleus: options.Nucleus = None,
    field: options.Field = None,
    b1: options.Spread = None,
    q: Annotated[
        float | None, option("--q", "Q", "The target's dispersion; else stated or fitted.")
    ] = None,
    settings: options.Settings = None,
    t1: options.T1 = None,
    t2: options.T2 = None,
    probe_q: options.ProbeQ = None,
    offsets: Annotated[
        int | None, option("--offsets", "N", "By default set by the sequence's length.")
    ] = None,
    raster: options.RasterStep = None,
    min_slice: options.MinSlice = None,
    max_infidelity: Annotated[
        float | None,
        option("--max-infidelity", "1e-2", "A limit on the mean; given alone, it alone decides."),
    ] = None,
    out: options.ReportFolder = None,
    force: options.Force = False,
    json: options.Json = False,
    min_signal: Annotated[
        str | None, option("--min-signal", "90%", "The limit on the lowest signal.")
    ] = None,
    columns: options.Columns = None,
    sweep: Annotated[
        str | None,
        option(
            "--sweep",
            "13C",
            "An experiment's nucleus to sweep; else the observed.",
            completion.nuclei,
        ),
    ] = None,
    band: regions.Bands = None,
    row: Annotated[int | None, option("--row", "N", "An experiment's row, from 1.")] = None,
    spins: options.Spins = None,
    shapes: options.ShapeFolders = None,
    program: options.Program = None,
    define: options.Defines = None,
    spare: regions.Spared = None,
    carrier: regions.Carrier = None,
    hard_pulse: Annotated[
        list[str] | None, option("--hard-pulse", "13C=12us", "An experiment's true 90° pulse.")
    ] = None,
    hard_power: Annotated[
        list[str] | None, option("--hard-power", "13C=132W", "Its power, in W or dB.")
    ] = None,
    acquisition: Annotated[
        int | None, option("--acquisition", "N", "Of several in a scan, the one to show in full.")
    ] = None,
    limits: options.Limits = None,
    solvent: options.Solvent = None,
    decoupler: Annotated[
        Path | None,
        option(
            "--decoupler",
            "DIR",
            "A designed one, in place of the experiment's.",
            completion.shipped("shapes", decouplers=True),
        ),
    ] = None,
    install_dir: options.InstallDir = None,
    more: Annotated[
        list[str] | None,
        typer.Argument(
            help="Further experiments or samples, which get one line each.",
            show_default=False,
            autocompletion=completion.shipped("experiments"),
        ),
    ] = None,
    jobs: options.Jobs = None,
) -> None:
    """Simulate a sequence or a TopSpin experiment, and say how much signal it gives.

    Exits with 1 if that is too little or a setting cannot work, and with 3 if something could not
    be judged.
    """
    times = given(t1, units.parse_duration, "--t1"), given(t2, units.parse_duration, "--t2")
    spread, console = given(b1, options.b1), options.raster(raster, min_slice)
    least = given(min_signal, units.parse_share, "--min-signal")

    from sordor_nmr.consoles.topspin.text.recognition import is_bare_program
    from sordor_nmr.formats.design_folder import read_redesign

    sequence = options.experiment_path(sequence, install_dir)
    queue = [sequence, *(options.experiment_path(each, install_dir) for each in more or ())]
    if not (is_queue := bool(more) or _is_sample(sequence)):
        options.refuse("is for a sample's folder or several experiments", jobs=jobs)
    redesign = None if is_queue else read_redesign(Path(sequence))
    if redesign is not None and redesign.kind == "sequence":
        pulses, sequence = pulses or Path(sequence), str(redesign.path)
        spread = spread or redesign.pulses.b1
    is_copy = redesign is not None and redesign.kind == "experiment"
    if (
        folder := Path(sequence)
        if is_queue or is_copy or is_bare_program(sequence)
        else experiment_folder(sequence)
    ):
        options.refuse(
            "is for sequence files; an experiment brings its own pulses and parameters",
            pulses=pulses, pulse=pulse, duration=duration, rf=rf, nucleus=nucleus, q=q,
            probe_q=probe_q, raster=raster, min_slice=min_slice, max_infidelity=max_infidelity,
            columns=columns, spare=spare, carrier=carrier,
        )  # fmt: skip
        if len(band or ()) > 1:
            raise InputError("--band: an experiment is swept over one range")
        reading = {
            "shapes": [*(shapes or ()), *filter(None, [install_dir])],
            "program": program,
            "defines": define or (),
            "settings": options.pairs(settings, "--set", "p1=9.8us"),
            "field_t": field,
            "hard_pulse": options.pairs(hard_pulse, "--hard-pulse", "13C=12us"),
            "hard_power": options.pairs(hard_power, "--hard-power", "13C=132W"),
        }
        simulating = {
            "bandwidth_hz": bw,
            "band_hz": band[0] if band else None,
            "sweep": sweep,
            "row": row,
            "acquisition": acquisition,
            "spins": spins,
            "t1_s": times[0],
            "t2_s": times[1],
            "b1": spread,
            "min_signal": least,
            "offsets": offsets,
            "limits": limits,
            "solvent_ppm": solvent,
            "decoupler": decoupler,
        }
        if is_queue:
            _validate_queue(queue, reading | simulating, jobs, out, force, json)
        validate_folder(folder, reading, simulating, out, force, json)
    options.refuse(
        f"is for TopSpin experiments, and {sequence} is no folder or pulse program",
        sweep=sweep, row=row, spins=spins, shapes=shapes, program=program, define=define,
        hard_pulse=hard_pulse, hard_power=hard_power, acquisition=acquisition, limits=limits,
        solvent=solvent, decoupler=decoupler, install_dir=install_dir,
    )  # fmt: skip

    from sordor_nmr.formats.sequence_file import load_sequence

    steps = load_sequence(sequence, options.pairs(settings, "--set", "tau=2ms")).with_relaxation(
        *times
    )
    if steps.shapes and pulses is None and not pulse:
        roles = " ".join(f"--pulse {role}=FILE" for role in steps.shapes)
        raise InputError(f"{steps.name} has shaped pulses: give --pulses DIR, or {roles}")
    ranges = regions.Ranges(band, spare, carrier)
    found, width = gather(pulses, pulse, duration, rf, bw, nucleus, field, q, columns, ranges)
    found = replace(found, nucleus=found.nucleus or steps.sweep or None)
    if probe_q is not None:
        found = replace(found, probe_q=probe_q or None)

    def run(progress: Progress) -> "Verdict":
        return sordor_nmr.validate(
            steps,
            found,
            max_infidelity=max_infidelity,
            min_signal=least,
            b1=spread,
            bandwidth_hz=width,
            offsets=offsets,
            raster=console,
            progress=progress,
        )

    _judge(run, _show_sequence, out, force, json)


def _is_sample(name: str) -> bool:
    """Tell a sample's folder. A shipped sequence's name means the sequence, as it always has."""
    from sordor_nmr.consoles.places import experiments_of

    return bool(experiment_folder(name) and experiments_of(name))


def _validate_queue(
    queue: list[str],
    given: dict[str, Any],
    jobs: int | None,
    out: Path | None,
    force: bool,
    json: bool,
) -> NoReturn:
    from sordor_nmr.formats.sequence_file import shipped_sequences

    for name in queue:
        if name.lower() in shipped_sequences() or name.lower().endswith(".toml"):
            raise InputError(f"{name} is a sequence; only TopSpin experiments are checked together")

    def run(progress: Progress) -> "QueueVerdict":
        return sordor_nmr.validate_queue(queue, given, jobs=jobs, progress=progress)

    _judge(run, _show_queue, out, force, json)


def validate_folder(
    folder: Path,
    reading: dict[str, Any],
    simulating: dict[str, Any],
    out: Path | None,
    force: bool,
    json: bool,
) -> NoReturn:
    """Validate an experiment. `reading` and `simulating` are arguments of `validate_experiment`."""

    def run(progress: Progress) -> "ExperimentVerdict":
        return sordor_nmr.validate_experiment(folder, progress=progress, **reading, **simulating)

    _judge(run, _show_experiment, out, force, json)


def _judge(
    run: Callable[[Progress], _Verdict],
    show: Callable[[_Verdict], None],
    out: Path | None,
    force: bool,
    json: bool,
) -> NoReturn:
    """Run a validation, save and print its verdict, and exit by whether it passed."""
    from sordor_nmr.support.files import check_folder

    if out is not None:
        check_folder(out)
    with output.progress() as progress:
        verdict = run(progress)
        saved = [] if out is None else sordor_nmr.save_verdict(verdict, out, force)
    files = [str(path) for path in saved]
    if json:
        output.show_json({**verdict.summary(), "files": files})
    else:
        show(verdict)
        if files:
            output.say("", f"Written: {', '.join(files)}")
    output.warn(verdict.messages("warning"))
    raise typer.Exit(verdict.exit_code)


def _show_queue(queue: "QueueVerdict") -> None:
    output.say(queue.sentence())
    output.show(queue.table())
    for problem in queue.problems():
        output.say("", problem)


def _show_sequence(verdict: "Verdict") -> None:
    from sordor_nmr.checks.sequence.verdict import verdict_table

    output.say(f"{verdict.sequence.name}: {'PASSES' if verdict.passed else 'FAILS'}")
    output.show(verdict_table(verdict))
    for finding in verdict.findings:
        output.say("", finding.message)


def _show_experiment(verdict: "ExperimentVerdict") -> None:
    from sordor_nmr.report.experiment import (
        acquisition_table,
        cost_table,
        limits,
        overview,
        reasons,
    )
    from sordor_nmr.report.text.experiment_tables import signal_table

    output.say(f"{verdict.name}: {verdict.outcome.upper()}")
    if count := len(verdict.messages("warning")):
        warnings = f"{count} warnings" if count > 1 else "warning"
        output.say(f"Read the {warnings} at the end before you start.")
    unchecked = limits(verdict)
    for message in [*reasons(verdict), *unchecked]:
        output.say("", message)
    if verdict.other_acquisitions:
        output.show(acquisition_table(verdict))
        output.say("", f"Acquisition {verdict.acquisition} follows; --acquisition shows another.")
    output.show(overview(verdict))
    if verdict.load:
        output.show(verdict.load.table())
    output.show(signal_table(verdict))
    if verdict.costly:
        output.show(cost_table(verdict, most=5))
    output.say("", *(each for each in verdict.messages("note") if each not in unchecked))
