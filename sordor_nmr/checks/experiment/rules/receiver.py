"""This check finds a `go` that names no receiver phase, where the phase cycle needs one."""

from collections.abc import Iterator
from dataclasses import replace

from sordor_nmr.checks.experiment.context import CheckContext
from sordor_nmr.checks.experiment.true_signal import WEAK, best_signal, without_artefacts
from sordor_nmr.model.findings import Finding
from sordor_nmr.model.timeline import first_sampling

_CANCELLED = 0.125  # of the first scan's signal is left


def check(context: CheckContext) -> Iterator[Finding]:
    program, timeline = context.experiment.program, context.row.timeline
    sampling = first_sampling(timeline.scans[0].acquisition)
    if not sampling or any(each.verb == "receiver" for each in program.commands):
        return
    unused = [
        name
        for name, own in program.phases.items()
        if name not in program.used_phases and len(set(own.degrees)) > 1
    ]
    if len(timeline.scans) < 2 or (context.has_true_signal and not unused):
        return
    ideal = without_artefacts(timeline)
    first = replace(ideal, scans=ideal.scans[:1])
    # The spins that give signal now may be just those that the cycle was meant to remove.
    for spins in (context.spins, *(trial.spins for trial in context.search.trials[:1])):
        system = spins.swept(timeline.observed)
        offsets_hz = context.search.probes_hz
        alone = best_signal(first, system, offsets_hz)
        if alone > WEAK and best_signal(ideal, system, offsets_hz) < _CANCELLED * alone:
            message = (
                "this line names no receiver phase, so the phase cycle cancels the signal. One "
                f"scan alone gives {alone:.2g}. Add {unused[-1] if unused else 'one'}."
            )
            yield Finding.at(sampling.source, "phase-cycle-cancels", message)
            return
