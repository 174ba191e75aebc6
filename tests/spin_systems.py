"""The spins that the tests of small programs simulate."""

from sordor_nmr.checks.experiment.known_systems import ONE_BOND_HZ, polarisation
from sordor_nmr.model.spins import Spin, SweptSystem


def assumed_system(timeline, sweep):
    """One spin on the observed channel, and one that is bonded to it if a second plays."""
    observed = timeline.observed
    nuclei = [observed, *(each for each in timeline.channels if each != observed)]
    spins = [Spin(each[-1], each, polarisation=polarisation(each, observed)) for each in nuclei]
    couplings = {(0, 1): ONE_BOND_HZ[frozenset(nuclei)]} if len(nuclei) > 1 else {}
    return SweptSystem(tuple(spins), couplings, sweep)
