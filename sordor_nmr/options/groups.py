"""Every option that the jobs on pulses and experiments share, each declared once.

A request is made of these groups. To add an option, add a field to its group: the commands and the
public functions that take the group then offer it.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, asdict, dataclass, field, is_dataclass
from pathlib import Path
from typing import Any

from sordor_nmr.formats.limits_file import read_limits
from sordor_nmr.model.b1 import B1, MAX_SPREAD, USUAL_B1
from sordor_nmr.model.hard_pulse import HardPulse
from sordor_nmr.model.hardware import LabLimits, Raster
from sordor_nmr.model.job import ALL_JOBS, ROTATE, USUAL_FLIPS_DEG
from sordor_nmr.model.molecule import NONE, Molecule
from sordor_nmr.model.pulse_set import Pulses, resonance_hz
from sordor_nmr.model.regions import Range, Regions
from sordor_nmr.model.spins import PlacedSpins
from sordor_nmr.model.timeline import Channel
from sordor_nmr.options import quantities
from sordor_nmr.options.declaration import OptionGroup, Reader, option, options_of
from sordor_nmr.options.quantities import Bands, Quantity, SolventChoice, Spread
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError, arg, check_range
from sordor_nmr.support.files import safe_name
from sordor_nmr.support.nuclei import find_nucleus

MAX_NAME = 40
_Place = str | Path


def _within(read: Reader, low: float, high: float, unit: str = "") -> Reader:
    return lambda given, name: check_range(arg(name), read(given, name), low, high, unit)


def _as_given(given: Any, name: str) -> Any:
    return given


def _several(given: Any, name: str) -> tuple[str, ...]:
    return tuple(map(str, quantities.several(given)))


def _path(given: Any, name: str) -> Any:
    return str(given) if isinstance(given, Path) else given


def _file_stem(given: str, name: str) -> str:
    if given != safe_name(given) or len(given) > MAX_NAME:
        raise InputError(f"{arg(name)}: use up to {MAX_NAME} letters, digits and inner underscores")
    return given


@dataclass(frozen=True, kw_only=True)
class Hardware(OptionGroup):
    """The magnet, the probe and the console."""

    field_t: float | None = option(
        None,
        "14.1T",
        "In tesla, or the 1H frequency: 600MHz.",
        doc='The field in tesla, or as text the proton frequency, such as "600MHz".',
        read=_within(lambda given, _: quantities.tesla(given), 0.01, 50, " T"),
    )
    b1: B1 = option(
        USUAL_B1,
        "10%|FILE",
        "The spread of B1, by default ±10%; 0 is exact B1.",
        doc="The spread of B1: a fraction, a `B1` or a file. By default it is ±10%.",
        read=lambda given, _: quantities.spread(given),
        given_as=Spread,
    )
    raster: Raster = option(Raster(), None, "The timing that the console can play.", typed_as=None)
    mirror: bool = option(
        False, None, "Write for a console of the other phase sense.", typed_as=bool
    )


@dataclass(frozen=True, kw_only=True)
class Effort(OptionGroup):
    """How long the search may take, and on which processors."""

    thorough: bool = option(
        False,
        None,
        "Search for minutes, or for all of --time-limit.",
        doc="Whether to search for minutes, or for all of `time_limit_s`.",
        typed_as=bool,
    )
    time_limit_s: float | None = option(
        None,
        "60s",
        "Stop then, and keep the best.",
        doc="The time after which the search stops and keeps its best.",
        read=_within(quantities.time_limit, 0.01, 1e6, " s"),
    )
    seed: int = option(
        0, "N", "The seed of the random search.", typed_as=int, read=quantities.checked_seed
    )
    jobs: int | None = option(None, "N", "Local workers; by default, one a core.", typed_as=int)
    scheduler: str | None = option(None, "ADDRESS", "A dask.distributed scheduler.")


@dataclass(frozen=True, kw_only=True)
class Sample(OptionGroup):
    """The spins that an experiment is simulated on."""

    spins: str | PlacedSpins | None = option(
        None,
        "NAME|FILE",
        "An experiment's spins: CH, CH3, NH, … or TOML.",
        doc='A known system such as "CH3" or "NH,H=9ppm", or a TOML file of spins and couplings. '
        "By default they are found from the experiment.",
        read=_path,
        given_as=PlacedSpins | _Place,
    )
    coupling_hz: Range | None = option(
        None,
        "145|LOW:HIGH",
        "The coupling, or a range of them, in Hz.",
        doc='The range of the largest coupling, such as "125:200"; by default a usual one.',
        read=lambda given, _: quantities.couplings(given, None),
        given_as=Quantity | Range,
    )
    sample: Molecule | None = option(
        None,
        "30kDa",
        "What relaxes: 30kDa, 18ns,deuterated, small or none.",
        doc='A protein by its mass or tumbling time, such as "30kDa" or "18ns,deuterated", or else '
        '"small" or "none". By default a usual one is assumed, and only the figures of the sample '
        "include its relaxation.",
        read=quantities.molecule,
    )
    t1_s: float | None = option(
        None, "1s", "T1 of every spin.", read=_within(quantities.seconds, 1e-6, 1e6, " s")
    )
    t2_s: float | None = option(
        None, "50ms", "T2 of every spin.", read=_within(quantities.seconds, 1e-6, 1e6, " s")
    )
    solvent_ppm: SolventChoice = option(
        None,
        "4.7ppm",
        "The solvent's line, or none; else water in H2O.",
        doc='The shift of a solvent\'s line of 1H to follow, or "none". By default that is the '
        "water, where the parameters name H2O.",
        read=quantities.solvent,
    )

    @property
    def asks_for_relaxation(self) -> bool:
        return bool(self.t1_s or self.t2_s or (self.sample and self.sample.kind != NONE))


@dataclass(frozen=True, kw_only=True)
class ExperimentOptions(Hardware):
    """How an experiment is opened, and on which probe it is to run."""

    settings: Mapping[str, Quantity] = option(
        {},
        "NAME=VALUE",
        "A parameter, such as tau=2ms or p1=9.8us.",
        doc='Parameters to change, as typed at the console, such as {"p1": "9.8us"}.',
        typed_as=list[str],
        given_as=Mapping[str, Quantity],
    )
    shapes: tuple[str, ...] = option(
        (),
        "DIR",
        "Where else a program's shapes, lists and includes are.",
        typed_as=list[Path],
        read=_several,
        given_as=_Place | Iterable[_Place],
    )
    program: str | None = option(
        None,
        "FILE",
        "A pulse program in place of the folder's.",
        typed_as=Path,
        read=_path,
        given_as=_Place,
    )
    defines: tuple[str, ...] = option(
        (),
        "NAME",
        "Set a program's switch, as ZGOPTNS does.",
        typed_as=list[str],
        read=_several,
        given_as=str | Iterable[str],
    )
    hard_pulse: Mapping[str, Quantity] = option(
        {},
        "13C=12us",
        "An experiment's true 90° pulse.",
        doc='By nucleus, the length of the true 90° pulse, such as {"13C": "12us"}.',
        typed_as=list[str],
        given_as=Mapping[str, Quantity],
    )
    hard_power: Mapping[str, Quantity] = option(
        {},
        "13C=132W",
        "Its power, in W or dB.",
        doc='By nucleus, its power in watts, or as text such as "132W" or "-3dB".',
        typed_as=list[str],
        given_as=Mapping[str, Quantity],
    )
    limits: LabLimits | None = option(
        None,
        "FILE",
        "Your probe's limits, in place of the defaults.",
        doc="A TOML file with the limits of your probe, each in place of its default.",
        typed_as=Path,
        read=lambda given, _: given if isinstance(given, LabLimits) else read_limits(given),
        given_as=LabLimits | _Place,
    )
    hard_pulses: Mapping[str, HardPulse] = field(init=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._settle("hard_pulses", quantities.hard_pulses(self.hard_pulse, self.hard_power))


@dataclass(frozen=True, kw_only=True)
class SimulationOptions(ExperimentOptions, Sample):
    """An experiment's options together with its sample."""


