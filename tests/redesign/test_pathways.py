"""Which pulses can be replaced, and which pathways reach the receiver."""

import numpy as np
import pytest
from folders import scan, shape_text, write_folder
from programs_to_improve import chirp
from spin_systems import assumed_system

from sordor_nmr import Experiment, Pulse, load_sequence
from sordor_nmr.model.editor import NEW
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.redesign.pathways import coherences
from sordor_nmr.redesign.pathways.coherences import Eigenbasis, find_pathways
from sordor_nmr.redesign.pathways.delays import find_adjustable_delays
from sordor_nmr.redesign.pathways.ideal_scan import ideal_scan
from sordor_nmr.redesign.pathways.layout import layouts
from sordor_nmr.redesign.pathways.sites import ReplacementRules, find_sites
from sordor_nmr.simulator.detection import Detection, line_operators
from sordor_nmr.simulator.sequence_timeline import timeline_of

BAND = -15e3, 15e3
GAUSS = np.exp(-(np.linspace(-2.5, 2.5, 100) ** 2))
FILES = {"gauss": shape_text(GAUSS), "chirp": shape_text(*chirp(60e3, 500e-6), 180)}
VALUES = {"spnam1": "gauss", "spw1": 0.01, "p11": 2000, "spnam2": "chirp", "spw2": 3, "p12": 500}
VALUES |= {"plw9": 1e-4, "d2": 1e-3, "gpz1": 30, "gpz2": 60, "gpnam1": "SINE.100", "l1": 40}
VALUES |= {"gpnam2": "SINE.100"}


@pytest.fixture
def read(tmp_path):
    def timeline(body, phases="ph31=0"):
        folder = write_folder(tmp_path, scan(body, phases), FILES, **VALUES)
        return Experiment(folder).read().timeline

    return timeline


def sites_of(timeline, channel="1H"):
    return find_sites(layouts(timeline), ReplacementRules(channel, BAND, 20e3))


def pathways_of(timeline, channel="1H"):
    system = assumed_system(timeline, channel)
    lines = line_operators(system, timeline.observed, set(timeline.decoupled))
    levels, (layout,) = Eigenbasis(system, lines, 0.0, weak=False), layouts(timeline)
    score = ideal_scan(layout, levels.channels, sites_of(timeline, channel)[0])
    return find_pathways(score, levels), system


def test_a_rectangular_pulse_precesses_for_two_over_pi_of_its_length(read):
    ((site,), left) = sites_of(read("p1 ph1"))
    assert (site.flip_deg, left) == (90, []) and site.b == pytest.approx(0.5**0.5)
    assert [site.before_s, site.after_s] == pytest.approx([20e-6 / np.pi] * 2, rel=1e-4)


def test_a_composite_pulse_is_one_site_with_its_own_axis(read):
    (_, site), _ = sites_of(read("p1 ph0\nd2\n(p1 ph0 p2 ph1 p1 ph0):f1"))
    assert [label.name for label in site.labels] == ["p1", "p2", "p1"] and site.inverts
    assert site.b**2 == pytest.approx(-1)


def test_pulses_that_are_cycled_against_each_other_stay_apart(read):
    sites, _ = sites_of(read("p1 ph0\n3u\np1 ph4", "ph4=0 2\nph31=0"))
    assert [site.flip_deg for site in sites] == [90, 90]


def test_a_chirp_inverts_and_slows_the_coupling(read):
    (site, _), _ = sites_of(read("p12:sp2 ph0\nd2\np1 ph0"))
    assert site.inverts and 0.6 < site.coupling < 0.9


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("d2 pl9:f1 cw:f1\n4u do:f1 pl1:f1", "saturates"),
        ("p16 ph0", "spin lock"),
        ("3 p2 ph0\np2 ph2\nlo to 3 times l1", "spin lock"),
        ("p11:sp1 ph0", "selective"),
        ("4u pl9:f1\np11 ph0\n4u pl1:f1", "selective, with an rf of 62.5 Hz"),
        ("p1*0.231 ph0\n200u\np1*0.692 ph0", "binomial"),
        ("4u gron1\np12:sp2 ph0\n4u groff", "under a gradient"),
        ("4u fq=5000:f1\np1 ph0\n4u fq=0:f1", "off the carrier"),
        ("p1*4 ph0", "leaves the spins as they are"),
    ],
)
def test_what_is_left_has_its_reason(read, body, reason):
    sites, left = sites_of(read(f"{body}\nd2\np1 ph1"))
    assert len(sites) == 1 and left and all(reason in each.reason for each in left)


