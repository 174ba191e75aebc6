"""A waveform (`Shape`), one with a duration and an rf (`Pulse`), and the phase of its axis."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from sordor_nmr.model.consoles import phase_sense
from sordor_nmr.model.job import DECOUPLE, INVERT, NOUNS, ROTATE, role_for
from sordor_nmr.model.regions import Range, Regions
from sordor_nmr.model.result import Plotted
from sordor_nmr.support.arguments import checked, checked_class
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError, arg, check_range

MAX_POINTS = 250_000
CONSTANT_UP_TO = 1.001
"""A waveform whose peak is within this factor of its rms has a constant amplitude."""
FAINT = 0.05
"""A shape that peaks below this share of full scale was written on another scale."""
_LEAST_MEAN = 0.05  # of the mean amplitude; with less, the shape is not meant to act on resonance
_FEWEST_FOR_A_RAMP = 16  # fewer even steps are a composite pulse
_LEAST_RAMP_RAD = 1.0


@checked_class
@dataclass(frozen=True)
class Dispersion:
    """A dispersion is the phase α of the rotation axis against offset, which matched pulses share.

    With u the offset over the bandwidth, α(u) = -π `bq` u² + Σ c_k [T_2k(2u) - T_2k(0)] for k = 2,
    3, … T are Chebyshev polynomials and c the `terms`, in radians. `bq` is bandwidth times duration
    times Q. Beyond the band only the parabola goes on; the terms keep their value at the edge.
    """

    bq: float = 0.0
    terms: tuple[float, ...] = ()

    def __call__(self, u: Array) -> Array:
        return np.asarray(self.coefficients @ self.basis(u))

    @property
    def coefficients(self) -> Array:
        return np.array([self.bq, *self.terms])

    def basis(self, u: Array) -> Array:
        """Return the derivative of α by each coefficient, as (1 + terms, offsets)."""
        angle = np.arccos(np.clip(2 * u, -1, 1))
        orders = range(2, 2 + len(self.terms))
        return np.array([-np.pi * u**2, *(np.cos(2 * k * angle) - (-1) ** k for k in orders)])


@checked_class
@dataclass(frozen=True, eq=False, repr=False)
class Shape(Plotted):
    """A shape is a waveform, with whatever its file states about it.

    Each slice has one of the `amplitudes` (1 is full scale), one of the `phases_rad`, and a length
    in whole `ticks`. The other fields are None or empty where the file does not state them.

    `name` is the file's, and `notes` are warnings about that file. `duration_s` is the length, and
    `rf_hz` the nutation frequency at full scale. `flip_deg`, `bandwidth_hz`, `dispersion` and
    `nucleus` tell what it was made for. `job` is None for a rotation, and `regions` for one band
    around the carrier. `evolution_s` is the time for which spins seem to precess after an
    excitation, before a flip-back, or in the evolving regions.
    A `mirrored` file is for a console whose phase sense is not
    its vendor's usual one. A shape that works only beside its partners names the experiment that it
    is `made_for`, and its `part` there. Where the phases are the digits of someone else's file,
    `digits_for` names its console. A decoupler has the lowest and highest of the `couplings_hz`
    that it was made for, and holds for an acquisition of so many `plays` of itself.
    """

    REPORT = "pulses"

    amplitudes: Array
    phases_rad: Array
    ticks: Array
    name: str = ""
    duration_s: float | None = None
    rf_hz: float | None = None
    flip_deg: float | None = None
    bandwidth_hz: float | None = None
    dispersion: Dispersion | None = None
    nucleus: str | None = None
    notes: tuple[str, ...] = ()
    job: str | None = None
    regions: Regions | None = None
    evolution_s: float = 0.0
    mirrored: bool = False
    made_for: str = ""
    part: str = ""
    digits_for: str | None = None
    couplings_hz: Range | None = None
    plays: int = 1

    def __post_init__(self) -> None:
        if not 0 < self.amplitudes.size == self.phases_rad.size == self.ticks.size:
            raise InputError("a shape needs as many amplitudes as phases and ticks, at least one")
        if not (np.isfinite(self.amplitudes).all() and np.isfinite(self.phases_rad).all()):
            raise InputError("a shape's amplitudes and phases must be finite")
        if self.ticks.min() < 1 or (self.ticks % 1).any():
            raise InputError("a shape's ticks must be whole numbers from 1 on")
        if self.job is not None and self.job not in NOUNS:
            raise InputError(f"{arg('job')}: choose one of {', '.join(NOUNS)}, not {self.job!r}")
        object.__setattr__(self, "ticks", self.ticks.astype(int, copy=False))

    @classmethod
    def from_columns(
        cls, amplitudes: Array, degrees: Array, ticks: Array, **stated: Any
    ) -> "Shape":
        """Make a shape from a file's columns, in which a negative amplitude turns the phase by
        180°.
        """
        return cls(
            np.abs(amplitudes), np.radians(degrees + 180 * (amplitudes < 0)), ticks, **stated
        )

    @property
    def integral(self) -> float | None:
        """Return |mean(a·exp(iφ))|, which sets the flip angle; None for a phase-modulated shape.

        A steady ramp of the phase only moves the band, and is left out.
        """
        if (unramped := self._unramped()) is None:
            return None
        waveform, _ = unramped
        mean = float(abs(np.average(waveform, weights=self.ticks)))
        cancelled = mean <= _LEAST_MEAN * np.average(self.amplitudes, weights=self.ticks)
        return None if cancelled else mean

    @property
    def has_any_length(self) -> bool:
        """Tell whether only its amplitude and sign vary, so that it works at every length."""
        return self.integral is not None and not self.is_ramped and not self.decouples

    @property
    def is_faint(self) -> bool:
        """Tell whether it stays far below full scale, as when it counts to 1 and not to 100."""
        return bool(0 < self.amplitudes.max() < FAINT)

    @property
    def is_ramped(self) -> bool:
        """Tell whether it is an amplitude shape that a ramp of phase moves off the carrier."""
        unramped = self._unramped()
        return unramped is not None and abs(unramped[1]) * self.points > _LEAST_RAMP_RAD

    def _unramped(self) -> tuple[Array, float] | None:
        """Return the waveform without its ramp, and the step; None if a phase is left."""
        waveform, step = self.waveform, 0.0
        if self.points >= _FEWEST_FOR_A_RAMP and not np.ptp(self.ticks):
            squared = waveform**2  # blind to changes of sign
            step = float(np.angle(np.vdot(squared[:-1], squared[1:]))) / 2
            waveform = (
                waveform * np.exp(-1j * step * np.arange(self.points)) * np.sinc(step / 2 / np.pi)
            )
        axis = waveform[self.amplitudes.argmax()]
        if np.abs((waveform * axis.conj()).imag).max() > 0.02 * abs(axis) ** 2:
            return None
        return waveform, step

    def on_its_console(self) -> Self:
        """Turn the digits of someone's file into the phases that the spins feel on its console."""
        if self.digits_for is None:
            return self
        felt = phase_sense(self.digits_for) * self.phases_rad
        return replace(self, phases_rad=felt, digits_for=None)

    @property
    def stated_regions(self) -> Regions | None:
        if self.regions is None and self.bandwidth_hz:
            return Regions.centred(self.bandwidth_hz)
        return self.regions

    @property
    def decouples(self) -> bool:
        return self.job == DECOUPLE

    @property
    def is_designed(self) -> bool:
        """Tell whether it was designed here, so that its file records how its phases count."""
        return bool(self.dispersion is not None or self.made_for or self.couplings_hz)

    @property
    def role(self) -> str:
        """This is the name by which sequences call it in its design."""
        return self.part or role_for(self.job or ROTATE, self.flip_deg or 0)

    @property
    def purpose(self) -> str:
        """This tells in words what it is for, such as 90°, 30° excitation or inversion."""
        if self.job is None:
            return f"{self.flip_deg:g}°" if self.flip_deg else ""
        usual = self.job == INVERT or self.flip_deg in (90, None)
        return NOUNS[self.job] if usual else f"{self.flip_deg:g}° {NOUNS[self.job]}"

    @property
    def points(self) -> int:
        return self.amplitudes.size

    @property
    def waveform(self) -> Array:
        """This is the complex waveform, a·exp(iφ)."""
        return np.asarray(self.amplitudes * np.exp(1j * self.phases_rad))

    @property
    def mean_power(self) -> float:
        """This is the mean power, as a fraction of the power at full scale."""
        return float(np.average(self.amplitudes**2, weights=self.ticks))

    @property
    def is_constant(self) -> bool:
        """Tell whether only its phase varies."""
        return bool(self.amplitudes.max() <= CONSTANT_UP_TO * self.mean_power**0.5)

    @property
    def evolves(self) -> bool:
        """Tell whether it lets some spins precess for `evolution_s` while it turns others."""
        return bool(self.regions and self.regions.evolving)

    @property
    def repeats(self) -> Array:
        """Return how often to repeat each slice so that all are equally long."""
        repeats = self.ticks // np.gcd.reduce(self.ticks)
        if repeats.sum() > MAX_POINTS:
            raise InputError(
                f"{self.name}: equal slices would take {repeats.sum():,} points; "
                f"the limit is {MAX_POINTS:,}"
            )
        return np.asarray(repeats)


