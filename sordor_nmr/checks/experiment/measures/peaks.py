"""The peaks that the real decoupler leaves of a signal, and their sidebands."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sordor_nmr.model.b1 import B1
from sordor_nmr.model.spins import SweptSystem
from sordor_nmr.model.timeline import Timeline, bursts_in, duration_s, rf_on_s
from sordor_nmr.simulator.decoupling import DecouplerRf, Fid, decoupler_rf
from sordor_nmr.simulator.detection import Detection, line_operators, with_reduced_couplings
from sordor_nmr.simulator.signal_profile import BRIEF_S, FEWEST_NODES
from sordor_nmr.simulator.spaces import Hilbert
from sordor_nmr.support.arrays import Array

_SATURATED_S = 0.2  # no antiphase outlives so long a decoupling, as that for the NOE
_OFFSETS_AT_ONCE, _LANES, _MOST_NODES = 256, 8, 9
_MOST_WORK = 1.5e7  # slices times offsets times B1 values; past it, fewer values are played
_MOST_WORK_UNREPEATED = 6e8  # the sidebands of a decoupler that never repeats average out over B1


@dataclass(frozen=True, eq=False)
class Peaks:
    """These are the `efficiency`, the peak's `height` and the largest `sideband`, by offset.

    The last two are in units of a perfect 90° pulse. `examples` has the whole FID, by offset, where
    the peak is highest and where a sideband is.
    """

    efficiency: Array
    height: Array
    sideband: Array
    fid: Fid
    examples: dict[float, Array]


class DecoupledFid:
    """This simulates the FID of a system's observed spins under the decouplers of a timeline.

    A decoupler that cannot be simulated is taken as perfect, and its nucleus listed in `assumed`.
    """

    def __init__(self, timeline: Timeline, system: SweptSystem) -> None:
        self._timeline, self._system = timeline, system
        self._scans = timeline.decoupler_cycle or (timeline.scans[0].acquisition,)
        self.fid = Fid.of(self._scans[0])
        self._rf = {nucleus: self._gathered(nucleus) for nucleus in timeline.decoupled}
        self._at_rest: dict[float, Array] = {}
        self.assumed = [nucleus for nucleus, rf in self._rf.items() if not rf]

    def _gathered(self, nucleus: str) -> list[DecouplerRf]:
        bursts = (each for each in bursts_in(self._scans[0]) if each.channel == nucleus)
        if self.fid is None or any(
            b.label.kind == "cpd" and not b.waveform.cycle_s for b in bursts
        ):
            return []  # a decoupling program that was not found has no cycle
        found = [decoupler_rf(scan, nucleus, self.fid) for scan in self._scans]
        return [each for each in found if each] if all(found) else []

    @cached_property
    def partners(self) -> dict[int, float]:
        """These are the decoupled spins by their index, each with its coupling to the observed one.

        Of several observed spins, that is the one with the largest such couplings.
        """
        spins = self._system.spins
        couplings = with_reduced_couplings(self._system).couplings_hz
        each_own = (
            {
                sum(pair) - n: hertz
                for pair, hertz in couplings.items()
                if n in pair and hertz and self._rf.get(spins[sum(pair) - n].channel)
            }
            for n, spin in enumerate(spins)
            if spin.channel == self._timeline.observed
        )
        return max(each_own, key=lambda couplings: sum(map(abs, couplings.values())), default={})

    @cached_property
    def _terms(self) -> int:
        """This is 4 where antiphase magnetisation is followed too, and otherwise 1."""
        if len(self._system.spins) > 2:  # where it would take longer than the signal itself
            return 1
        (channel,) = (self._system.spins[n].channel for n in self.partners)
        decoupled_s = rf_on_s(
            self._timeline.scans[0].steps,
            lambda burst: burst.channel == channel and burst.label.continuous,
        )
        return 1 if decoupled_s > _SATURATED_S else 4

    def _antiphase(self, offsets_hz: Array, b1: B1) -> Array:
        """Simulate each line times 2Sx, 2Sy and 2Sz, as (B1 values, 3 times the lines, offsets).

        That only corrects the peak, so it is taken as linear in B1, or if slow as constant.
        """
        timeline, system = self._timeline, with_reduced_couplings(self._system)
        lines = line_operators(system, timeline.observed, set(timeline.decoupled))
        (partner,), space = self.partners, Hilbert(system)
        operators = np.concatenate([lines @ (2 * space.spin(partner, axis)) for axis in "xyz"])
        detection = Detection([timeline], self._system, operators)
        count = 2 if b1.spread and detection.seconds(offsets_hz) < BRIEF_S / 2 else 1
        nodes = np.unique(b1.nodes(count).scales)
        (at_nodes,) = detection.lines(offsets_hz, nodes.tolist())
        shares = (np.array(b1.scales) - nodes[0]) / (np.ptp(nodes) or 1)
        return np.asarray(at_nodes[0] + shares[:, None, None] * (at_nodes[-1] - at_nodes[0]))

    def efficiency(self, offsets_hz: Array, b1: B1 | None = None) -> Array:
        """Give the share of in-phase magnetisation that the peak keeps, at the sweep's offsets."""
        if self.fid is None or not self.partners:
            return np.ones(offsets_hz.size)
        b1 = b1 or B1()
        lines = [self._response(offsets_hz, scale)[0] @ self.fid.window for scale in b1.scales]
        averaged = np.tensordot(b1.weights, lines, 1)
        return np.broadcast_to(averaged.clip(0, 1), offsets_hz.shape)

    def peaks(self, lines: Array, offsets_hz: Array, b1: B1) -> Peaks | None:
        """Give the peaks of `lines` (B1 values, lines, offsets), if a partner is decoupled."""
        if self.fid is None or not self.partners:
            return None
        detected = np.hstack([lines, self._antiphase(offsets_hz, b1)]) if self._terms > 1 else lines
        parts, kept, played = [], dict[np.intp, Array](), self._played(b1, offsets_hz.size)
        for first in range(0, offsets_hz.size, _OFFSETS_AT_ONCE):
            chunk = slice(first, first + _OFFSETS_AT_ONCE)
            in_phase, fids = self._fids(detected[..., chunk], offsets_hz[chunk], b1, played)
            efficiency = np.broadcast_to(in_phase @ self.fid.window, offsets_hz[chunk].shape)
            height, sideband = np.abs(fids @ self.fid.window), self.fid.largest_sideband(fids)
            parts.append([efficiency.clip(0, 1), height.sum(axis=0), sideband.sum(axis=0)])
            kept |= {first + n: fids[:, n].sum(axis=0) for n in map(np.argmax, parts[-1][1:])}
        efficiency, height, sideband = np.concatenate(parts, axis=1)
        examples = {float(offsets_hz[n]): kept[n] for n in map(np.argmax, (height, sideband))}
        return Peaks(efficiency, height, sideband, self.fid, examples)

    @cached_property
    def _moving(self) -> set[str]:
        """These decoupled nuclei have a spin that the sweep moves."""
        spins = (self._system.spins[n] for n in self.partners)
        return {
            spin.channel for spin in spins if spin.channel == self._system.sweep and not spin.apart
        }

    def _played(self, b1: B1, offsets: int) -> B1:
        """Choose the values of B1 at which the decoupler is played."""
        slices = sum(
            each.controls.shape[1] * (offsets if nucleus in self._moving else _LANES)
            for nucleus, rf in self._rf.items()
            for each in rf
        )
        acquisition_s = duration_s(self._scans[0])
        cycles_s = (burst.waveform.cycle_s or 0 for burst in bursts_in(self._scans[0]))
        repeats = max(cycles_s, default=0) < acquisition_s / 2 or len(self._scans) > 1
        count = int((_MOST_WORK if repeats else _MOST_WORK_UNREPEATED) / max(slices, 1))
        return (
            b1 if count >= len(b1.scales) else b1.nodes(min(max(count, FEWEST_NODES), _MOST_NODES))
        )

    def _fids(self, detected: Array, offsets_hz: Array, b1: B1, played: B1) -> tuple[Array, Array]:
        """Average over B1 the in-phase line, and the FIDs (lines, offsets, points).

        Between the `played` scales the decoupler's effect is interpolated. Each FID is phased.
        """
        amounts = detected.reshape(len(detected), self._terms, -1, offsets_hz.size)
        first = np.tensordot(b1.weights, amounts[:, 0], 1)
        amounts = amounts * np.exp(-1j * np.angle(first))
        amounts[:, 1:] *= -1j
        weights = b1.interpolated_from(played).T * b1.weights
        amounts = np.tensordot(weights, amounts, 1)
        in_phase, fids = np.zeros(1), np.zeros(1)
        # Responses that are the same at every offset are small, so one product takes them all.
        for group in np.array_split(np.arange(len(weights)), len(weights) if self._moving else 1):
            responses = np.array([self._response(offsets_hz, played.scales[n]) for n in group])
            in_phase = in_phase + np.tensordot(weights[group].sum(axis=1), responses[:, 0], 1)
            factors, responses = np.concatenate(amounts[group]), np.concatenate(responses)
            # Two real products take a fraction of the time of a complex one.
            both = np.concatenate([factors.real, factors.imag], axis=1).transpose(2, 1, 0)
            fids = fids + both @ responses.transpose(1, 0, 2)
        real, imaginary = np.split(fids.transpose(1, 0, 2), 2)
        return in_phase, real + 1j * imaginary

    def _response(self, offsets_hz: Array, scale: float) -> Array:
        """Return the line of each term as (terms, offsets or one, points), averaged over scans."""
        if (response := self._at_rest.get(scale)) is None:
            scans = (self._in_scan(n, offsets_hz, scale) for n in range(len(self._scans)))
            response = np.asarray(sum(scans) / len(self._scans))
            if not self._moving:
                self._at_rest[scale] = response
        return response

    def _in_scan(self, scan: int, offsets_hz: Array, scale: float) -> Array:
        whole, known = np.ones(1), dict[tuple[str, float, float, bool], Array]()
        for n, hertz in self.partners.items():
            spin = self._system.spins[n]
            moves = spin.channel == self._system.sweep and not spin.apart
            if (key := (spin.channel, spin.offset_hz, hertz, moves)) not in known:
                own_hz = spin.offset_hz + (offsets_hz if moves else np.zeros(1))
                known[key] = self._rf[spin.channel][scan].differences(own_hz, scale, hertz)
            whole = whole * known[key][: self._terms]
        return whole
