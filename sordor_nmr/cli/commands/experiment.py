"""`validate` and `inspect` where they are given TopSpin's experiments and programs."""

from pathlib import Path
from typing import Any, NoReturn

import typer

from sordor_nmr.cli import output


def band_options(bw: str | None, band: str | None) -> dict[str, Any]:
    from sordor_nmr.api.quantities import one_band

    return {name: value for name, value in one_band(bw, band).items() if value is not None}


def validate_folder(
    folder: Path,
    reading: dict[str, Any],
    simulating: dict[str, Any],
    out: Path | None,
    force: bool,
    json: bool,
) -> NoReturn:
    """`reading` and `simulating` are arguments of `validate_experiment`."""
    import sordor_nmr
    from sordor_nmr.support.files import check_folder

    if out is not None:
        check_folder(out)
    with output.progress() as progress:
        verdict = sordor_nmr.validate_experiment(folder, progress=progress, **reading, **simulating)
        files = (
            [] if out is None else [str(p) for p in sordor_nmr.save_verdict(verdict, out, force)]
        )
    if json:
        output.show_json({**verdict.summary(), "files": files})
    else:
        from sordor_nmr.checks.experiment.verdict import cost_table, overview, reasons
        from sordor_nmr.report.text import experiment_tables as tables

        output.say(f"{verdict.name}: {'PASSES' if verdict.passed else 'FAILS'}")
        for message in reasons(verdict):
            output.say("", message)
        output.show(overview(verdict))
        output.show(tables.signal_table(verdict))
        if verdict.costly:
            output.show(cost_table(verdict, most=5))
        output.say("", *verdict.messages("note"))
        if files:
            output.say("", f"Written: {', '.join(files)}")
    output.warn(verdict.messages("warning"))
    raise typer.Exit(0 if verdict.passed else 1)


def inspect_program(file: Path, defines: list[str], folders: list[Path], json: bool) -> None:
    import sordor_nmr

    found = sordor_nmr.inspect_program(file, defines, folders)
    if json:
        output.show_json(found.summary())
    else:
        from sordor_nmr.programs.description import parameter_table, program_table

        output.say(str(file))
        output.show(program_table(found))
        output.show(parameter_table(found))
    output.warn(found.notes)
