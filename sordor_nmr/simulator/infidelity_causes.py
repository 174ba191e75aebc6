"""Why a propagator misses its limit, where no single shape is to blame."""

from collections.abc import Iterator
from dataclasses import replace

from sordor_nmr.simulator.profile import simulate
from sordor_nmr.simulator.sequence import Block
from sordor_nmr.simulator.verdict import Finding, Verdict
from sordor_nmr.units import show_time


def faults_of_conditions(verdict: Verdict) -> Iterator[Finding]:
    profile, pulses = verdict.profile, verdict.pulses
    at_nominal = float(profile.infidelity.mean(axis=1).min())
    if not verdict.passed and at_nominal < profile.mean_infidelity / 2:
        advice = "Design with --b1." if not pulses.b1.spread else "Design longer pulses with --b1."
        yield Finding(
            "b1",
            f"The spread of B1 does the harm: at the best single B1 the mean is {at_nominal:.1e}. "
            + advice,
        )
    if profile.relaxation_loss > verdict.limit / 10:
        length = show_time(verdict.sequence.duration_s(pulses.pulses, pulses_only=True))
        yield Finding(
            "relaxation",
            f"Relaxation during {length} of pulses adds {profile.relaxation_loss:.1e} "
            "to the infidelity.",
        )
    if pulses.probe_q is not None:
        coherent = replace(pulses, probe_q=None)
        without = simulate(verdict.sequence, coherent, b1=profile.b1, offsets=profile.offsets_hz)
        yield Finding(
            "probe",
            f"Through a probe of Q = {pulses.probe_q:g} the mean is {profile.mean_infidelity:.2e}; "
            f"with an instant response it would be {without.mean_infidelity:.2e}.",
        )


def remaining_cause(verdict: Verdict) -> Finding:
    sequence = verdict.sequence
    if sequence.couplings_hz:
        uncoupled = replace(sequence, couplings_hz={})
        profile = verdict.profile
        alone = simulate(uncoupled, verdict.pulses, b1=profile.b1, offsets=profile.offsets_hz)
        if alone.mean_infidelity < profile.mean_infidelity / 2:
            return Finding(
                "couplings",
                "Couplings evolve during the pulses, by an amount that depends on offset: without "
                f"them the mean is {alone.mean_infidelity:.1e}. Adjust the delays for the pulse "
                "lengths, or use shorter pulses.",
            )
    count = sum(times for step, times in sequence.walk() if isinstance(step, Block))
    hint = "Rectangular pulses fail off resonance: use shapes or more rf."
    if sequence.shapes and not any(rf.kind == "rect" for rf in sequence.pulses):
        hint = "Longer pulses or more rf would lower them."
    elif sequence.shapes:
        hint += " Spins also precess while a pulse on another channel runs."
    return Finding("accumulation", f"The errors of {count} pulses add up. {hint}")
