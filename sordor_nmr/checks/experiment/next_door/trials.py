"""All the tests of what an experiment does to the spins next door."""

from collections.abc import Sequence
from dataclasses import dataclass

from sordor_nmr.checks.experiment.measures.indirect import DimensionTest
from sordor_nmr.checks.experiment.next_door.bloch_siegert import (
    BlochSiegertTest,
    bloch_siegert_test,
)
from sordor_nmr.checks.experiment.next_door.couplings import CouplingTest, coupling_tests
from sordor_nmr.checks.experiment.next_door.ipap import IpapTest, ipap_test
from sordor_nmr.model.spins import PlacedSpins
from sordor_nmr.model.timeline import Timeline


@dataclass(frozen=True, eq=False)
class NextDoor:
    """Each of these is there only where the experiment has such a neighbour, pulse or row."""

    couplings: tuple[CouplingTest, ...] = ()
    bloch_siegert: BlochSiegertTest | None = None
    ipap: IpapTest | None = None


def tried_next_door(
    rows: Sequence[Timeline],
    spins: PlacedSpins,
    dimensions: Sequence[DimensionTest],
    is_protein: bool,
) -> NextDoor:
    """Test spins that do not relax. `rows` are one with its partners in quadrature."""
    ipap = ipap_test(rows[0], spins, dimensions, is_protein)
    if not is_protein:
        return NextDoor(ipap=ipap)
    couplings = tuple(coupling_tests(rows, spins.system, dimensions))
    return NextDoor(couplings, bloch_siegert_test(rows, spins.system, dimensions), ipap)
