"""Whether a decoupler can be replaced, and the copy with a designed one."""

import math
from dataclasses import dataclass

import numpy as np

from sordor_nmr.checks.experiment.measures.peaks import DecoupledFid
from sordor_nmr.checks.experiment.spin_search import swept
from sordor_nmr.decoupling.profile import DecouplerProfile
from sordor_nmr.decoupling.request import DecouplerRequest
from sordor_nmr.model.b1 import USUAL_B1
from sordor_nmr.model.consoles import MOST_POINTS
from sordor_nmr.model.editor import DecouplerSlot
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.model.regions import Regions, spread_over
from sordor_nmr.model.timeline import Label, bursts_in, duration_s, rf_on_s
from sordor_nmr.redesign.judge.meter import HeightMeter
from sordor_nmr.redesign.sources.original import Original
from sordor_nmr.support.errors import InputError, arg

_OVERRUN = 0.05  # of the acquisition, for which a decoupler may run before and after it
_ENOUGH = 0.996  # of a peak's height; more is not worth its heat
_DECOUPLED = 0.7  # of a peak's height, at the largest coupling
_SHORTEST_S = 0.04  # so that it holds for a usual acquisition, however short this one is
_STRONGER_AT_FIRST = 1.4  # the power with which a decoupler starts is at most so far above its mean
_OFFSETS = 61


@dataclass(frozen=True, eq=False)
class OldDecoupler:
    """This decoupler loses `loss` of a peak's height, on average over the sample's shifts.

    `request` is for one in its place, with no rf yet. In a scan, that heats as its rms would in
    `heating_s`.
    """

    label: Label
    loss: float
    request: DecouplerRequest
    heating_s: float

    @classmethod
    def of(
        cls, original: Original, nucleus: str, meter: HeightMeter, peak_hz: float
    ) -> "OldDecoupler":
        """Look at the decoupler of a nucleus, or refuse with the reason for which it must stay."""
        request, timeline = original.request, original.reading.as_run
        label, scan = timeline.decoupled[nucleus], timeline.scans[0]
        if request.keep_decoupling:
            raise InputError(f"{arg('keep_decoupling', True)} was given")
        if original.is_a_module:
            raise InputError("the scan acquires several times")
        if label.kind != "cpd":
            raise InputError(f"{label.name} plays no decoupling program")
        if not original.has_spin(nucleus) or not meter.couplings_hz:
            raise InputError(f"the spins have no {nucleus} that is coupled to the observed one")
        hard = timeline.channels[nucleus].hard
        # The decoupler's own PCPD is no hard pulse, and the copy would no longer play it.
        if hard is None or hard.guessed or hard.parameters == (label.length, label.level):
            raise InputError(f"nothing tells the hard {nucleus} pulse, which would set its power")
        on_s = rf_on_s(
            scan.whole, lambda burst: original.editor.share_a_program(burst.label, label)
        )
        acquisition_s = duration_s(scan.acquisition)
        if on_s > (1 + _OVERRUN) * acquisition_s:
            raise InputError("its program also runs outside the acquisition")
        labels = {b.label for b in bursts_in(scan.acquisition) if b.channel == nucleus}
        if on_s < (1 - _OVERRUN) * acquisition_s or labels != {label}:
            raise InputError("it does not run by itself throughout the acquisition")
        smallest, largest = (
            DecoupledFid(timeline, swept(meter.spins_with(hertz), nucleus, timeline.observed))
            for hertz in meter.couplings_hz
        )
        couplings_hz = [[abs(hz) for hz in each.partners.values()] for each in (smallest, largest)]
        if nucleus in largest.assumed or not couplings_hz[1]:
            raise InputError("it could not be simulated on these spins")
        b1 = request.b1 if request.b1.spread else USUAL_B1  # or it would fail in any sample
        # A narrower band for the pulses is no reason to give up peaks that are decoupled now.
        half_hz = (original.experiment.width_hz(nucleus) or 0) / 2
        width_hz = np.linspace(-half_hz, half_hz, _OFFSETS)
        held_hz = width_hz[largest.efficiency(width_hz, b1.nodes(3)) > _DECOUPLED].tolist()
        present = [(held_hz[0], held_hz[-1])] if len(set(held_hz)) > 1 else []
        bands = Regions((*original.regions(nucleus).bands, *present))
        kept = largest.efficiency(spread_over(meter.shifts[nucleus], _OFFSETS), b1.nodes(3))
        needed_s = math.ceil(round(1e4 * max(on_s, acquisition_s), 6)) / 1e4
        asked = DecouplerRequest(
            nucleus,
            bands_hz=bands.bands,
            duration_s=max(needed_s, _SHORTEST_S),
            couplings_hz=(
                float(f"{max(couplings_hz[0]):.4g}"),
                float(f"{max(couplings_hz[1]):.4g}"),
            ),
            peak_rf_hz=min(peak_hz, original.editor.most_decoupling_hz(nucleus)),
            field_t=original.field_t,
            b1=b1,
            raster=request.raster,
            mirror=request.mirror,
            seed=request.seed,
            thorough=request.thorough,
        )
        heating_s = min(_STRONGER_AT_FIRST * needed_s, asked.duration_s)
        old = cls(label, 1 - float(np.mean(kept)), asked, heating_s)
        points, _ = asked.timing(old.rms_within(math.inf) or asked.least_rms_hz)
        if points > (most := MOST_POINTS["XWIN-NMR"]):
            raise InputError(
                f"a new one would have {points:,} points, and no console is known to play more "
                f"than {most:,}"
            )
        return old

    @property
    def keeps(self) -> str:
        return f"it keeps {1 - self.loss:.1%} of a peak"

    def rms_within(self, energy: float) -> float:
        """Return the rms for a new one that may take so much ∫rf² dt, or 0 if it is too little."""
        request = self.request
        enough_hz = min(request.likely_rms_hz(_ENOUGH), request.peak_rf_hz or math.inf)
        rms_hz = min(math.sqrt(max(energy, 0) / self.heating_s), enough_hz)
        return math.floor(rms_hz) if rms_hz >= request.least_rms_hz + 1 else 0.0

    def likely_loss(self, rms_hz: float) -> float:
        return self.request.problem(rms_hz).likely_loss if rms_hz else 1.0


@dataclass(frozen=True, eq=False)
class NewDecoupler:
    """A decoupler as it is `placed` in the copy, in place of the one that had the label `old`."""

    pulse: Pulse
    profile: DecouplerProfile
    old: Label
    placed: DecouplerSlot
