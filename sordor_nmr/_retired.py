"""This module holds released helpers that the project no longer calls. `_old_names` leads here."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from sordor_nmr.analysis.precession import precession
from sordor_nmr.analysis.single_pulses import job_profile
from sordor_nmr.api.quantities import one_band
from sordor_nmr.checks.experiment.spin_search.search import SpinSearch
from sordor_nmr.checks.experiment.spins import SpinChoice, chosen_spins, swept
from sordor_nmr.checks.experiment.verdict import ExperimentVerdict
from sordor_nmr.checks.experiment.wording import experiment_panels
from sordor_nmr.checks.sequence.verdict import Verdict
from sordor_nmr.designer.request import SearchOptions
from sordor_nmr.display import figures
from sordor_nmr.display.panels import Scale, figure_of
from sordor_nmr.display.view import Shown, View
from sordor_nmr.exporters.pulse_programs import topspin
from sordor_nmr.model.consoles import PHASE_SENSES, TOPSPIN_SHAPE_SLOTS
from sordor_nmr.model.findings import Finding
from sordor_nmr.model.pulse import Shape
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.regions import Regions
from sordor_nmr.model.sequence import Precession, Sequence
from sordor_nmr.model.spins import Spin, SweptSystem
from sordor_nmr.model.timeline import Timeline
from sordor_nmr.optimiser.matched_sets.polish import PolishTask, judged_polish
from sordor_nmr.optimiser.searching.moves import Candidate
from sordor_nmr.programs.run.reading import Reading
from sordor_nmr.redesign.comparison import Comparison
from sordor_nmr.report.plots import signals
from sordor_nmr.simulator.profile import Profile
from sordor_nmr.simulator.signal import Signal, signal_panels
from sordor_nmr.simulator.spin_catalogue import ONE_BOND_HZ, polarisation
from sordor_nmr.spectrometer.experiment import Experiment
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.nuclei import find_nucleus, symbol

Judged = Verdict | ExperimentVerdict
FIRST_SLOT = TOPSPIN_SHAPE_SLOTS["W"][0]
"""The first shape of a set is P53 with SP53 where power is in watts; `slots` has the rest."""
SENSES = PHASE_SENSES
_MOST_SPINS = 4


class _AnyFinding(type):
    def __instancecheck__(cls, other: object) -> bool:
        return isinstance(other, Finding)


class Remark(metaclass=_AnyFinding):
    def __new__(cls, level: str = "", cause: str = "", message: str = "") -> Any:
        return Finding(cause, message, level)


def system_of(
    spins: Iterable[Spin], couplings_hz: Mapping[tuple[int, int], float], sweep: str
) -> Sequence:
    """Make a spin system at equilibrium, as a sequence with no steps."""
    spins = tuple(spins)
    initial = tuple((spin.polarisation, ((n, "z"),)) for n, spin in enumerate(spins))
    return Sequence("spins", (), spins, dict(couplings_hz), initial=initial, sweep=sweep)


def signal_profile(signal: Signal, least: float | None) -> "figures.Figure":
    return figure_of(*signal_panels(signal, least, Scale()))


def signal_figure(verdict: ExperimentVerdict) -> "figures.Figure":
    return figure_of(*experiment_panels(verdict))


def comparison_figure(comparison: Comparison, nucleus: str) -> "figures.Figure":
    return figure_of(*signals.comparison_panels(comparison, Scale(nucleus)))


def render_topspin(
    sequence: Sequence,
    pulses: PulseSet,
    in_db: bool = False,
    precession: Callable[[Sequence, PulseSet], Precession | None] = precession,
    mirror: bool = False,
) -> str:
    return topspin.render(sequence, pulses, precession, in_db, mirror)


def view(result: object) -> View:
    return result.view() if isinstance(result, Shown) else View(type(result).__name__)


def shape_figure(shape: Shape) -> "figures.Figure":
    return figures.amplitude_and_phase(shape.time_axis, shape.amplitudes, shape.phases_rad)


def shade(axes: Any, regions: Regions) -> None:
    figures.shade(axes, regions.bands, regions.spared)


def check_usual(asked: Any) -> None:
    SearchOptions.check_search_options(asked)


def band_options(bw: str | None, band: str | None) -> dict[str, Any]:
    return {name: value for name, value in one_band(bw, band).items() if value is not None}


def pulse_profiles(pulses: PulseSet) -> dict[str, Profile]:
    return {role: job_profile(pulses, role) for role in pulses.pulses}


def polish(job: PolishTask) -> Candidate:
    """Polish a pulse. Its cost is then its mean infidelity on the fine grid."""
    return judged_polish(job)[0]


def assumed_system(timeline: Timeline, sweep: str, stated_hz: float | None = None) -> SweptSystem:
    """Put one spin on each channel, in a chain of bonds from the observed one.

    The nearest is the one that is decoupled, or else pulsed most. `stated_hz` is the program's own
    coupling, for a pair that has no usual one.
    """
    observed = timeline.observed
    pulses = Counter(burst.channel for burst in timeline.bursts if not burst.label.continuous)
    others = [
        nucleus
        for nucleus in timeline.channels
        if nucleus != observed and (find_nucleus(nucleus).twice_spin == 1 or nucleus == sweep)
    ]
    others.sort(key=lambda nucleus: (nucleus not in timeline.decoupled, -pulses[nucleus]))
    nuclei = [observed, *others][:_MOST_SPINS]
    couplings = {}
    for n, nucleus in enumerate(nuclei[1:], 1):
        # A proton hangs on the observed spin; any other nucleus goes on from the last.
        partner = 0 if nucleus == "1H" or nuclei[n - 1] == "1H" else n - 1
        usual = ONE_BOND_HZ.get(
            frozenset({nuclei[partner], nucleus}), stated_hz if n == 1 else None
        )
        if usual:
            couplings[partner, n] = usual
    spins = [Spin(symbol(each), each, polarisation=polarisation(each, observed)) for each in nuclei]
    return SweptSystem(tuple(spins), couplings, sweep)


def fully_polarised(system: SweptSystem, observed: str) -> SweptSystem:
    spins = (
        replace(spin, polarisation=spin.polarisation or polarisation(spin.channel, observed, True))
        for spin in system.spins
    )
    return SweptSystem(tuple(spins), system.couplings_hz, system.sweep)


def spins_of(
    experiment: Experiment, timeline: Timeline, sweep: str, spins: SpinChoice, probes: Array
) -> SweptSystem:
    """Choose the spins for a sweep of one timeline. The search has `probes` of its own."""
    search = SpinSearch(experiment, Reading(timeline, [], {}, {}))
    return swept(chosen_spins(search, timeline, spins), sweep, timeline.observed)


def counts_in_db(experiment: Experiment) -> bool:
    return experiment.counts_in_db
