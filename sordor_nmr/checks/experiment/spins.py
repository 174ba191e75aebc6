"""This module chooses the spins on which an experiment is simulated."""

from pathlib import Path

from sordor_nmr.checks.experiment.true_signal import WEAK, best_signal
from sordor_nmr.formats.sequence_file import load_spins
from sordor_nmr.model.spins import SweptSystem
from sordor_nmr.model.timeline import Timeline
from sordor_nmr.simulator import spin_catalogue
from sordor_nmr.spectrometer.experiment import Experiment
from sordor_nmr.support.arrays import Array


def spins_of(
    experiment: Experiment, timeline: Timeline, sweep: str, spins: str | Path | None, probes: Array
) -> SweptSystem:
    observed = timeline.observed
    if spins is not None:
        given, couplings = load_spins(
            spins, observed, lambda nucleus: spin_catalogue.polarisation(nucleus, observed)
        )
        system = SweptSystem(tuple(given), couplings, sweep)
        spin_catalogue.check_fits(system, observed)
        return system
    system = spin_catalogue.assumed_system(timeline, sweep, experiment.stated_coupling_hz)
    spin_catalogue.check_fits(system, observed)
    whole = spin_catalogue.fully_polarised(system, observed)
    # An experiment that starts on the lower nucleus needs it polarised.
    if whole != system and (without := best_signal(timeline, system, probes)) < WEAK:
        return whole if best_signal(timeline, whole, probes) > max(3 * without, 0.01) else system
    return system
