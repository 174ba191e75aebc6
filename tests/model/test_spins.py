import numpy as np
import pytest

from sordor_nmr import Experiment
from sordor_nmr.model.spins import Spin, SpinSystem
from sordor_nmr.simulator.detection import Detection
from sordor_nmr.simulator.spin_catalogue import likely_systems

PAIR = SpinSystem((Spin("H", "1H"), Spin("C", "13C", polarisation=0.25)), {(0, 1): 145.0})


def test_a_swept_system_starts_at_equilibrium_and_keeps_its_sweep():
    swept = PAIR.swept("13C").with_relaxation(2.0, None)
    assert swept.initial == ((1.0, ((0, "z"),)), (0.25, ((1, "z"),)))
    assert swept.sweep == "13C" and {spin.t2_s for spin in swept.spins} == {2.0}
    assert swept.relaxes and not swept.without_relaxation().relaxes


def test_the_catalogue_offers_the_variants_of_a_pair():
    found = dict(likely_systems(PAIR, "1H"))
    assert found["a long-range coupling of 8 Hz"].couplings_hz == {(0, 1): 8}
    assert [spin.channel for spin in found["a methyl group"].spins] == ["1H"] * 3 + ["13C"]


def test_a_released_system_without_steps_gives_the_same_signal():
    from sordor_nmr.simulator.spin_systems import system_of

    timeline, offsets = Experiment("hsqc").read().timeline, np.array([0, 5e3])
    old, new = system_of(PAIR.spins, PAIR.couplings_hz, "13C"), PAIR.swept("13C")
    assert old.steps == ()
    assert Detection([timeline], old).lines(offsets) == pytest.approx(
        Detection([timeline], new).lines(offsets)
    )
