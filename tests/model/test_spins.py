from sordor_nmr.model.spins import PlacedSpins, Spin, SpinSystem

PAIR = SpinSystem((Spin("H", "1H"), Spin("C", "13C", polarisation=0.25)), {(0, 1): 145.0})


def test_a_swept_system_starts_at_equilibrium_and_keeps_its_sweep():
    swept = PAIR.swept("13C").with_relaxation(2.0, None)
    assert swept.initial == ((1.0, ((0, "z"),)), (0.25, ((1, "z"),)))
    assert swept.sweep == "13C" and {spin.t2_s for spin in swept.spins} == {2.0}
    assert swept.relaxes and not swept.without_relaxation().relaxes


def test_a_sweep_takes_over_the_place_of_a_placed_spin():
    spins = Spin("H", "1H", 900), Spin("G", "1H", 1000), Spin("A", "1H", -2000, apart=True)
    placed = PlacedSpins(SpinSystem(spins), placed=frozenset({"1H"}))
    assert [spin.offset_hz for spin in placed.swept("1H").spins] == [0, 100, -2000]
    assert PlacedSpins(SpinSystem(spins)).swept("1H").spins == spins
