"""The command `sordor-nmr validate`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

import sordor_nmr
from sordor_nmr.cli import options, output
from sordor_nmr.cli.options import last, option
from sordor_nmr.cli.output import Output
from sordor_nmr.cli.sources import gather
from sordor_nmr.options.groups import VALIDATE, Sample
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.files import check_folder
from sordor_nmr.support.shipped import experiment_folder

if TYPE_CHECKING:
    from sordor_nmr.checks.experiment.verdict import ExperimentVerdict
    from sordor_nmr.checks.queue import QueueVerdict
    from sordor_nmr.checks.sequence.verdict import Verdict
    from sordor_nmr.model.sequence import Sequence
    from sordor_nmr.report.view import Printed

_Verdict = TypeVar("_Verdict", "Verdict", "ExperimentVerdict", "QueueVerdict")
_ALL_OF_THEM = "--verbose lists them all, and so does the report of --out."
_FOR_SEQUENCES_TOO = "field_t", "b1", "settings", "t1_s", "t2_s", "offsets", "min_signal"


@options.offers(VALIDATE)
def validate(
    sequence: Annotated[
        str,
        typer.Argument(
            help="A shipped name such as hahn, a TOML file, a TopSpin or VnmrJ experiment, "
            "parameter set or pulse program, a sample or a study, or one that design --for wrote.",
            autocompletion=options.shipped("sequences", "experiments"),
        ),
    ],
    pulses: Annotated[
        Path | None,
        option(
            "--pulses",
            "DIR",
            "A design's folder, or a ready pair.",
            options.shipped("shapes", decouplers=False),
        ),
    ] = None,
    pulse: options.PulseFiles = None,
    duration: options.Durations = None,
    rf: options.Rfs = None,
    columns: options.Columns = None,
    nucleus: options.Nucleus = None,
    q: Annotated[
        float | None, option("--q", "Q", "The target's dispersion; else stated or fitted.")
    ] = None,
    probe_q: options.ProbeQ = None,
    raster: options.RasterStep = None,
    min_slice: options.MinSlice = None,
    max_infidelity: Annotated[
        float | None,
        option("--max-infidelity", "1e-2", "A limit on the mean; given alone, it alone decides."),
    ] = None,
    bw: options.Bandwidth = None,
    band: options.Bands = None,
    spare: options.Spared = None,
    carrier: options.Carrier = None,
    install_dir: options.InstallDir = None,
    more: Annotated[
        list[str] | None,
        typer.Argument(
            help="Further experiments or samples, which get one line each.",
            show_default=False,
            autocompletion=options.shipped("experiments"),
        ),
    ] = None,
    jobs: options.Jobs = None,
    out: options.ReportFolder = None,
    force: options.Force = False,
    verbose: options.Verbose = False,
    json: options.Json = False,
    **typed: Any,
) -> None:
    """Simulate a sequence or an experiment, and say how much signal it gives.

    Exits with 1 if that is too little or a setting cannot work, and with 3 if something could not
    be judged.
    """
    from sordor_nmr.consoles.topspin.recognition import is_bare_program
    from sordor_nmr.consoles.vnmrj.recognition import is_bare_sequence
    from sordor_nmr.formats.design_folder import read_redesign

    where = Output(out, force, json, verbose)
    sequence = options.experiment_path(sequence, install_dir)
    queue = [sequence, *(options.experiment_path(each, install_dir) for each in more or ())]
    is_queue = bool(more) or _is_sample(sequence)
    if not is_queue:
        options.refuse("is for a sample's folder or several experiments", jobs=jobs)
    redesign = None if is_queue else read_redesign(Path(sequence))
    if redesign is not None and redesign.kind == "sequence":
        pulses, sequence = pulses or Path(sequence), str(redesign.path)
        typed.setdefault("b1", redesign.pulses.b1)

    if (
        is_queue
        or experiment_folder(sequence)
        or is_bare_sequence(sequence)
        or is_bare_program(sequence)
    ):
        options.refuse(
            "is for sequence files; an experiment brings its own pulses and parameters",
            pulses=pulses, pulse=pulse, duration=duration, rf=rf, nucleus=nucleus, q=q,
            probe_q=probe_q, raster=raster, min_slice=min_slice, max_infidelity=max_infidelity,
            columns=columns, spare=spare, carrier=carrier,
        )  # fmt: skip
        arguments = _for_an_experiment(typed, bw, band, install_dir)
        if is_queue:
            _validate_queue(queue, arguments, jobs, where)
        else:
            _validate_experiment(experiment_folder(sequence) or Path(sequence), arguments, where)
        return

    options.refuse(
        f"is for experiments, and {sequence} is no folder or pulse program",
        **{name: value for name, value in typed.items() if name not in _FOR_SEQUENCES_TOO},
        install_dir=install_dir,
    )
    steps = _sequence(sequence, typed)
    if steps.shapes and pulses is None and not pulse:
        roles = " ".join(f"--pulse {role}=FILE" for role in steps.shapes)
        raise InputError(f"{steps.name} has shaped pulses: give --pulses DIR, or {roles}")
    field, ranges = typed.get("field_t"), options.Ranges(band, spare, carrier)
    played, width_hz = gather(pulses, pulse, duration, rf, bw, nucleus, field, q, columns, ranges)
    played = replace(played, nucleus=played.nucleus or steps.sweep or None)
    if probe_q is not None:
        played = replace(played, probe_q=probe_q or None)
    run = partial(
        sordor_nmr.validate,
        steps,
        played,
        max_infidelity=max_infidelity,
        bandwidth_hz=width_hz,
        raster=options.raster(raster, min_slice),
        min_signal=typed.get("min_signal"),
        b1=typed.get("b1"),
        offsets=typed.get("offsets"),
    )
    from sordor_nmr.report.sequence import printed

    _judge(run, printed, _warnings, where)


def _is_sample(name: str) -> bool:
    """Tell a sample's folder. A shipped sequence's name means the sequence."""
    from sordor_nmr.consoles.places import experiments_of

    return bool(experiment_folder(name) and experiments_of(name))


def _sequence(name: str, typed: dict[str, Any]) -> "Sequence":
    from sordor_nmr.formats.sequence_file import load_sequence

    sample = Sample(t1_s=typed.get("t1_s"), t2_s=typed.get("t2_s"))
    settings = options.pairs(typed.get("settings"), "--set", "tau=2ms")
    return load_sequence(name, settings).with_relaxation(sample.t1_s, sample.t2_s)


def _for_an_experiment(
    typed: dict[str, Any], bw: str | None, band: list[str] | None, install_dir: Path | None
) -> dict[str, Any]:
    """Turn what was typed into the arguments of `validate_experiment`."""
    if len(band or ()) > 1:
        raise InputError("--band: an experiment is swept over one range")
    return typed | {
        "bandwidth_hz": bw,
        "band_hz": last(band),
        "shapes": options.with_installation(typed.get("shapes"), install_dir),
        "settings": options.pairs(typed.get("settings"), "--set", "p1=9.8us"),
        "hard_pulse": options.pairs(typed.get("hard_pulse"), "--hard-pulse", "13C=12us"),
        "hard_power": options.pairs(typed.get("hard_power"), "--hard-power", "13C=132W"),
    }


def _validate_experiment(folder: Path, arguments: dict[str, Any], where: Output) -> None:
    from sordor_nmr.report.experiment import printed
    from sordor_nmr.report.experiment.brief import brief_warnings, in_brief

    run = partial(sordor_nmr.validate_experiment, folder, **arguments)
    if where.verbose or where.json:
        _judge(run, printed, _warnings, where)
    else:
        _judge(run, partial(in_brief, the_rest=output.THE_REST), brief_warnings, where)


def _validate_queue(
    queue: list[str], arguments: dict[str, Any], jobs: int | None, where: Output
) -> None:
    from sordor_nmr.formats.sequence_file import shipped_sequences
    from sordor_nmr.report.queue import brief_warnings, printed, queue_warnings

    for name in queue:
        if name.lower() in shipped_sequences() or name.lower().endswith(".toml"):
            raise InputError(f"{name} is a sequence; only experiments are checked together")
    run = partial(sordor_nmr.validate_queue, queue, arguments, jobs=jobs)
    warnings = queue_warnings if where.verbose or where.json else brief_warnings
    _judge(run, partial(printed, verbose=where.verbose, the_rest=_ALL_OF_THEM), warnings, where)


def _warnings(verdict: "Verdict | ExperimentVerdict") -> list[str]:
    return verdict.messages("warning")


def _judge(
    run: Callable[..., _Verdict],
    printed: Callable[[_Verdict], "Printed"],
    warnings: Callable[[_Verdict], list[str]],
    where: Output,
) -> None:
    """Run a validation, save and print its verdict, and exit by whether it passed."""
    if where.out is not None:
        check_folder(where.out)
    with output.progress() as progress:
        verdict = run(progress=progress)
        saved = sordor_nmr.save_verdict(verdict, where.out, where.force) if where.out else []
    output.show_result(verdict, printed(verdict), saved, where.json)
    output.warn(warnings(verdict))
    raise typer.Exit(verdict.exit_code)
