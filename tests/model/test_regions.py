import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sordor_nmr import InputError
from sordor_nmr.model.job import find_job, role_for
from sordor_nmr.model.regions import Regions, spread_over

EDGES = st.integers(-50, 50)
RANGES = st.lists(st.tuples(EDGES, EDGES).filter(lambda r: r[0] != r[1]), min_size=1, max_size=8)


@given(RANGES)
def test_merged_bands_hold_the_same_offsets(ranges):
    regions, offsets = Regions(tuple(ranges)), np.arange(-60, 60, 0.5)
    expected = [any(min(r) <= offset <= max(r) for r in ranges) for offset in offsets]
    assert regions.holds(offsets).tolist() == expected
    assert np.all(np.diff(np.ravel(regions.bands)) > 0)
    assert regions.is_symmetric == (expected[1:] == expected[:0:-1])
    grid = spread_over(regions.bands, 40)
    assert regions.holds(grid).all() and set(np.ravel(regions.bands)) <= set(grid)


def test_measures_of_an_off_centre_band():
    regions = Regions(((-9240, -2040),), ((-100, 100),))
    assert (regions.width, regions.centre, regions.span, regions.gap) == (7200, -5640, 18480, 1940)
    assert not regions.is_symmetric and not regions.is_plain and Regions.centred(4e4).is_plain


@pytest.mark.parametrize(
    ("bands", "spared", "message"),
    [
        ([(-5, 5)], [(4, 9)], "meets the band"),
        ([(-5, 5)], [(5, 9)], "leave a gap"),
        ([(5, 5)], [], "no width"),
        ([(0, float("nan"))], [], "bands_hz"),
        ([], [], "number of bands_hz"),
    ],
)
def test_impossible_regions(bands, spared, message):
    with pytest.raises(InputError, match=message):
        Regions(tuple(bands), tuple(spared))


def test_jobs_as_people_spell_them_and_their_roles():
    assert {find_job(text) for text in ("flip-back", "Flipback", "flip_back")} == {"flip-back"}
    assert find_job("Inversion") == "invert"
    with pytest.raises(InputError, match="rotate, excite, invert or flip-back"):
        find_job("saturate")
    jobs = [("rotate", 22.5), ("excite", 90), ("excite", 22.5), ("invert", 180), ("flip-back", 90)]
    assert [role_for(*job) for job in jobs] == [
        "22.5",
        "excite",
        "excite22p5",
        "invert",
        "flipback",
    ]
