"""This module holds the usual couplings and polarisations of the spins in an experiment."""

from sordor_nmr.model.spins import SweptSystem
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.nuclei import find_nucleus

ONE_BOND_HZ = {
    frozenset({"1H", "13C"}): 145.0,
    frozenset({"1H", "15N"}): -92.0,
    frozenset({"13C", "15N"}): -15.0,
    frozenset({"13C", "19F"}): -280.0,
    frozenset({"1H", "29Si"}): -200.0,
}


def polarisation(nucleus: str, observed: str, lower_too: bool = False) -> float:
    """Return a polarisation against the observed nucleus. Lower, slower ones count as none."""
    ratio = find_nucleus(nucleus).ratio_percent / find_nucleus(observed).ratio_percent
    return ratio if ratio >= 1 or lower_too else 0.0


def check_fits(system: SweptSystem, observed: str) -> None:
    present = {spin.channel for spin in system.spins}
    for nucleus, role in ((observed, "observed"), (system.sweep, "swept")):
        if nucleus not in present:
            raise InputError(f"{arg('spins')}: there is no spin of {nucleus}, which is {role}")
