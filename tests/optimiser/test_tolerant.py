"""Designs over a spread of B1: the atlas, the annealing, and `thorough`."""

import time

import numpy as np
import oracle
import pytest

from sordor_nmr import B1, Request, design
from sordor_nmr.formats.manifest import shape_files
from sordor_nmr.optimiser.matched_sets import atlas, sets
from sordor_nmr.optimiser.matched_sets.optimise import runners_up
from sordor_nmr.optimiser.objective import wrap
from sordor_nmr.optimiser.problem import Problem
from sordor_nmr.optimiser.searching.chain import AnnealingMoves
from sordor_nmr.optimiser.searching.moves import Candidate
from sordor_nmr.optimiser.searching.rounds import Trial
from sordor_nmr.optimiser.searching.solvers import StopRule

SPREAD = B1.uniform(0.05)
SMALL = {"rf_hz": 14e3, "duration_s": 300e-6, "b1": SPREAD}


def figures(result, folder):
    """The means and the worst points of the 90° and the 180°, from their files."""
    result.save(folder)
    pulses, band = result.pulses, result.pulses.bandwidth_hz
    first = pulses.pulses["90"]
    files = [folder / "topspin" / pulse.name for pulse in pulses.pulses.values()]
    bq = band * first.duration_s * pulses.q
    found = oracle.pair_figures(
        files, first.duration_s, first.rf_hz, band, lambda u: -np.pi * bq * u**2, pulses.b1.scales
    )[:2]
    return found.mean(axis=(1, 2)), found.max(axis=(1, 2))


@pytest.fixture
def no_atlas(monkeypatch):
    monkeypatch.setattr(atlas, "entries", list)


@pytest.mark.parametrize("seed", [0, 1])
def test_the_usual_pair_is_as_good_as_that_of_the_first_release(tmp_path, seed):
    result = design("13C", 40e3, duration_s=600e-6, b1=SPREAD, seed=seed)
    means, worst = figures(result, tmp_path)
    assert (means < 1.05 * np.array([2.53e-3, 2.98e-3])).all() and (worst < [1.5e-2, 2.1e-2]).all()


def test_annealing_finds_such_a_pair_without_the_atlas(tmp_path, no_atlas):
    result = design("13C", 40e3, duration_s=600e-6, b1=SPREAD, q=0.15)
    means, worst = figures(result, tmp_path)
    assert means.max() < 3.2e-3 and worst.max() < 2e-2


def test_the_seed_decides_whatever_the_number_of_threads():
    one, three = (design("13C", 40e3, jobs=jobs, seed=5, **SMALL) for jobs in (1, 3))
    assert shape_files(one.pulses) == shape_files(three.pulses)


def test_the_limit_on_phase_steps_holds_over_a_spread():
    result = design("13C", 40e3, max_phase_step_deg=12, **SMALL)
    for pulse in result.pulses.pulses.values():
        assert np.degrees(np.abs(wrap(np.diff(pulse.phases_rad)))).max() <= 12
    assert result.weakest < 1.5 * design("13C", 40e3, **SMALL).weakest


def test_every_entry_of_the_atlas_is_a_good_pair_for_its_settings():
    assert len(atlas.entries()) >= 150
    for entry in atlas.entries():
        for flip, pulse in zip(atlas.FLIPS_DEG, entry.pulses, strict=True):
            problem = Problem(flip, entry.b, entry.turns / entry.b, b1=B1.uniform(entry.spread))
            terrain = AnnealingMoves(problem.with_q(entry.bq / entry.b))
            found, _ = terrain.solve(terrain.resumed(pulse), StopRule(steps=20))
            assert found.cost < 1.5e-2, entry


