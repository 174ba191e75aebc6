"""Pulse programs against a simulation that keeps the density matrix apart by wave number.

On TopSpin a written phase of 90° is felt as -90°.
"""

import numpy as np
import pytest
from folders import scan, shape_text, write_folder
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import IX, IY, IZ
from scipy.linalg import expm
from scipy.special import erf
from spin_systems import assumed_system

from sordor_nmr import Experiment
from sordor_nmr.simulator.detection import Detection, size

H, C = (
    [np.kron(each, np.eye(2)) for each in (IX, IY, IZ)],
    [np.kron(np.eye(2), each) for each in (IX, IY, IZ)],
)
HZ_PER_T = 42.577478e6 * np.diag(H[2] + 0.2514502 * C[2]).real
OFFSETS = np.array([-3100.0, 0.0, 777.0])
LENGTH, EDGE = 18e-3, 0.75e-3


def evolve(offset, seconds, proton=0j, carbon=0j, tesla=0.0):
    hertz = offset * H[2] + 145 * H[2] @ C[2] + np.multiply.outer(tesla, np.diag(HZ_PER_T))
    for spin, rf in ((H, proton), (C, carbon)):
        hertz = hertz + rf.real * spin[0] + rf.imag * spin[1]
    return expm(-2j * np.pi * seconds * hertz)


def turn(degrees):
    return np.exp(1j * np.radians(degrees))


def signal(steps):
    """Steps are propagators, or a gradient's area in T·s/m. Carbon is decoupled."""
    parts = {0.0: H[2]}
    for step in steps:
        if np.ndim(step):
            parts = {k: step @ part @ step.conj().T for k, part in parts.items()}
            continue
        moved = {}
        for k, part in parts.items():
            for i, j in np.argwhere(part):
                key = round(k + step * (HZ_PER_T[i] - HZ_PER_T[j]), 6)
                moved.setdefault(key, np.zeros((4, 4), complex))[i, j] += part[i, j]
        parts = moved
    return sum(
        np.sinc(k * LENGTH) * np.exp(-2 * (np.pi * EDGE * k) ** 2) * detect(part)
        for k, part in parts.items()
    )


def detect(density):
    return np.einsum("ij,...ji", H[0] + 1j * H[1], density)


def ours(folder, body, phases="ph31=0", scale=1.0, decoupled=True, **changes):
    go = "go=2 ph31" + " cw:f2" * decoupled
    write_folder(folder, scan(body, phases, go=go), **changes)
    timeline = Experiment(folder).read().timeline
    lines = Detection([timeline], assumed_system(timeline, "1H")).lines(OFFSETS, [scale])[0, 0]
    return lines[0] if decoupled else size(lines)


CYCLES = st.lists(st.integers(0, 7), min_size=1, max_size=2)
ELEMENTS = st.tuples(
    st.sampled_from([0.7, 1, 2]),
    st.sampled_from([0, 1, 2]),
    CYCLES,
    st.sampled_from([0, 0.002, 0.25145, -0.25145, 1, -1]),
)


@settings(max_examples=25)
@given(st.lists(ELEMENTS, min_size=1, max_size=4), CYCLES, st.sampled_from([1, 0.9]))
def test_any_gradients_and_phase_cycles(tmp_path_factory, elements, receiver, scale):
    body, phases = [], [f"ph31=(8) {' '.join(map(str, receiver))}"]
    for n, (proton, carbon, cycle, strength) in enumerate(elements, 4):
        body += [f"p1*{proton} ph{n}", f"(p3*{carbon} ph{n}):f2", f"p16:gp1*{strength}", "700u"]
        phases.append(f"ph{n}=(8) {' '.join(map(str, cycle))}")

    def expected(offset, number):
        steps = []
        for proton, carbon, cycle, strength in elements:
            rf = scale * turn(-45 * cycle[number % len(cycle)])
            steps += [evolve(offset, proton * 10e-6, 25e3 * rf)]
            steps += [evolve(offset, carbon * 12.5e-6, carbon=20e3 * rf)]
            steps += [strength * 0.5 * 0.4 * 1e-3, evolve(offset, 1.7e-3)]
        return signal(steps) / turn(-45 * receiver[number % len(receiver)])

    found = ours(
        tmp_path_factory.mktemp("any"),
        "\n".join(body),
        "\n".join(phases),
        scale,
        gpnam1="RECT.1",
        gpz1=40,
    )
    means = [(expected(offset, 0) + expected(offset, 1)) / 2 for offset in OFFSETS]
    assert found == pytest.approx(means, abs=1e-5)


def test_no_strength_of_gradient_aliases(tmp_path):
    for percent in np.linspace(20, 100, 9):
        found = ours(tmp_path, "p1 ph0\np16:gp1", gpnam1="SMSQ10.100", gpz1=percent)
        assert np.abs(found).max() < 1e-6


@pytest.mark.parametrize(("name", "area"), [("SMSQ10.100", 0.9), ("SINE.100", 0.63), ("own", 0.4)])
def test_the_area_of_a_gradient_shape(tmp_path, name, area):
    files = {"own": "##TITLE= own\n##NPOINTS= 3\n##XYDATA= (X++(Y..Y))\n0.1\n1.0\n0.1\n##END=\n"}
    body = f"p1 ph0\np16:gp1\np16:gp2*-{area}"
    setup = {"gpnam1": name, "gpnam2": "RECT.1", "gpz1": 5, "gpz2": 5, "files": files}
    unspoilt = signal([evolve(0, 1e-5, 25e3), evolve(0, 2e-3)])
    assert ours(tmp_path, body, **setup)[1] == pytest.approx(unspoilt, abs=1e-4)


