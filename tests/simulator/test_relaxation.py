"""Relaxation between pieces of rf, against Redfield's theory in Liouville space."""

from dataclasses import replace

import numpy as np
import pytest
import redfield_oracle as oracle
from folders import scan, shape_text, write_folder
from hypothesis import given, settings
from hypothesis import strategies as st
from protein_programs import hnco

from sordor_nmr import Experiment, validate_experiment
from sordor_nmr.checks.experiment.sample.rates import in_protein
from sordor_nmr.model.molecule import Molecule
from sordor_nmr.model.spins import Spin, SpinSystem
from sordor_nmr.simulator import waves
from sordor_nmr.simulator.detection import Detection, with_reduced_couplings
from sordor_nmr.simulator.player import Player
from sordor_nmr.simulator.segments import Segmenter
from sordor_nmr.simulator.spaces import Liouville

NUCLEI, FIELD_T = ["1H", "15N", "13C"], 14.092
BURP = -np.sinc(np.linspace(-2, 2, 24))


def protein(timeline, tau_s, offsets_hz=(300, -200, 150)):
    spins = [
        Spin(name, nucleus, hertz, polarisation=float(nucleus == "1H"))
        for name, nucleus, hertz in zip(("H", "N", "CO"), NUCLEI, offsets_hz, strict=True)
    ]
    system = SpinSystem(tuple(spins), {(0, 1): -92, (1, 2): -15})
    return in_protein(system, Molecule("protein", None, tau_s), timeline, FIELD_T).swept("1H")


def reference(timeline, system, tau_s, scale):
    proton = system.spins[0]
    relaxation = oracle.amide_relaxation(NUCLEI, tau_s, FIELD_T)
    relaxation = relaxation + oracle.bloch_relaxation(3, 0, 1 / proton.t1_s, 1 / proton.t2_s)
    offsets_hz = [spin.offset_hz for spin in system.spins]
    return oracle.signal(timeline, NUCLEI, offsets_hz, {(0, 1): 92, (1, 2): 15}, relaxation, scale)


def test_the_relaxation_of_an_amide_and_its_carbonyl_is_redfields(tmp_path):
    system = protein(Experiment(hnco(tmp_path)).read().timeline, 12e-9)
    plain = replace(
        system,
        spins=tuple(replace(s, t1_s=np.inf, t2_s=np.inf, polarisation=0) for s in system.spins),
    )
    found = Liouville(with_reduced_couplings(plain)).relaxation(*np.indices((64, 64)))
    assert found == pytest.approx(oracle.amide_relaxation(NUCLEI, 12e-9, FIELD_T), abs=0.05)


EDITS = {
    "as it is": [],
    "under a decoupler": [
        ("13m\n(center (p12:sp2", "5.4m pl19:f1\n7.6m cpd1:f1\n(center (p12:sp2"),
        ("13m\n(p21 ph1):f3", "7.6m\n5.4m do:f1\n(p21 ph1):f3\n4u pl1:f1"),
    ],
    "with a shape": [("(center (p2 ph0):f1", "(center (p13:sp9 ph0):f1")],
    "with a spin lock": [
        ("(p1 ph0):f1\n2.7m", "(p1 ph0):f1\n4u pl19:f1\n(0.9m ph1):f1\n1.8m pl1:f1")
    ],
}


@pytest.mark.parametrize("edits", EDITS)
def test_three_spins_agree_with_liouville_space(tmp_path, edits):
    decoupler = {"cpdprg1": "waltz16", "pcpd1": 100, "plw19": 0.16}
    shape = {"spnam9": "burp", "p13": 1500, "spw9": 16 * (20 / 1500 / abs(BURP.mean())) ** 2}
    folder = hnco(tmp_path, gpz1=0, gpz2=0, **decoupler, **shape)
    (folder / "burp").write_text(shape_text(abs(BURP), 180 * (BURP > 0), 180))
    text = (folder / "pulseprogram").read_text()
    for old, new in EDITS[edits]:
        assert old in text
        text = text.replace(old, new)
    (folder / "pulseprogram").write_text(text)
    timeline = Experiment(folder).read().timeline
    timeline = replace(timeline, scans=timeline.scans[:2], decoupled={"15N": 0, "13C": 0})
    system = protein(timeline, 8e-9)
    expected = reference(timeline, system, 8e-9, 0.95)
    # The reference has no dephasing, which the short lock and the decoupler do not cause.
    found = Detection([timeline], system).lines(np.zeros(1), [0.95]).item()
    lasting = Detection([timeline], system.without_relaxation()).lines(np.zeros(1), [0.95]).item()
    assert abs(found - expected) < 0.002 and 0.02 < abs(expected) < 0.6 * abs(lasting)