@checked_class
@dataclass(frozen=True, eq=False, repr=False)
class Pulse(Shape):
    """A pulse is a `Shape` whose `duration_s` and `rf_hz` are known, so it can be simulated."""

    duration_s: float = 0.0
    rf_hz: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range(arg("duration_s"), self.duration_s, 1e-9, 100, " s")
        check_range(arg("rf_hz"), self.rf_hz, 1e-3, 1e9, " Hz")

    def at_full_scale(self, rf_hz: float) -> "Pulse":
        """Give the same waveform, as a share of a stronger rf."""
        return replace(self, amplitudes=self.amplitudes * min(self.rf_hz / rf_hz, 1), rf_hz=rf_hz)

    @classmethod
    @checked
    def from_shape(
        cls, shape: Shape, duration_s: float | None = None, rf_hz: float | None = None
    ) -> "Pulse":
        """Make a pulse of `shape`. `duration_s` and `rf_hz` override what the shape states.

        Without phase modulation, a stated flip angle gives the rf.
        """
        duration_s = shape.duration_s if duration_s is None else duration_s
        rf_hz = shape.rf_hz if rf_hz is None else rf_hz
        if rf_hz is None and duration_s and shape.flip_deg and (integral := shape.integral):
            rf_hz = shape.flip_deg / (360 * duration_s * integral)
        if duration_s is None or rf_hz is None:
            derivable = rf_hz or (shape.flip_deg and shape.integral)
            known = {"duration_s": duration_s is not None, "rf_hz": derivable}
            missing = " and ".join(arg(name) for name in known if not known[name])
            raise InputError(f"{shape.name}: give {missing}, which the file does not state")
        pulse = cls(**{**vars(shape), "duration_s": duration_s, "rf_hz": rf_hz})
        if shape.bandwidth_hz and shape.duration_s and shape.duration_s != duration_s:
            faster = shape.duration_s / duration_s
            return replace(
                pulse,
                bandwidth_hz=shape.bandwidth_hz * shape.duration_s / duration_s,
                regions=shape.regions and shape.regions.scaled(faster),
                evolution_s=shape.evolution_s / faster,
            )
        return pulse

    @classmethod
    @checked
    def from_phases(
        cls, phases_rad: Array, duration_s: float, rf_hz: float, **stated: Any
    ) -> "Pulse":
        """Make a pulse of equal slices at constant amplitude."""
        ticks = np.ones(phases_rad.size, dtype=int)
        return cls(1.0 * ticks, phases_rad, ticks, duration_s=duration_s, rf_hz=rf_hz, **stated)

    @classmethod
    def from_controls(
        cls, controls: Array, duration_s: float, rms_hz: float, **stated: Any
    ) -> "Pulse":
        """Make a pulse from what a search found: phases, or a complex waveform whose rms is 1.

        The rf is rounded down, so that the limits on the peak and the rms still hold.
        """
        if not np.iscomplexobj(controls):
            return cls.from_phases(controls, duration_s, rms_hz, **stated)
        peak = float(np.abs(controls).max())
        rf_hz = math.floor(10 * peak * rms_hz + 1e-6) / 10
        pulse = cls.from_phases(np.angle(controls), duration_s, rf_hz, **stated)
        return replace(pulse, amplitudes=np.abs(controls) / peak)

    @classmethod
    @checked
    def rectangular(cls, flip_deg: float, rf_hz: float) -> "Pulse":
        duration_s = flip_deg / 360 / rf_hz
        return cls.from_phases(
            np.zeros(1), duration_s, rf_hz, name="rectangular", flip_deg=flip_deg
        )

    @property
    def waveform_hz(self) -> Array:
        return self.rf_hz * self.waveform

    @property
    def rms_hz(self) -> float:
        """This is the constant rf that has the same mean power."""
        return float(self.rf_hz * self.mean_power**0.5)

    @property
    def holds_s(self) -> float:
        """This is the longest acquisition that a decoupler is made for."""
        return self.plays * self.duration_s

    @property
    def slice_durations_s(self) -> Array:
        return np.asarray(self.duration_s * self.ticks / self.ticks.sum())

    @property
    def times_s(self) -> Array:
        """These are the moments at which the slices begin."""
        return np.asarray(self.duration_s * (self.ticks.cumsum() - self.ticks) / self.ticks.sum())

    @property
    def hard_90_s(self) -> float:
        """Return the length of a rectangular 90° pulse at the same power."""
        return 1 / (4 * self.rf_hz)


ShapeSource = Shape | str | Path
"""A shape is given as it is, or by its file."""


def role_of(flip_deg: float) -> str:
    """Return the name by which sequences call a designed rotation: "90", "180", "22.5"."""
    return role_for(ROTATE, flip_deg)


def wurst_envelope(times: Array, index: int = 20) -> Array:
    """Return the amplitude of a WURST pulse at `times` from -1/2 to 1/2 (Kupče and Freeman)."""
    return np.asarray(1 - np.abs(np.sin(np.pi * times)) ** index)