def test_a_loop_is_short_and_its_pulse_is_known_to_repeat(read):
    timeline = read("p1 ph0\n3 d2\np2 ph1\nd2\nlo to 3 times l1")
    assert [site.looped for site in sites_of(timeline)[0]] == [False, True]
    even, odd = (len(layouts(timeline, more=more)[0].plays) - 1 for more in (0, 1))
    assert (even % 2, odd % 2) == (0, 1) and max(even, odd) < 6


@pytest.mark.parametrize(
    ("body", "phases", "expected"),
    [
        ("d2\np1 ph0\nd2", "ph31=0", [[0, -1, -1], [0, 1, -1]]),
        ("d2\np1 ph4\nd2", "ph4=0 1 2 3\nph31=0 2", [[0, 1, -1]]),
        ("p16:gp1\np1 ph0\np16:gp1", "ph31=0", [[0, 1, -1]]),
        ("p16:gp1\np1 ph0\np16:gp1*-1", "ph31=0", [[0, -1, -1]]),
        ("p16:gp1\np1 ph0\np16:gp2", "ph31=0", []),
    ],
)
def test_the_phase_cycle_and_the_gradients_select(read, body, phases, expected):
    pathways, _ = pathways_of(read(f"p1 ph0\n{body}", phases))
    assert sorted(pathways.histories(0).tolist()) == expected


@pytest.mark.parametrize("row", [1, 2, 7])
def test_the_pathways_add_up_to_the_simulated_signal(row):
    timeline = Experiment("hsqc").read(row).timeline
    pathways, system = pathways_of(timeline, "13C")
    lags = pathways.histories(1) @ pathways.scan.periods_s("13C")
    summed = np.exp(-2j * np.pi * 300 * lags) @ pathways.amplitudes
    simulated = Detection([timeline], system).lines(np.array([300.0]))[0, 0, :, 0]
    assert summed == pytest.approx(simulated, abs=2e-3)
    assert np.abs(pathways.amplitudes).sum() == pytest.approx(1, abs=0.01)


def test_no_pathway_is_dropped_early_that_the_gradients_would_refocus(monkeypatch):
    timeline = Experiment("hsqc").read(2).timeline
    pruned, _ = pathways_of(timeline, "13C")
    monkeypatch.setattr(coherences, "_still_to_wind", lambda windings, _: [None] * len(windings))
    every, _ = pathways_of(timeline, "13C")
    assert np.array_equal(pruned.orders, every.orders) and len(every.orders)
    assert pruned.amplitudes == pytest.approx(every.amplitudes)


def test_each_coupled_spin_has_its_own_pathway():
    sequence = load_sequence("perfect-echo-coupled")
    flips = {role: rf.flip_deg for role, rf in sequence.shapes.items()}

    pulses = PulseSet({role: Pulse.rectangular(flip, 1e6) for role, flip in flips.items()}, 1.0)
    (layout,) = layouts(timeline_of(sequence, pulses), timeless=True)
    levels = Eigenbasis(sequence, np.kron([[0, 1], [0, 0]], np.eye(2))[None], 0.0, weak=True)
    pathways = find_pathways(ideal_scan(layout, levels.channels, []), levels)
    detected, partner = (pathways.distinct(spin)[0].tolist() for spin in (0, 1))
    assert [0, 0, 0, 1, -1] in detected and [0, 1, -1, 0, 0] in partner


def test_each_gap_offers_the_delay_with_most_to_spare(read):
    timeline = read("p1 ph0\n10u\nd2\np2 ph0\np16:gp1\n200u\np1 ph0")
    first, second, *_ = find_adjustable_delays(layouts(timeline), "1H", lambda _: True, 4e-6)
    assert (first.where[0].text, first.spare_s) == ("d2", pytest.approx(996e-6))
    # The delay after the gradient is needed, so a new one follows the pulse.
    assert (second.where[0].text, second.where[1]) == ("p2 ph0", NEW)