def test_gradients_in_a_loop(tmp_path):
    body = "p1 ph0\n3 p16*0.1:gp1\np2*0.9 ph1\np16*0.1:gp1\nlo to 3 times 13"

    def expected(offset):
        half = [0.5 * 0.01 * 1e-4, evolve(offset, 1e-4)]
        return signal(
            [evolve(offset, 1e-5, 25e3), *[*half, evolve(offset, 18e-6, -25e3j), *half] * 13]
        )

    found = ours(tmp_path, body, gpnam1="RECT.1", gpz1=1)
    assert found == pytest.approx([expected(offset) for offset in OFFSETS], abs=1e-5)


def test_a_shape_under_a_gradient(tmp_path):
    sweep = 900 * np.linspace(-1, 1, 12) ** 2
    setup = {"files": {"own": shape_text(1, sweep)}, "spnam1": "own", "spw1": 0.16, "gpz1": 1}
    found = ours(tmp_path, "p1 ph0\n20u gron1\np1*60:sp1 ph1\n4u groff", **setup)
    z = np.linspace(-0.015, 0.015, 301)
    weights = 1 + erf((LENGTH / 2 - np.abs(z)) / (np.sqrt(2) * EDGE))
    for offset, value in zip(OFFSETS, found, strict=True):
        total = evolve(offset, 20e-6, tesla=0.005 * z) @ evolve(offset, 1e-5, 25e3)
        for degrees in sweep:
            total = evolve(offset, 50e-6, -2500j * turn(-degrees), tesla=0.005 * z) @ total
        total = evolve(offset, 4e-6) @ total
        each = detect(total @ H[2] @ total.conj().transpose(0, 2, 1))
        assert value == pytest.approx(np.average(each, weights=weights), abs=1e-5)


@pytest.mark.parametrize("alignment", [0, 0.5, 1])
def test_a_shifted_shape_has_its_phase_at_spoal(tmp_path, alignment):
    setup = {"files": {"own": shape_text([0.5, 1, 1, 0.5])}, "spnam1": "own", "spw1": 0.0016}
    found = ours(tmp_path, "p1*120:sp1 ph1", spoffs1=700, spoal1=alignment, **setup)
    times = (np.arange(400) + 0.5) * 3e-6
    rf = -250j * np.repeat([0.5, 1, 1, 0.5], 100) * turn(360 * 700 * (times - alignment * 1.2e-3))
    expected = [signal([evolve(offset, 3e-6, each) for each in rf]) for offset in OFFSETS]
    assert found == pytest.approx(expected, abs=1e-4) and abs(found[2]) > 0.8


def test_a_spin_lock_at_a_switched_frequency(tmp_path):
    body = "p1 ph0\n10u fq=cnst1:f1 pl9:f1\n1m cw:f1 ph1\n5u do:f1 fq=0:f1\n(p1 pl1 ph0)"
    found = ours(tmp_path, body, cnst1=450, plw9=0.0256)

    def expected(offset):
        # The synthesiser's phase runs on, so the whole is played in its frame.
        shifted = [evolve(offset - 450, 1e-5), evolve(offset - 450, 1e-3, -1000j)]
        hard = evolve(offset, 1e-5, 25e3)
        return signal([hard, *shifted, evolve(offset, 5e-6), hard])

    assert found == pytest.approx([expected(offset) for offset in OFFSETS], abs=1e-6)


def test_decoupling_in_a_delay(tmp_path):
    files = {"cpdprg2": "1 pcpd:0\npcpd*2:90\npcpd*3:0\njump to 1"}
    body = "p1 ph0\n3.4m pl12:f2 cpd2:f2\n4u do:f2"
    found = ours(tmp_path, body, scale=0.9, files=files, pcpd2=50, plw12=6.25)
    rf = np.resize([1, -1j, -1j, 1, 1, 1], 68) * 4500 + 0j
    for offset, value in zip(OFFSETS, found, strict=True):
        steps = [evolve(offset, 50e-6, carbon=each) for each in rf]
        expected = signal([evolve(offset, 1e-5, 22.5e3), *steps, evolve(offset, 4e-6)])
        assert value == pytest.approx(expected, abs=1e-6) and abs(value) > 0.9


def test_without_decoupling_the_lines_of_a_multiplet_add(tmp_path):
    antiphase = f"p1 ph0\n{1 / 290}s\n(p4*2 ph0):f2"
    assert np.abs(ours(tmp_path, antiphase)).max() < 0.03
    assert ours(tmp_path, antiphase, decoupled=False) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(("line", "rf_hz"), [("", 250), (" pl=sp1", 500), (" pl=pl10", 125)])
@pytest.mark.parametrize("shift_hz", [0, 700])
def test_a_shape_in_a_decoupling_program(tmp_path, line, rf_hz, shift_hz):
    """It plays at the channel's power unless its line names another, and takes its SPOFFS."""
    files = {"own": shape_text([0.5, 1], [0, 90]), "cpdprg1": f"1 pcpd:sp1:0{line}\njump to 1"}
    setup = {"spnam1": "own", "spw1": 0.0064, "plw9": 0.0016, "plw10": 0.0004, "pcpd1": 600}
    body = "4u pl9:f1\n1.2m cpds1:f1 ph0\n4u do:f1"
    found = ours(tmp_path, body, files=files, spoffs1=shift_hz, **setup)
    times = (np.arange(200) + 0.5) * 3e-6
    rf = rf_hz * np.repeat([0.5, -1j], 100) * turn(360 * shift_hz * (times - 3e-4))
    for offset, value in zip(OFFSETS, found, strict=True):
        steps = [evolve(offset, 3e-6, each) for each in rf]
        assert value == pytest.approx(signal([*steps, *steps, evolve(offset, 4e-6)]), abs=2e-3)
