"""The whole simulator against QuTiP, which is given nothing but the physics."""

from dataclasses import replace

import numpy as np
import pytest
import qutip

from sordor_nmr import B1, Dispersion, Pulse, PulseSet, simulate
from sordor_nmr.formats.sequence_file import parse_sequence
from sordor_nmr.model.hardware import through_probe
from sordor_nmr.model.sequence import Delay, Loop

RNG = np.random.default_rng(5)
PULSES = {
    "90": Pulse(
        RNG.uniform(0.2, 1, 7), RNG.uniform(0, 6, 7), RNG.integers(1, 4, 7), "", 80e-6, 9e3
    ),
    "180": Pulse.from_phases(RNG.uniform(0, 6, 5), 110e-6, 11e3),
}
SET = PulseSet(PULSES, 20e3, Dispersion(1.3), "13C", 14.1)
STEPS = """
initial = "{initial}"
observe = "{observe}"
receiver = "x y"
steps = [
  {{ shape = 90, on = "A", phase = "x 37" }},
  {{ delay = "1/(4J)" }},
  {{ loop = 2, steps = [{middle}, {{ delay = "0.3ms" }}] }},
  {{ rect = 45, on = "A", rf = "7k", phase = "-y" }},
  {{ ideal = 30, on = "A" }},
]
[parameters]
J = 140
"""
ALONE = '{ shape = 180, phase = "y" }'
WITH_RECT = '{ together = [{ shape = 180, on = "A" }, { rect = 180, on = "X", phase = "y x" }] }'
WITH_IDEAL = '{ together = [{ shape = 180, on = "A" }, { ideal = 90, on = "X" }] }'
A, B = 'A = { nucleus = "13C", offset = 40 }\n', 'B = { nucleus = "13C", offset = -130 }\n'
X, Y = 'X = { nucleus = "1H", offset = 900 }\n', 'Y = { nucleus = "1H", offset = 880 }\n'
SYSTEMS = {
    "one": (A, "", ALONE, "Az", "Axy"),
    "strong pair": (A + B, "A-B = 95", ALONE, "Az + 0.5 Bz", "Axy + Bxy"),
    "hetero": (A + X, 'A-X = "J"', WITH_RECT, "Xz + Az", "2 Xz Axy"),
    "three": (A + B + X, 'A-X = "J"\nA-B = 55', WITH_IDEAL, "Az - 2 Bx Xz", "Axy"),
    "four": (A + B + X + Y, 'A-X = "J"\nA-B = 55\nX-Y = -14\nB-Y = 9', WITH_RECT, "Az", "Axy"),
}


def build(name):
    spins, couplings, middle, initial, observe = SYSTEMS[name]
    text = STEPS.format(middle=middle, initial=initial, observe=observe)
    return parse_sequence(f"{text}[spins]\n{spins}[couplings]\n{couplings}", name, {})