@dataclass(frozen=True, kw_only=True)
class ExperimentBand:
    """A band as it was asked for: in hertz from the carrier, in ppm, or as a width in ppm."""

    band_hz: Range | None = None
    band_ppm: Range | None = None
    bandwidth_ppm: float | None = None

    def band_on(self, channel: Channel) -> Range | None:
        """Give it in hertz from a channel's carrier, if one was asked for."""
        if self.bandwidth_ppm:
            half_hz = self.bandwidth_ppm * channel.base_hz / 2e6
            return -half_hz, half_hz
        if self.band_ppm:
            return channel.offset_hz(self.band_ppm[0]), channel.offset_hz(self.band_ppm[1])
        return self.band_hz


@dataclass(frozen=True, kw_only=True)
class ValidationRequest(SimulationOptions, ExperimentBand):
    """What to simulate of an experiment, and when it passes."""

    sweep: str | None = option(
        None,
        "13C",
        "An experiment's nucleus to sweep; else the observed.",
        doc="The nucleus whose offset is swept; by default the observed one, and beside it each "
        "that has a dimension or is decoupled.",
        read=lambda given, name: find_nucleus(given, arg(name)).name if given else None,
    )
    row: int | None = option(
        None,
        "N",
        "An experiment's row, from 1.",
        doc="The row, counted from 1. By default it is the first, unless that is empty by design.",
        typed_as=int,
    )
    acquisition: int | None = option(
        None, "N", "Of several in a scan, the one to show in full.", typed_as=int
    )
    offsets: int | Array | None = option(
        None,
        "N",
        "By default set by the sequence's length.",
        doc="Their number, or their values in Hz.",
        typed_as=int,
    )
    min_signal: float | None = option(
        None,
        "90%",
        "The limit on the lowest signal.",
        doc="A limit on the lowest signal, as a fraction of the best.",
        read=quantities.share,
    )
    decoupler: Any = option(
        None,
        "DIR",
        "A designed one, in place of the experiment's.",
        doc="A designed decoupler, its folder or its name, to play in place of the experiment's.",
        typed_as=Path,
        given_as=Pulses,
    )


