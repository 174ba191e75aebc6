"""This module is the command `sordor-nmr phase`."""

from pathlib import Path
from typing import Annotated

import typer

import sordor_nmr
from sordor_nmr.cli import completion, options, output
from sordor_nmr.cli.options import given, option
from sordor_nmr.support.errors import InputError

_SIGNS = {"auto": None, "+": 1, "+1": 1, "1": 1, "-": -1, "-1": -1}


def phase(
    dataset: Annotated[Path, typer.Argument(help="A Bruker or VnmrJ experiment folder.")],
    pulses: Annotated[
        Path,
        option(
            "--pulses",
            "DIR",
            "The design that it was measured with.",
            completion.shipped("shapes", decouplers=False),
        ),
    ],
    out: Annotated[Path, option("--out", "DIR", "The new experiment folder.")],
    sign: Annotated[str, option("--sign", "+1|-1", "By default the console's own.")] = "auto",
    sequence: Annotated[
        str | None, option("--sequence", "NAME|FILE", "Also remove its own small phase error.")
    ] = None,
    settings: options.Settings = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Remove the pulses' quadratic phase from a data set, in a copy."""
    if sign not in _SIGNS:
        raise InputError(f"--sign: give +1 or -1, not {sign!r}")
    design = sordor_nmr.load_pulses(pulses)
    values = options.pairs(settings, "--set", "tau=2ms")
    if values and sequence is None:
        raise InputError("--set needs a --sequence")
    steps = given(sequence, sordor_nmr.load_sequence, values)
    result = sordor_nmr.correct_phase(dataset, design, out, _SIGNS[sign], force, steps)

    from sordor_nmr.api.correct_phase import PICTURE

    summary = {**result.summary(), "out": str(out), "picture": str(out / PICTURE)}
    if json:
        output.show_json(summary)
    else:
        before, after, other = summary["phase_scatter_deg"].values()
        found = "as usual on this console"
        if result.evidence.is_strong:
            found = f"from the data, with {summary['confidence']} confidence"
        scatter = (
            f"Phase scatter over {summary['line_groups']} groups of lines: {before:.0f}° before, "
            f"{after:.0f}° after, {other:.0f}° with the other sign."
        )
        signed = f"Sign {result.sign:+d}, {'as given' if _SIGNS[sign] else found}."
        output.say(
            signed,
            scatter if result.evidence.groups else "No lines were found to check the result on.",
            f"Corrected {', '.join(result.corrected)} in {out}.",
            "Set zero- and first-order phase as usual.",
            f"Picture: {out / PICTURE}",
        )
    output.warn(result.warnings)