class Model:
    def __init__(self, sequence, pulses, offset, scale, ideal):
        self.sequence, self.pulses, self.scale, self.ideal = sequence, pulses, scale, ideal
        spins = sequence.spins
        self.one = qutip.qeye([2] * len(spins))
        self.offsets = [s.offset_hz + offset * (s.channel == "13C") for s in spins]
        self.drift = sum(hz * self.op(k, "z") for k, hz in enumerate(self.offsets))
        for (i, j), hz in sequence.couplings_hz.items():
            axes = "xyz" if spins[i].channel == spins[j].channel else "z"
            self.drift += hz * sum(self.op(i, axis) * self.op(j, axis) for axis in axes)

    def op(self, k, axis):
        single = qutip.jmat(0.5, axis.replace("xy", "+"))
        return qutip.expand_operator(single, self.one.dims[0], k)

    def operator(self, terms):
        return sum(c * np.prod([self.op(*factor) for factor in product]) for c, product in terms)

    def along(self, rf, values):
        return sum(
            values[k].real * self.op(k, "x") + values[k].imag * self.op(k, "y")
            for k, spin in enumerate(self.sequence.spins)
            if spin.channel == rf.channel
        )

    def events(self, steps, scan):
        """(Hamiltonian in Hz, seconds), or (generator in turns, None) for an instant pulse."""
        for step in steps:
            if isinstance(step, Loop):
                yield from list(self.events(step.steps, scan)) * step.count
            elif isinstance(step, Delay):
                yield self.drift, self.sequence.length_s(step, PULSES)
            else:
                yield from self.block(step.pulses, scan)

    def block(self, pulses, scan):
        played, instant, cuts = [], 0 * self.one, {0.0}
        for rf in pulses:
            phase = np.exp(1j * np.radians(rf.phase_deg(scan)))
            if self.ideal or rf.kind == "ideal":
                alpha = -np.pi * 1.3 * (np.array(self.offsets) / 20e3) ** 2 * (rf.kind == "shape")
                instant += self.along(rf, rf.flip_deg / 360 * phase * np.exp(1j * alpha))
                continue
            tau = self.pulses.probe_tau_s if rf.channel == "13C" else None
            pulse = through_probe(self.sequence.pulse_of(rf, PULSES), tau)
            edges = np.cumsum([0, *pulse.slice_durations_s]) - pulse.duration_s / 2
            played.append((rf, edges, self.scale * phase * pulse.waveform_hz))
            cuts |= set(edges)
        cuts = sorted(cuts)
        for start, end in zip(cuts, [*cuts[1:], None], strict=True):
            if start == 0:
                yield instant, None
            hamiltonian = self.drift
            for rf, edges, waveform in played:
                if edges[0] <= start < edges[-1]:
                    value = waveform[np.searchsorted(edges, start, "right") - 1]
                    hamiltonian = hamiltonian + self.along(rf, np.full(4, value))
            if end is not None:
                yield hamiltonian, end - start

    def propagator(self, scan):
        total = self.one
        for hamiltonian, seconds in self.events(self.sequence.steps, scan):
            total = (-2j * np.pi * hamiltonian * (seconds or 1)).expm(dtype="dense") * total
        return total

    def superoperator(self, scan):
        collapse, recovery = [], 0 * qutip.to_super(self.one)
        for k, spin in enumerate(self.sequence.spins):
            r1, r2, up = 1 / spin.t1_s, 1 / spin.t2_s, self.op(k, "xy")
            collapse += [(r1 / 2) ** 0.5 * up, (r1 / 2) ** 0.5 * up.dag()]
            collapse += [(2 * r2 - r1) ** 0.5 * self.op(k, "z")]
            source, sink = map(qutip.operator_to_vector, (self.op(k, "z"), self.one))
            recovery += r1 * source * sink.dag() / self.one.shape[0]
        total = qutip.to_super(self.one)
        for hamiltonian, seconds in self.events(self.sequence.steps, scan):
            generator = qutip.liouvillian(2 * np.pi * hamiltonian, collapse if seconds else [])
            generator = (generator + recovery) * seconds if seconds else generator
            total = generator.expm(dtype="dense") * total
        return total

    def signal(self):
        sequence, total = self.sequence, 0
        start = self.one + self.operator(sequence.initial)
        for scan, receiver in enumerate(sequence.receiver_deg):
            evolve = self.superoperator if sequence.relaxes else self.propagator
            final = qutip.to_super(evolve(scan))(start)
            total += (self.operator(sequence.observe) * final).tr() * np.exp(
                -1j * np.radians(receiver)
            )
        return total / 2 * 4 / self.one.shape[0]


@pytest.mark.parametrize("name", SYSTEMS)
@pytest.mark.parametrize("condition", ["plain", "relaxing", "probe"])
def test_matches_qutip(name, condition):
    sequence, pulses = build(name), replace(SET, probe_q=2500) if condition == "probe" else SET
    if condition == "relaxing":
        sequence = sequence.with_relaxation(8e-3, 3e-3)
    profile = simulate(sequence, pulses, b1=B1((0.93,), (1.0,)), offsets=101)
    for index in (0, 71)[name == "four" :]:
        offset = profile.offsets_hz[index]
        real, ideal = (Model(sequence, pulses, offset, 0.93, flag) for flag in (False, True))
        assert profile.propagator[index] == pytest.approx(real.propagator(0).full(), abs=1e-9)
        assert profile.signal[0, index] == pytest.approx(real.signal(), abs=1e-9)
        assert profile.ideal_signal[index] == pytest.approx(ideal.signal(), abs=1e-9)
        overlaps = [(ideal.propagator(n).dag() * real.propagator(n)).tr() for n in range(2)]
        fidelity = np.mean(np.abs(overlaps) ** 2) / real.one.shape[0] ** 2
        expected = 1 - fidelity * (1 - profile.relaxation_loss)
        assert profile.infidelity[0, index] == pytest.approx(expected, abs=1e-9)


def test_relaxation_loss_is_the_process_infidelity_to_first_order():
    text = 'steps = [{ shape = 180 }]\n[spins]\nA = { nucleus = "13C", t1 = "1s", t2 = "20ms" }'
    sequence = parse_sequence(text, "one pulse", {})
    model = Model(sequence, SET, 3e3, 1, False)
    expected = 1 - qutip.process_fidelity(model.superoperator(0), model.propagator(0))
    assert simulate(sequence, SET).relaxation_loss == pytest.approx(expected, rel=2e-3)
