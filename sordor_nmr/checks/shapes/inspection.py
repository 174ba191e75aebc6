"""What kind of pulse an unknown shape is, and what it does."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sordor_nmr.checks.shapes.assessment import evolving_profile, spared_profile
from sordor_nmr.kernels import any_waveform
from sordor_nmr.kernels.quaternions import fate_of_z
from sordor_nmr.model.consoles import TITLES, phase_sense
from sordor_nmr.model.job import EXCITE, FLIP_BACK, NOUNS, PHASED_JOBS, find_job
from sordor_nmr.model.pulse import Pulse, Shape
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.regions import Regions, spread_over
from sordor_nmr.model.result import Plotted, Summarised
from sordor_nmr.simulator.fit import MAX_B, Response, fit_dispersion
from sordor_nmr.simulator.profile import Profile
from sordor_nmr.simulator.signal_profile import band_within, first_order_s
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.parallel import run_all, workers

USABLE = 0.02  # an infidelity
_ASSUMED_DURATION_S = 1e-3

_CLEARLY = 0.5  # a flip-back scatters less than this share of what it would as an excitation
_LOPSIDED = 0.2  # a band whose edges differ by this share of it depends on the phase sense
_FLAT = 1e-4  # a scatter that needs no better explanation

LIMIT = USABLE
"""Up to this infidelity an offset, or the mean at one B1, counts as usable."""

_SLICES_A_TASK = 2 * 10**8  # times offsets; about a third of a second
B1_SCALES = np.linspace(0.5, 1.5, 201)
INVERTING_DEG = 135


def completed(
    shape: Shape, duration_s: float | None, rf_hz: float | None
) -> tuple[Pulse, list[str]]:
    notes = list(shape.notes)
    if duration_s is None and shape.duration_s is None:
        duration_s = _ASSUMED_DURATION_S
        notes.append("No duration is stated, so 1 ms is assumed; frequencies scale as 1/duration.")
    if rf_hz is None and shape.rf_hz is None:
        trial = Pulse.from_shape(shape, duration_s, 1.0)
        if shape.integral is None:
            rf_hz = _adiabatic_rf(trial)
            notes.append(
                "No rf is stated, so the lowest that acts steadily on resonance is assumed."
            )
        elif shape.flip_deg is None:
            shape = replace(shape, flip_deg=_likelier_flip(trial, shape.integral))
            notes.append(f"No rf or flip angle is stated, so {shape.flip_deg:g}° is assumed.")
    return Pulse.from_shape(shape, duration_s, rf_hz), notes


def _likelier_flip(pulse: Pulse, integral: float) -> float:
    """Choose 90° or 180°. A shape has the flatter top at the angle that it was made for."""

    def flatness(flip: float) -> float:
        scaled = replace(pulse, rf_hz=flip / (360 * pulse.duration_s * integral))
        response = Response.of(scaled, flip, 20 / pulse.duration_s)
        return float(
            (response.tilt_error <= USABLE / 4).sum() / (response.tilt_deg > flip / 2).sum()
        )

    return max(90.0, 180.0, key=flatness)


def _adiabatic_rf(pulse: Pulse) -> float:
    """Return the lowest rf around which inversion, or else excitation, holds over ±10% of rf.

    Any pulse passes through 90° on its way, so a stated inversion is first given more leeway.
    """
    rfs = np.geomspace(0.2, 300, 750) / pulse.duration_s  # steps of 1%
    turns = any_waveform.pulse_rotations(pulse, np.zeros(rfs.size), rfs)
    tries = [(180, USABLE / 4, 21), (90, USABLE / 4, 21)]
    if pulse.flip_deg == 180:
        tries.insert(1, (180, USABLE, 9))
    for flip, limit, steps in tries:
        good = Response(rfs, turns, flip).tilt_error <= limit
        steady = np.flatnonzero(np.convolve(good, np.ones(steps), "same") == steps)
        if steady.size:
            return float(f"{rfs[steady[0]]:.3g}")
    raise InputError(
        f"{pulse.name}: give {arg('rf_hz')}; the file does not state it and it cannot be guessed"
    )


def centre_hz(pulse: Pulse, offsets_hz: Array, notes: list[str]) -> float:
    """Return the middle of the band, if the shape does its job there and next to nothing on
    resonance.
    """
    turned = any_waveform.pulse_rotations(pulse, offsets_hz, np.ones(offsets_hz.size))
    tilts = Response(offsets_hz, turned, 0).tilt_deg
    best, middle = tilts.max(), tilts[offsets_hz.size // 2]
    if middle >= best / 4 or abs(best - (pulse.flip_deg or best)) > 0.2 * best:
        return 0.0
    low, high = band_within(offsets_hz, tilts >= 0.9 * best) or (0.0, 0.0)
    centre = float(f"{(low + high) / 2:.4g}")
    side, how = centre, "if a rising phase means higher ppm"
    if console := pulse.digits_for:
        side, how = phase_sense(console) * centre, f"as {TITLES[console]} plays these phases"
    notes.append(
        f"The band lies {side:+g} Hz from the carrier {how}. The other phase sense puts it at "
        f"{-side:+g} Hz."
    )
    return centre


def flip_deg(pulse: Pulse, offset_hz: float, notes: list[str]) -> float:
    """Return the tilt of z in the middle of the band, rounded to the intended angle where that is
    near.
    """
    turn = any_waveform.pulse_rotations(pulse, np.array([offset_hz]), np.ones(1))
    tilt = float(Response(np.zeros(1), turn, 0).tilt_deg[0])
    near = [
        flip for flip in (pulse.flip_deg, 90.0, 180.0) if flip and abs(flip - tilt) < 0.1 * flip
    ]
    flip = near[0] if near else round(tilt, 1)
    if pulse.flip_deg is not None and flip != pulse.flip_deg:
        notes.append(f"The header states {pulse.flip_deg:g}°, but z is turned by {tilt:.0f}°.")
    return flip


def span_hz(pulse: Pulse) -> float:
    """Return a window wide enough for all that the waveform's spectrum reaches."""
    waveform = np.repeat(pulse.waveform, pulse.repeats * (1 + 64 // pulse.points))
    frequencies = np.abs(np.fft.fftfreq(4 * waveform.size, pulse.duration_s / waveform.size))
    order = np.argsort(frequencies)
    energy = np.cumsum(np.abs(np.fft.fft(waveform, frequencies.size))[order] ** 2)
    reach = frequencies[order][np.searchsorted(energy, 0.9 * energy[-1])]
    return float(max(4 * reach, 3 * pulse.rf_hz, 8 / pulse.duration_s))


@dataclass(frozen=True)
class LinearPhase:
    """The spins seem to precess for `evolution_s`; `scatter` is the mean of 1 - cos of the rest."""

    job: str
    evolution_s: float
    scatter: float

    @property
    def scatter_deg(self) -> float:
        return math.degrees(math.acos(max(1 - self.scatter, -1)))


def linear_phase(
    response: Response, offsets_hz: Array, duration_s: float, job: str | None = None
) -> LinearPhase:
    """Fit a linear phase for the `job`, or else for that in which the phase is nearer to a line."""

    def fitted(job: str) -> LinearPhase:
        x, y, _ = fate_of_z(response.rotation, backwards=job != EXCITE)
        phasors = np.exp(1j * np.arctan2(y, x) * (1 if job == EXCITE else -1))
        seconds = first_order_s(offsets_hz, phasors, duration_s)
        scatter = 1 - abs(np.mean(phasors * np.exp(-2j * np.pi * offsets_hz * seconds)))
        return LinearPhase(job, round(seconds, 10) + 0, float(max(scatter, 0)))

    if job is not None:
        return fitted(job)
    forwards, backwards = fitted(EXCITE), fitted(FLIP_BACK)
    is_reversed = backwards.scatter < _CLEARLY * forwards.scatter and forwards.scatter > _FLAT
    return backwards if is_reversed else forwards


@dataclass(frozen=True, eq=False)
class Judgement:
    """A judgement is the infidelity by one standard: against offset, and as a mean at each B1."""

    errors: Array
    b1_errors: Array
    band_hz: tuple[float, float] | None

    @property
    def b1_range(self) -> tuple[float, float] | None:
        shifted = band_within(B1_SCALES - 1, self.b1_errors <= LIMIT)
        return shifted and (round(1 + shifted[0], 6), round(1 + shifted[1], 6))


@dataclass(frozen=True, eq=False, repr=False)
class Inspection(Plotted, Summarised):
    """An inspection judges a pulse by what it does to z and, if its axis is smooth, as a rotation.

    Means and Q refer to `judged_hz`: the given or stated band, or else the usable one.
    `precession_s` is free evolution on either side of the rotation, as a hard pulse has.
    `centre_hz` is 0, or the middle of a band that lies off the carrier. `phase` is that of an
    excitation or a flip-back, and `spared` the worst tilt error where z should stay.
    `evolving` is the worst error where spins should go on precessing.
    """

    REPORT = "inspection"

    pulse: Pulse
    offsets_hz: Array
    response: Response
    judged_hz: tuple[float, float]
    on_z: Judgement
    as_rotation: Judgement | None
    bq_per_hz2: float
    precession_s: float
    notes: list[str]
    centre_hz: float = 0.0
    phase: LinearPhase | None = None
    spared: float | None = None
    evolving: float | None = None

    @property
    def flip_deg(self) -> float:
        return self.response.flip_deg

    @property
    def kind(self) -> str:
        """This is rotation, excitation, inversion or none, or flip-back if the file states that.

        An adiabatic inversion has a smooth axis too, but keeps it in only a sliver of its B1 range.
        """
        if self.pulse.job is not None and self.flip_deg == self.pulse.flip_deg:
            return NOUNS[self.pulse.job] if self.on_z.band_hz else "none"
        if self.as_rotation is not None:
            rotating, on_z = (np.ptp(j.b1_range or (0, 0)) for j in (self.as_rotation, self.on_z))
            if rotating >= on_z / 6:
                return "rotation"
        if self.on_z.band_hz is None:
            return "none"
        return "inversion" if self.flip_deg > INVERTING_DEG else "excitation"

    @property
    def job(self) -> str | None:
        """This is the job as `design` names it. The phase tells a flip-back from an excitation."""
        if self.kind == "excitation" and self.phase is not None:
            return self.phase.job
        return None if self.kind == "none" else find_job(self.kind)

    @property
    def judgement(self) -> Judgement:
        """This is the judgement by the standard of the pulse's own kind."""
        return self.as_rotation if self.as_rotation and self.kind == "rotation" else self.on_z

    @property
    def q(self) -> float | None:
        q = self.bq_per_hz2 * (self.judged_hz[1] - self.judged_hz[0]) / self.pulse.duration_s
        return None if self.as_rotation is None else round(q, 4) + 0


def inspect(
    shape: Shape,
    duration_s: float | None = None,
    rf_hz: float | None = None,
    bandwidth_hz: float | None = None,
) -> Inspection:
    """Simulate a shape and classify it. What neither file nor arguments state is assumed."""
    pulse, notes = completed(shape, duration_s, rf_hz)
    if pulse.made_for:
        notes.append(
            f"This shape works only beside its partners in {pulse.made_for}. By itself it has no "
            "phase to rely on; validate the folder that it came in."
        )
    stated = pulse.stated_regions
    centre = stated.centre if stated and not stated.edges[0] < 0 < stated.edges[1] else 0.0
    span = 3.2 * max(abs(edge - centre) for edge in stated.extent) if stated else span_hz(pulse)
    span = min(max(span, 1.2 * (bandwidth_hz or 0)), MAX_B / pulse.duration_s)
    u = np.linspace(-0.5, 0.5, max(2001, 2 * int(2 * span * pulse.duration_s) + 1))
    centre = centre if stated else centre_hz(pulse, u * span, notes)
    if centre and not stated and (console := pulse.digits_for):
        pulse, centre = pulse.on_its_console(), phase_sense(console) * centre
    widest = stated and max(stated.bands, key=lambda band: band[1] - band[0])
    flip = flip_deg(pulse, sum(widest) / 2 if widest else centre, notes)
    # In u: the given band, which a shape that states none has around the place where it acts.
    given = (
        Regions.centred(bandwidth_hz, stated.centre if stated else centre)
        if bandwidth_hz
        else stated
    )
    bands = given and [((low - centre) / span, (high - centre) / span) for low, high in given.bands]

    def seen_at(places: Array, scales: Array) -> Response:
        return Response(places, _rotations(pulse, centre + places * span, scales), flip)

    def in_hertz(band: tuple[float, float]) -> tuple[float, float]:
        return centre + band[0] * span, centre + band[1] * span

    response = seen_at(u, np.ones(u.size))
    tilted = band_within(u, response.tilt_error <= LIMIT) if flip >= 1 else None
    is_lopsided = tilted and abs(sum(tilted)) > _LOPSIDED * (tilted[1] - tilted[0])
    if is_lopsided and not stated and pulse.digits_for:
        return inspect(shape.on_its_console(), duration_s, rf_hz, bandwidth_hz)
    judged = (bands[0][0], bands[-1][1]) if bands else tilted
    low, high = judged if judged and judged[1] - judged[0] > 0.002 else (-0.002, 0.002)

    several = bands if bands and len(bands) > 1 else None
    cores = [np.abs(u - (a + b) / 2) <= 0.45 * (b - a) for a, b in several or [(low, high)]]
    inside = response.where(np.any(cores, axis=0))
    delay = _precession(inside) if flip < 170 else 0.0
    # Seen from the carrier, a band that lies off it precesses all through the pulse.
    turns = centre * delay / span
    dispersion, axis_rad = fit_dispersion([_unwound(inside, delay, turns)])

    def as_rotation(seen: Response) -> Array:
        return _unwound(seen, delay, turns).rotation_error(dispersion, axis_rad)

    turned = band_within(u, as_rotation(response) <= LIMIT)
    smooth = bool(tilted and turned and np.ptp(turned) >= 0.6 * np.ptp(tilted))
    usable = turned if smooth else tilted
    if not bands and usable and usable[1] > usable[0]:  # it may hold at one offset alone
        low, high = usable

    count = int(np.clip(2 * (high - low) * span * pulse.duration_s, 101, 401))
    few = spread_over(several or [(low, high)], count)
    spread = seen_at(np.tile(few, B1_SCALES.size), np.repeat(B1_SCALES, few.size))

    def judge(errors: Callable[[Response], Array], band: tuple[float, float] | None) -> Judgement:
        over_b1 = errors(spread).reshape(B1_SCALES.size, -1).mean(axis=1)
        return Judgement(errors(response), over_b1, band and in_hertz(band))

    found = Inspection(
        pulse,
        centre + u * span,
        response,
        in_hertz((low, high)),
        judge(lambda seen: seen.tilt_error, tilted),
        judge(as_rotation, turned) if smooth else None,
        dispersion.bq / span**2,
        delay / span,
        notes,
        centre,
        spared=_worst(spared_profile, pulse) if stated and stated.only_spared else None,
        evolving=_worst(evolving_profile, pulse) if pulse.evolves else None,
    )
    if found.job not in PHASED_JOBS or flip > INVERTING_DEG or inside.u.size < 3:
        return found
    job = pulse.job if pulse.job in PHASED_JOBS else None
    return replace(
        found, phase=linear_phase(inside, centre + inside.u * span, pulse.duration_s, job)
    )


def _worst(profile_of: Callable[[PulseSet, str], Profile], pulse: Pulse) -> float:
    assert pulse.regions is not None
    alone = PulseSet({"shape": pulse}, pulse.regions.width, regions=pulse.regions)
    return profile_of(alone, "shape").worst_infidelity


def _precession(response: Response) -> float:
    """Find t, in 1/span, such that the pulse is about F(t) R F(t), F being free precession."""
    w, _, _, z = response.rotation
    angle = np.unwrap(np.angle((w + 1j * z) ** 2)) / 2
    return float(np.polyfit(response.u, angle, 1)[0]) / (2 * math.pi) if w.size > 2 else 0.0


def _unwound(response: Response, delay: float, turns: float) -> Response:
    w, x, y, z = response.rotation
    axial = (w + 1j * z) * np.exp(-2j * np.pi * (delay * response.u + turns))
    return replace(response, rotation=np.array([axial.real, x, y, axial.imag]))


def _rotations(pulse: Pulse, offsets_hz: Array, scales: Array) -> Array:
    """Simulate a pulse, on all cores if that would take long."""
    count = pulse.amplitudes.size * offsets_hz.size // _SLICES_A_TASK + 1
    tasks = np.array_split(np.array([offsets_hz, scales]), min(count, offsets_hz.size), axis=1)

    def played(members: Array) -> Array:
        return any_waveform.pulse_rotations(pulse, *members)

    with workers(None if count > 1 else 1, threads=True) as threads:
        return np.hstack([each for _, each in run_all(threads, played, tasks, in_order=True)])