@dataclass(frozen=True, kw_only=True)
class PulseOptions(Hardware, Effort):
    """What every search for pulses is told, whatever the pulses are for."""

    rf_hz: float | None = option(
        None,
        "10k",
        "The rf, by default up to a quarter of the band; with a peak, the rms.",
        doc="The nutation frequency; by default a quarter of the band.",
        typed_as=list[str],
        read=_within(quantities.hertz, 1, 1e7, " Hz"),
    )
    peak_rf_hz: float | None = option(
        None,
        "14k",
        "Let the amplitude vary, up to this rf.",
        doc="The highest nutation frequency to allow. Without it, the amplitude is constant.",
        typed_as=list[str],
        read=_within(quantities.hertz, 1, 1e7, " Hz"),
    )
    duration_s: float | None = option(
        None,
        "450us",
        "The pulses' length, or the acquisition time.",
        doc="The length of each pulse; by default the shortest that is good.",
        typed_as=list[str],
        read=_within(quantities.seconds, 1e-7, 10, " s"),
    )
    name: str | None = option(None, "STEM", "The beginning of the file names.", read=_file_stem)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.b1.core_spread > MAX_SPREAD + 1e-9:
            raise InputError(f"{arg('b1')}: the widest range to design for is ±{MAX_SPREAD:.0%}")

    def _recorded(self, names: str) -> dict[str, Any]:
        """Give some attributes as plain values, for the request in pulses.json."""
        values = {name: getattr(self, name) for name in names.split()}
        return {name: asdict(v) if is_dataclass(v) else v for name, v in values.items()}  # type: ignore[arg-type]


