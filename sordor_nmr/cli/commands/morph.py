"""The command `sordor-nmr morph`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import sordor_nmr
from sordor_nmr.cli import options, output
from sordor_nmr.cli.options import option
from sordor_nmr.options import quantities
from sordor_nmr.options.morph import MorphSettings


def morph(
    out: Annotated[Path, option("--out", "DIR", "The folder of the map and its checkpoint.")],
    flip: options.Flips = None,
    max_b: Annotated[
        float, option("--max-b", "18", "The highest bandwidth x duration.")
    ] = MorphSettings.max_b,
    step_b: Annotated[float, option("--step-b", "0.2", "The step in b.")] = MorphSettings.step_b,
    step_q: Annotated[float, option("--step-q", "0.01", "The step in Q.")] = MorphSettings.step_q,
    solver: Annotated[
        str, option("--solver", "fast|paper", "Ours, or the paper's L-BFGS on its grids.")
    ] = MorphSettings.solver,
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Map fidelity over b and Q by the paper's morphic GRAPE. Run it again to resume."""
    flips_deg = quantities.flips(flip or MorphSettings.flips_deg)
    settings = MorphSettings(flips_deg, max_b, step_b, step_q, solver.lower(), seed)
    with output.progress() as progress:
        state = sordor_nmr.morph(
            out, jobs=jobs, scheduler=scheduler, force=force, progress=progress, **asdict(settings)
        )

    from sordor_nmr.report.morph import NAMES, printed

    if json:
        files = [str(out / name) for name in NAMES]
        output.show_json({**asdict(settings), "gradients": state.gradients, "files": files})
    else:
        output.show(printed(state, out))