LINES = [
    *("p1 ph1", "(p3 ph0):f2", "(center (p2 ph0) (p4 ph1):f2)", "1.7m", "p1*40:sp1 ph0\n4u pl1:f1"),
    "5 200u\n(p4 ph0):f2\n200u\nlo to 5 times 21",
    *(f"4u pl12:f2\n3m {rf}:f2\n4u do:f2\n4u pl2:f2" for rf in ("cw", "cpd2")),
]


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from(LINES), min_size=1, max_size=6, unique=True), st.booleans())
def test_pieces_agree_with_exact_propagators(tmp_path_factory, lines, strongly):
    files = {"burp": shape_text(abs(BURP), 180 * (BURP > 0), 180)}
    values = {"spnam1": "burp", "spw1": 0.3, "plw12": 0.02, "cpdprg2": "garp", "pcpd2": 884}
    program = scan("\n".join(["(p3*0.1 ph0):f2", "p1*0.8 ph0", *lines]))
    folder = write_folder(tmp_path_factory.mktemp("pieces"), program, files, **values)
    timeline = Experiment(folder).read().timeline
    spins = [Spin("H", "1H", 0, 0.2, 0.02), Spin("C", "13C", 300, 0.5, 0.05, polarisation=0.25)]
    spins += [Spin("H2", "1H", 20, 0.1, 0.03)] * strongly
    system = SpinSystem(tuple(spins), {(0, 1): 145} | ({(0, 2): 12} if strongly else {})).swept(
        "1H"
    )
    space, offsets_hz = Liouville(system), np.array([-700.0, 40.0])
    pieces = Segmenter({"1H", "13C"})(timeline.scans[0].steps)
    exact = space.density(Player(space, offsets_hz, [pieces]).play(pieces, space.start(2), 0.9))
    seen = (
        np.array([space.spin(n, axis) for n in (0, 1) for axis in ("xy", "z")]) * 4 / space.levels
    )
    found = Detection([timeline], system, seen).lines(offsets_hz, [0.9])[0, 0]
    assert found == pytest.approx(np.einsum("lij,kji->lk", seen, exact), abs=3e-3)


@pytest.mark.parametrize("relaxes", [False, True])
def test_both_ways_of_meeting_between_gradients_agree(tmp_path, monkeypatch, relaxes):
    timeline = Experiment(hnco(tmp_path)).read().timeline
    system = protein(timeline, 8e-9)
    system = system if relaxes else system.without_relaxation()
    across = Detection([timeline], system).lines(np.array([0, 900.0]), [0.9])
    monkeypatch.setattr(waves, "_MOST_LEVELS_ACROSS", 0)
    found = Detection([timeline], system).lines(np.array([0, 900.0]), [0.9])
    assert found == pytest.approx(across, abs=1e-6) and np.abs(across).max() > 0.02


def test_scales_side_by_side_give_what_each_gives_alone(tmp_path):
    timeline = Experiment(hnco(tmp_path)).read().timeline
    detection, offsets_hz = Detection([timeline], protein(timeline, 8e-9)), np.array([0, 900.0])
    alone = [detection.lines(offsets_hz, [scale]) for scale in (0.8, 1, 1.1)]
    together = detection.lines(offsets_hz, [0.8, 1, 1.1])
    assert together == pytest.approx(np.concatenate(alone, axis=1), abs=1e-6)


def test_spins_relax_during_a_pulse_under_a_gradient(tmp_path):
    program = scan("p1 ph0\n2u gron1\n(20m ph1) pl9:f1\n2u groff")
    folder = write_folder(tmp_path, program, plw9=1e-12, gpz1=1e-4)
    found = validate_experiment(folder, t2_s=0.04, b1=0, band_hz=(-1, 1), offsets=3)
    assert found.best == pytest.approx(np.exp(-0.5), abs=0.01)
