"""Setting an experiment up for another magnet or probe, as an operator would.

Carriers, widths and offsets keep their ppm. Hard pulses get their new length. Broadband shapes,
decouplers and soft rectangular pulses keep their rf in hertz, and selective shapes their band in
ppm. A pulse that would then need more rf than the hard pulse has gets longer.
"""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

from sordor_nmr.consoles.topspin.experiment import TopSpinExperiment
from sordor_nmr.consoles.topspin.parse import vocabulary
from sordor_nmr.consoles.topspin.parse.syntax import mentioned
from sordor_nmr.model.findings import Finding
from sordor_nmr.model.hard_pulse import HardPulse, check_channels
from sordor_nmr.model.timeline import Burst, bursts_in
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.nuclei import PROTON_HZ_PER_T

_SAME_FIELD = 0.005  # a magnet that is called 600 MHz may be one of 600.13 or 599.7
_LONGEST_TURN = 8  # a rectangular pulse of more hard 90° pulses than this is a trim pulse
_SELECTIVE_S = 100e-6  # an amplitude shape that is shorter stands for a hard pulse
_ROUNDING = 1.001
_UNITS = {"p": "µs", "pcpd": "µs", "plw": "W", "spw": "W", "spoffs": "Hz", "cnst": "Hz", "in": "s"}


def move(
    experiment: TopSpinExperiment, field_t: float, hard_pulses: Mapping[str, HardPulse]
) -> None:
    """Change an experiment's parameters for a field, and for a probe with these `hard_pulses`.

    One whose watts are not given has the same power as before.
    """
    if fixed := sorted(name for name in experiment.pinned if re.fullmatch("(bf|sfo)[1-8]", name)):
        raise InputError(f"{arg('settings')} {fixed[0]}: {arg('field_t')} sets every frequency")
    old_t, old_hard = experiment.parameters.direct.field_t, experiment.hard_pulses
    check_channels(hard_pulses, old_hard)
    factor = 1.0 if math.isclose(field_t, old_t, rel_tol=_SAME_FIELD) else field_t / old_t
    bursts = _bursts(experiment)
    shares = _shares_of_hard_rf(experiment, bursts)
    mover = _Mover(experiment, bursts)
    mover.move_frequencies(factor)
    mover.move_selective_shapes(factor)
    for nucleus, hard in hard_pulses.items():
        mover.recalibrate(nucleus, hard, old_hard[nucleus])
    lengthened = mover.hold_to_hard_pulses(shares)
    megahertz = [each * PROTON_HZ_PER_T / 1e6 for each in (old_t, old_t * factor)]
    told = [
        f"This is the experiment as it would run at {megahertz[1]:.0f} MHz, in place of "
        f"{megahertz[0]:.0f} MHz. Carriers and widths keep their ppm.",
        f"Changed: {', '.join(changes)}." if (changes := list(mover.changes())) else "",
    ]
    if lengthened:
        told.append(
            f"To stay within the hard pulse's power, {' and '.join(lengthened)} had to be longer "
            "than the field asks for, which narrows the band."
        )
    if kept := sorted({b.channel for b in bursts} - hard_pulses.keys()):
        told.append(
            f"The hard pulse stays on {', '.join(kept)}; {arg('hard_pulse')} gives another."
        )
    if factor != 1:
        told.append("Delays, and frequency lists in hertz, stay as they are.")
    experiment.change({}, Finding("other-magnet", " ".join(filter(None, told))))


def recalibrated(experiment: TopSpinExperiment, factor: float) -> TopSpinExperiment:
    """Give an experiment whose hard pulses take so many times as long, at the same power."""
    other, bursts = experiment.with_values({}), _bursts(experiment)
    mover = _Mover(other, bursts)
    for nucleus in dict.fromkeys(burst.channel for burst in bursts):
        old = experiment.hard_pulses[nucleus]
        mover.recalibrate(nucleus, HardPulse(factor * old.hard_90_s, old.watts), old)
    return other


def _bursts(experiment: TopSpinExperiment) -> list[Burst]:
    steps = experiment.read().timeline.scans[0].whole
    return list({burst.label: burst for burst in bursts_in(steps)}.values())


def _shares_of_hard_rf(experiment: TopSpinExperiment, bursts: list[Burst]) -> dict[str, float]:
    """Give the rf of each power at full scale, as a share of its nucleus's hard pulse."""
    shares: dict[str, float] = {}
    for burst in bursts:
        if not (hard := experiment.hard_pulses[burst.channel]).guessed:
            share = 4 * hard.hard_90_s * burst.label.rf_hz
            shares[burst.label.level] = max(share, shares.get(burst.label.level, 0))
    return shares