@dataclass(frozen=True)
class BandOptions(PulseOptions):
    """The offsets of a `nucleus` that are to be covered, and those to be left alone."""

    nucleus: str
    bandwidth_hz: float = option(
        0.0,
        "40k",
        "The full bandwidth, in Hz or ppm.",
        doc="The full width of the band, about the carrier. Text may give it in ppm.",
        typed_as=list[str],
    )
    _: KW_ONLY
    bands_hz: tuple[Range, ...] = option(
        (),
        "LOW:HIGH",
        "For --bw: Hz from the carrier, or ppm. Repeatable.",
        doc="Ranges from the carrier to cover, in place of one band about it.",
        typed_as=list[str],
        given_as=Bands,
    )
    spared_hz: tuple[Range, ...] = option(
        (),
        "LOW:HIGH",
        "What must stay on z. Repeatable.",
        doc="Ranges from the carrier to leave on z.",
        typed_as=list[str],
        given_as=Bands,
    )
    evolving_hz: tuple[Range, ...] = option(
        (),
        "LOW:HIGH",
        "What goes on precessing meanwhile. Repeatable.",
        doc="Ranges from the carrier that go on precessing, with their phase intact.",
        typed_as=list[str],
        given_as=Bands,
    )
    carrier_ppm: float | None = option(
        None,
        "4.7ppm",
        "Its shift, for ranges in ppm.",
        doc="The carrier's chemical shift, for ranges that are given in ppm.",
        read=_within(quantities.shift, -1e5, 1e5, " ppm"),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self._settle("nucleus", find_nucleus(self.nucleus).name)
        width_hz = quantities.hertz(self.bandwidth_hz, "bandwidth_hz", self.frequency_hz)
        self._settle("bandwidth_hz", width_hz)
        for name in ("bands_hz", "spared_hz", "evolving_hz"):
            given = getattr(self, name)
            self._settle(name, quantities.ranges(given, name, self.carrier_ppm, self.frequency_hz))
        if not self.bands_hz:
            check_range(arg("bandwidth_hz"), width_hz, 10, 1e8, " Hz")
        regions = self.regions
        if width_hz and not math.isclose(width_hz, regions.width):
            raise InputError(f"give {arg('bandwidth_hz')} or {arg('bands_hz')}, not both")
        self._settle("bandwidth_hz", width_hz or regions.width)
        self._settle("bands_hz", regions.bands if self.bands_hz else ())
        self._settle("spared_hz", regions.only_spared)
        self._settle("evolving_hz", regions.evolving)

    @property
    def regions(self) -> Regions:
        bands = self.bands_hz or Regions.centred(self.bandwidth_hz).bands
        return Regions(bands, self.spared_hz, self.evolving_hz)

    @property
    def frequency_hz(self) -> float | None:
        return resonance_hz(self.nucleus, self.field_t)


@dataclass(frozen=True, kw_only=True)
class DesignOptions(BandOptions):
    """The jobs of a set of pulses, and how good they must be."""

    job: tuple[str, ...] = option(
        (ROTATE,),
        "JOB",
        f"One of {', '.join(ALL_JOBS)}; by default the first. Repeatable.",
        doc='One or several of "rotate", "excite", "invert" and "flip-back".',
        typed_as=list[str],
        read=_several,
        given_as=str | Iterable[str],
    )
    flips_deg: tuple[float, ...] = option(
        USUAL_FLIPS_DEG,
        "DEG",
        "Repeatable; 90 and 180 by default.",
        doc="The angles of the rotations or, without those, of excitations and flip-backs.",
        typed_as=list[str],
        read=lambda given, _: quantities.flips(given),
        given_as=Quantity | Iterable[Quantity],
    )
    infidelity: float | None = option(
        None,
        "1e-3",
        "Find the shortest pulses that meet this.",
        doc="The mean infidelity to meet. With `duration_s` it is only checked.",
        typed_as=float,
        read=_within(_as_given, 1e-7, 0.3),
    )
    q: float | None = option(
        None,
        "Q",
        "The dispersion; 0 gives plain rotations.",
        doc="The dispersion Q, from -1.5 to 1.5; by default the search chooses.",
        typed_as=float,
        read=_within(_as_given, -1.5, 1.5),
    )
    free_dispersion: bool = option(
        False, None, "Let the shared phase leave the parabola.", typed_as=bool
    )
    linear_phase: bool = option(
        False, None, "Let an excitation's phase rise with offset, as after a delay.", typed_as=None
    )
    evolution_s: float | None = option(
        None,
        None,
        "The length of that delay, or the time for which evolving spins precess. By default the "
        "search chooses.",
        typed_as=None,
        read=quantities.seconds,
        given_as=Quantity,
    )
    probe_q: float | None = option(
        None,
        "Q",
        "Pass the waveform through a probe of this Q; 0 for none.",
        typed_as=float,
        read=lambda given, _: given or None,
    )
    max_phase_step_deg: float | None = option(
        None, "DEG", "Limit the step between slices.", read=_within(quantities.degrees, 1, 180, "°")
    )
    start: str | None = option(
        None,
        "DIR",
        "Start from the nearest point of a morph map.",
        typed_as=Path,
        read=_path,
        given_as=_Place,
    )


@dataclass(frozen=True, kw_only=True)
class DecouplerOptions(BandOptions):
    """How strong a decoupler may be, and how much of a peak it must keep."""

    min_height: float | None = option(
        None,
        "98%",
        "Find the least rf that keeps this peak height.",
        doc="The share of a peak's height that every offset must keep. With no `rf_hz` it is 0.98 "
        "by default, and with one it is only checked.",
        read=quantities.share,
    )


@dataclass(frozen=True, kw_only=True)
class RedesignOptions(PulseOptions, SimulationOptions):
    """What an experiment may spend on its new pulses and decouplers."""

    keep_decoupling: bool = option(False, None, "Leave the decoupler as it is.", typed_as=bool)
    max_energy: float | None = option(
        None,
        "100%|0.5J",
        "The most for a scan, by channel.",
        doc='The most that a scan may take on a channel, such as "80%" of the original\'s, or '
        '"0.5J". By default that is 100% where the decoupler can save it, else the probe\'s limit.',
        typed_as=list[str],
    )


# The options of each job, by name.
DESIGN = options_of(DesignOptions)
DESIGN_DECOUPLER = options_of(DecouplerOptions, without="spared_hz evolving_hz scheduler")
DESIGN_FOR = options_of(RedesignOptions, without="t1_s")
VALIDATE = options_of(ValidationRequest, without="raster mirror coupling_hz")
COMPARE = options_of(
    SimulationOptions, without="field_t raster defines hard_pulse hard_power limits solvent_ppm"
)
