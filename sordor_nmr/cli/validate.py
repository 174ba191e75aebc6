"""`sordor-nmr validate`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from sordor_nmr import units
from sordor_nmr.cli import options, output
from sordor_nmr.cli.options import given, option
from sordor_nmr.cli.sources import gather
from sordor_nmr.errors import InputError


def validate(
    sequence: Annotated[str, typer.Argument(help="A shipped name, such as hahn, or a TOML file.")],
    pulses: Annotated[Path | None, option("--pulses", "DIR", "A design's folder.")] = None,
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
    t1: Annotated[str | None, option("--t1", "1s", "T1 of every spin.")] = None,
    t2: Annotated[str | None, option("--t2", "50ms", "T2 of every spin.")] = None,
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
    out: Annotated[
        Path | None, option("--out", "DIR", "Write the CSV and the report here.")
    ] = None,
    force: options.Force = False,
    json: options.Json = False,
    min_signal: Annotated[
        str | None, option("--min-signal", "90%", "The limit on the lowest signal.")
    ] = None,
    columns: options.Columns = None,
) -> None:
    """Simulate a sequence, and say how much signal it gives. Exits with 1 if too little."""
    times = given(t1, units.parse_duration, "--t1"), given(t2, units.parse_duration, "--t2")
    spread, console = given(b1, options.b1), options.raster(raster, min_slice)
    least = given(min_signal, units.parse_share, "--min-signal")

    from sordor_nmr.files import check_folder
    from sordor_nmr.simulator.sequence_file import load_sequence

    steps = load_sequence(sequence, options.pairs(settings, "--set", "tau=2ms")).with_relaxation(
        *times
    )
    if steps.shapes and pulses is None and not pulse:
        roles = " ".join(f"--pulse {role}=FILE" for role in steps.shapes)
        raise InputError(f"{steps.name} has shaped pulses: give --pulses DIR, or {roles}")
    found, band = gather(pulses, pulse, duration, rf, bw, nucleus, field, q, columns)
    found = replace(found, nucleus=found.nucleus or steps.sweep or None)
    if probe_q is not None:
        found = replace(found, probe_q=probe_q or None)
    if out is not None:
        check_folder(out)

    with output.progress() as progress:
        import sordor_nmr
        from sordor_nmr.report.tables import verdict_table

        verdict = sordor_nmr.validate(
            steps,
            found,
            max_infidelity=max_infidelity,
            min_signal=least,
            b1=spread,
            bandwidth_hz=band,
            offsets=offsets,
            raster=console,
            progress=progress,
        )
        files = (
            [] if out is None else [str(p) for p in sordor_nmr.save_verdict(verdict, out, force)]
        )
    if json:
        output.show_json({**verdict.summary(), "files": files})
    else:
        output.say(f"{steps.name}: {'PASSES' if verdict.passed else 'FAILS'}")
        output.show(verdict_table(verdict))
        for finding in verdict.findings:
            output.say("", finding.message)
        if files:
            output.say("", f"Written: {', '.join(files)}")
    raise typer.Exit(0 if verdict.passed else 1)
