import pytest

from sordor_nmr.support.nuclei import NAMES, NEGATIVE_GAMMA, find_nucleus


@pytest.mark.parametrize(("name", "megahertz"), [("87Rb", 196.355), ("Cl35", 58.797)])
def test_a_nucleus_has_the_base_frequency_of_a_600_mhz_console(name, megahertz):
    field_t = 600.1e6 / find_nucleus("1H").frequency_hz(1.0)
    assert find_nucleus(name).frequency_hz(field_t) / 1e6 == pytest.approx(megahertz, abs=1e-3)


def test_every_nucleus_of_negative_gamma_is_in_the_table():
    assert NEGATIVE_GAMMA.issubset(NAMES)