class _Mover:
    """This scales the stored parameters of an experiment that plays these `bursts`."""

    def __init__(self, experiment: TopSpinExperiment, bursts: list[Burst]) -> None:
        self._experiment, self._program, self._bursts = experiment, experiment.program, bursts
        self._computed = experiment.computed()
        self._before: dict[str, float] = {}

    def _scale(self, name: str, factor: float) -> None:
        """Scale a parameter, unless the user has set it or the program computes it."""
        experiment = self._experiment
        if not self._is_free(name) or factor == 1:
            return
        if value := experiment.parameters.find(name):
            self._before.setdefault(name, value)
            experiment.change({name: value * factor})

    def changes(self) -> Iterator[str]:
        for name, before in self._before.items():
            if unit := _UNITS.get(name.rstrip("0123456789")):
                now = self._experiment.number(name)
                yield f"{name.upper()} from {before:.5g} to {now:.5g} {unit}"

    def move_frequencies(self, factor: float) -> None:
        parameters = self._experiment.parameters
        names = [f"{kind}{n}" for n in range(1, 9) for kind in ("bf", "sfo", "o")]
        names += [f"spoffs{slot}" for slot in sorted(self._experiment.played_slots)]
        for command in self._program.commands:
            if (
                command.verb == "frequency"
                and not command.name
                and "p" not in command.detail.lower()
            ):
                names += (name for name in mentioned(command.value) if name.startswith("cnst"))
        for name in dict.fromkeys([*names, "swh"]):
            self._scale(name, factor)
        for name in (name for name in self._program.reads if re.fullmatch("in[0-9]+", name)):
            self._scale(name, 1 / factor)
        for number, dimension in enumerate(parameters.indirect, 1):
            self._scale(f"inf{number}", 1 / factor)
            scaled = {key: dimension.number(key, default=0) * factor for key in ("SFO1", "SW_h")}
            parameters.indirect[number - 1] = replace(dimension, values=dimension.values | scaled)
        parameters.settle()

    def hold_to_hard_pulses(self, before: Mapping[str, float]) -> list[str]:
        """Lengthen what has come to need more rf than the hard pulse has, and name those lengths.

        `before` is each power's share of that rf in the original, which it may keep.
        """
        if not (excess := self._excess(before)):
            return []
        labels = [burst.label for burst in self._bursts]
        factors: dict[str, float] = {}
        for label in (each for each in labels if each.level in excess):
            factors[label.length] = max(excess[label.level], factors.get(label.length, 1))
        movable = {name: factor for name, factor in factors.items() if self._is_free(name)}
        for name, factor in movable.items():
            self._scale(name, factor)
        levels = {each.level: movable[each.length] for each in labels if each.length in movable}
        for level, factor in levels.items():
            self._scale(level, factor**-2)
        for level, factor in self._excess(before).items():
            label = next(each for each in labels if each.level == level)
            raise InputError(
                f"{label.source}: on that magnet and probe, {label.name} would need "
                f"{factor**2:.3g} times the power of the hard pulse, so the experiment cannot be "
                f"run there. Make that pulse {factor:.3g} times as long, or give a shorter "
                f"{arg('hard_pulse')}"
            )
        return sorted(name.upper() for name in movable)

    def _excess(self, before: Mapping[str, float]) -> dict[str, float]:
        """Give the factor by which each power's rf is too high, unless the user has set it."""
        now = _shares_of_hard_rf(self._experiment, _bursts(self._experiment))
        factors = {level: share / max(before.get(level, 1), 1) for level, share in now.items()}
        return {
            level: factor
            for level, factor in factors.items()
            if factor > _ROUNDING and level not in self._experiment.pinned
        }

    def _is_free(self, name: str) -> bool:
        is_fixed = name in self._experiment.pinned or name in self._program.assigned
        return vocabulary.parameter_kind(name) is not None and not is_fixed

    def move_selective_shapes(self, factor: float) -> None:
        """Shorten them, and give each the power that keeps its angle at the length that it gets."""
        shapes = [
            burst.label
            for burst in self._bursts
            if burst.label.kind == "shape"
            and burst.duration_s >= _SELECTIVE_S
            and self._experiment.shape_named(burst.label.file).integral
        ]
        before = {label.length: self._length(label.length, self._computed) for label in shapes}
        for name in filter(None, before):
            self._scale(name, 1 / factor)
        now = self._experiment.computed()
        for level, length in {label.level: label.length for label in shapes}.items():
            self._scale(level, (before[length] / self._length(length, now)) ** 2)

    def _length(self, name: str, computed: Mapping[str, float]) -> float:
        stored = self._experiment.stated(name) if vocabulary.parameter_kind(name) else None
        return computed.get(name) or stored or 1.0

    def recalibrate(self, nucleus: str, new: HardPulse, old: HardPulse) -> None:
        """Give the pulses at hard power their new length, and all other levels their old rf."""
        bursts = [burst for burst in self._bursts if burst.channel == nucleus]
        hard = [
            burst
            for burst in bursts
            if burst.label.kind == "rect" and math.isclose(burst.label.watts or 0, old.watts)
        ]
        turns = (b.label.length for b in hard if b.duration_s <= _LONGEST_TURN * old.hard_90_s)
        lengths = {origin for name in turns for origin in self._program.origins(name)}
        hard_levels = {
            origin for burst in hard for origin in self._program.origins(burst.label.level)
        }
        if old.parameters and (old.sure or hard):
            lengths.add(old.parameters[0])
            hard_levels.add(old.parameters[1])
        if fixed := sorted(self._computed.keys() & lengths - self._follow(lengths)):
            raise InputError(
                f"{arg('hard_pulse')} {nucleus}: the program computes {fixed[0]}, so change it "
                "there"
            )
        for name in sorted(name for name in lengths if re.fullmatch("p[0-9]+", name)):
            self._scale(name, new.hard_90_s / old.hard_90_s)
        gain = (new.watts or old.watts) / old.watts
        for name in sorted(
            {level for burst in bursts for level in self._levels(burst)} | hard_levels
        ):
            if vocabulary.is_power(name):
                self._scale(
                    name,
                    gain * (1 if name in hard_levels else (new.hard_90_s / old.hard_90_s) ** 2),
                )

    def _follow(self, lengths: set[str]) -> set[str]:
        """Find the lengths that the program computes from others among them."""
        return {name for name in lengths if self._program.made_from.get(name, set()) & lengths}

    def _levels(self, burst: Burst) -> Iterator[str]:
        """Yield the power of a burst, and those that its decoupling program sets."""
        yield burst.label.level
        if burst.label.kind == "cpd":
            text = self._experiment.file("cpd", burst.label.file, f"cpdprg{burst.label.name[3:]}")
            yield from map(
                vocabulary.stored_as, re.findall(r"\b(?:sp|pl)[0-9]+", text.content if text else "")
            )