def test_the_atlas_is_read_as_it_was_written(tmp_path):
    atlas.write(tmp_path / "two.npz", atlas.entries()[3:5])
    for again, entry in zip(atlas.read(tmp_path / "two.npz"), atlas.entries()[3:5], strict=True):
        assert (again.b, again.turns, again.bq) == (entry.b, entry.turns, entry.bq)
        for one, other in zip(again.pulses, entry.pulses, strict=True):
            assert one.sign == other.sign and one.phases == pytest.approx(other.phases)


@pytest.mark.parametrize(
    ("problem", "covered"),
    [
        (Problem(90, 26.3, 0.247, b1=B1.uniform(0.062)), True),
        (Problem(180, 97, 0.14, b1=B1.uniform(0.035)), True),
        (Problem(90, 26.3, 0.247), False),
        (Problem(30, 26.3, 0.247, b1=SPREAD), False),
        (Problem(90, 26.3, 0.247, b1=SPREAD, job="excite"), False),
        (Problem(90, 600, 0.06, b1=SPREAD), False),
    ],
)
def test_what_the_atlas_covers(problem, covered):
    assert atlas.covers([problem]) == covered


def test_thorough_goes_on_from_the_shortest_duration(monkeypatch):
    monkeypatch.setattr(sets, "THOROUGH_S", 3.0)
    seen, options = [], {"rf_hz": 16e3, "b1": SPREAD, "infidelity": 5e-3}
    usual = design("13C", 40e3, **options)
    deep = design("13C", 40e3, thorough=True, progress=lambda text, _: seen.append(text), **options)
    assert [row.duration_s for row in deep.trade] == [row.duration_s for row in usual.trade]
    assert deep.weakest <= usual.weakest and deep.stopped is None
    assert any("pass 4" in text for text in seen) and not any("pass 5" in text for text in seen)


def test_thorough_fills_its_time_limit_and_is_not_cut_short_by_it(monkeypatch):
    monkeypatch.setattr(sets, "THOROUGH_S", 0.02)
    clock, seen = [0.0], []
    monkeypatch.setattr(time, "time", lambda: clock[0])

    def tick(status, done):
        seen.append(status)
        clock[0] += 100 * ("pass 7" in status)

    result = design("13C", 40e3, thorough=True, time_limit_s=60, jobs=1, progress=tick, **SMALL)
    assert result.stopped is None and result.weakest < 1e-2
    assert any("pass 7" in text for text in seen) and not any("pass 8" in text for text in seen)


def test_an_interrupted_pass_keeps_the_best_so_far(monkeypatch):
    monkeypatch.setattr(sets, "THOROUGH_S", 2.0)

    def impatient(status, done):
        if "pass 2" in status:
            raise KeyboardInterrupt

    result = design("13C", 40e3, thorough=True, progress=impatient, **SMALL)
    assert result.stopped == "interrupt" and result.weakest < 1e-2


def test_only_a_thorough_request_says_so():
    assert "thorough" not in Request("13C", 40e3).record()
    assert Request("13C", 40e3, thorough=True).record()["thorough"]


def test_rivals_are_the_near_sets_in_other_basins():
    def trial(q, *costs):
        problem = Problem(90, 24, b1=SPREAD).with_q(q)
        return Trial([problem, problem], [[Candidate(np.zeros(2), 1, cost)] for cost in costs])

    winner, twin, poor = trial(0.1, 2.0, 3.0), trial(0.101, 2.01, 3.02), trial(0.2, 2.5, 3.5)
    other_q, other_basin = trial(0.15, 2.01, 3.02), trial(0.1, 2.0, 3.2)
    assert runners_up(winner, [poor, other_basin, twin, other_q]) == [other_q, other_basin]


def test_the_better_worst_point_wins_between_like_means(tmp_path):
    """The coarse grid's winner here has a worst point of 8.3e-3, and a rival one of 6.7e-3."""
    result = design("13C", 40e3, duration_s=657e-6, b1=SPREAD, jobs=1)
    means, worst = figures(result, tmp_path)
    assert max(means) < 2e-3 and max(worst) < 7.6e-3
