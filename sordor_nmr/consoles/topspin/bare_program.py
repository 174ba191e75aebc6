"""Opening a pulse program that has no parameters yet, as one from a paper.

The user gives the field and the hard pulses. The program's comments give what they state, and what
hardly changes the signal gets a usual value. All else that is missing is named at once.
"""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from sordor_nmr.consoles.parameters import JcampParameters
from sordor_nmr.consoles.topspin.experiment import TopSpinExperiment, watts_not_given
from sordor_nmr.consoles.topspin.library import MAX_BYTES
from sordor_nmr.consoles.topspin.parameter_set import ParameterSet
from sordor_nmr.consoles.topspin.parse import vocabulary
from sordor_nmr.consoles.topspin.parse.power_flow import PowerFlow
from sordor_nmr.consoles.topspin.parse.statements import NextRow, Slot
from sordor_nmr.consoles.topspin.parse.vocabulary import stated_angle, stated_value
from sordor_nmr.consoles.topspin.run.gradient_coil import USUAL_SHAPE
from sordor_nmr.consoles.topspin.standard_files import standard_decoupler, standard_shape
from sordor_nmr.model import usual_values as usual
from sordor_nmr.model.consoles import TOPSPIN_HARD_PULSES
from sordor_nmr.model.findings import Finding
from sordor_nmr.model.hard_pulse import HardPulse
from sordor_nmr.model.pulse import Shape
from sordor_nmr.model.reading import ECHO_ANTIECHO, QF, STATES_TPPI
from sordor_nmr.options.groups import ExperimentOptions
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.files import read_text
from sordor_nmr.support.nuclei import canonical, find_nucleus

_SECONDS = {
    f"{prefix}{unit}": factor
    for prefix, factor in (("", 1), ("m", 1e-3), ("u", 1e-6))
    for unit in ("s", "sec")
}
_NUMBERS = {"": 1.0, "%": 1.0, "hz": 1.0, "khz": 1e3, "ppm": 1.0}
_FNMODES = {"EA": ECHO_ANTIECHO, "PH": STATES_TPPI}
_ADIABATIC_Q = 5.0


class BareProgram(TopSpinExperiment):
    """A bare program is the pulse program at `path`, set up for a field and its `hard_pulses`.

    Those are by nucleus, in the order of the channels. The other arguments
    are as in `TopSpinExperiment`.
    """

    def __init__(
        self,
        path: Path,
        field_t: float | None,
        hard_pulses: Mapping[str, HardPulse],
        *,
        shapes: Iterable[str | Path] = (),
        defines: Iterable[str] = (),
        settings: Mapping[str, str | float] | None = None,
    ) -> None:
        # The carriers in ppm wait for the frequencies, and those for the program's channels.
        late = {
            k: v
            for k, v in (settings or {}).items()
            if re.fullmatch("(?i) *(o[1-8]p?|sfo[1-8]|([1-8] +)?swh?[1-8]?|[1-8] +[a-z]+) *", k)
        }
        early = {name: value for name, value in (settings or {}).items() if name not in late}
        if path.absolute().parts[-3:-1] == ("topspin", "programs"):  # as `export` lays them out
            shapes = [*shapes, path.absolute().parents[1]]
        super().__init__(path, shapes=shapes, program=path, defines=defines, settings=early)
        self._missing: list[str] = []
        self._told: dict[str, list[str]] = {"comments": [], "usual": [], "computed": []}
        self._nuclei = self._channels(list(hard_pulses))
        if field_t is None:
            self._missing.insert(0, f"the field, as in {arg('field_t', '600MHz')}")
        self.parameters = self._frequencies(path, field_t or 14.1, settings or {})
        self.pinned = frozenset(self.parameters.settings)
        self._hard = {
            number: _with_usual_power(hard_pulses.get(nucleus), nucleus)
            for number, nucleus in self._nuclei.items()
        }
        self._true_watts = {nucleus for nucleus, hard in hard_pulses.items() if hard.watts}
        self._set_up()

    @classmethod
    def of(cls, path: Path, options: ExperimentOptions, is_a_copy: bool = False) -> Self:
        """Open it as the options say. A copy names its own decoupling programs, in its comments."""
        if options.program:
            raise InputError(f"{arg('program')}: {path} is a pulse program already")
        settings = dict(options.settings)
        if is_a_copy:
            named = re.findall(r"(?m)^;(cpdprg[0-9]): \S+\.cpd$", read_text(path, MAX_BYTES))
            settings = {k: v for k, v in settings.items() if k.strip().lower() not in named}
        files: dict[str, Any] = {"shapes": options.shapes, "defines": options.defines}
        return cls(path, options.field_t, options.hard_pulses, settings=settings, **files)

    @property
    def rows_are_assumed(self) -> bool:
        return not any(re.fullmatch("td[1-8]", name) for name in self.pinned)

    @property
    def counts_in_db(self) -> bool:
        """Only a program for TopSpin 2 computes its powers in dB."""
        return any(re.fullmatch("(pl|sp)[0-9]+", name) for name in self.program.assigned)

    def _shape_name(self, slot: int) -> str:
        """The comments are all that there is, also for the shape of a decoupling program."""
        self._fill(f"spnam{slot}")
        return super()._shape_name(slot)

    def why_watts_are_nominal(self, nucleus: str) -> str:
        return "" if nucleus in self._true_watts else watts_not_given(nucleus)

    def _open_parameters(self, path: Path, settings: Mapping[str, str | float]) -> ParameterSet:
        return ParameterSet(JcampParameters(path.with_name("acqu"), {"PARMODE": 0}), settings)

    def _channels(self, nuclei: list[str]) -> dict[int, str]:
        """Put the nuclei on the channels that carry rf, or on all from f1 if there are so many."""
        pulsed = {slot.channel for slot in self.program.slots if slot.kind == "pulse"}
        running = {each.channel for each in self.program.commands if each.verb in ("cw", "cpd")}
        used = sorted({1} | {number for number in pulsed | running if number})
        numbers = range(1, len(nuclei) + 1) if len(nuclei) >= used[-1] else used
        found = dict(zip(numbers, nuclei, strict=False))
        named = {n: self.text(f"nuc{n}") for n in used if self.text(f"nuc{n}")}
        if named:  # as for a second channel on the same nucleus
            found = dict(zip((n for n in used if n not in named), nuclei, strict=False))
            found |= {n: find_nucleus(name, arg("settings")).name for n, name in named.items()}
        if bare := [f"f{number}" for number in used if number not in found]:
            self._missing.append(
                f"a hard pulse for {' and '.join(bare)}, in the order of the channels, as in "
                f"{arg('hard_pulse', {'1H' if bare[0] == 'f1' else '13C': '10us'})}"
            )
        return {number: found.get(number, "1H") for number in sorted({*used, *found})}

    def _frequencies(
        self, path: Path, field_t: float, settings: Mapping[str, str | float]
    ) -> ParameterSet:
        values: dict[str, object] = {"PARMODE": 0, "TD": usual.POINTS}
        for n, nucleus in self._nuclei.items():
            base = find_nucleus(nucleus).frequency_hz(field_t) / 1e6
            defaults = usual.usual_channel(nucleus)
            values |= {f"NUC{n}": nucleus, f"BF{n}": base, f"O{n}": defaults.carrier_ppm * base}
            values.setdefault("SW_h", defaults.width_ppm * base)
            self._told["usual"].append(
                f"{nucleus} at {defaults.carrier_ppm:g} ppm, {defaults.width_ppm:g} ppm wide"
            )
        indirect = []
        clauses = (
            c for each in self.program.statements if isinstance(each, NextRow) for c in each.clauses
        )
        modes = {
            clause.dimension: _FNMODES.get(clause.kind, QF)
            for clause in clauses
            if clause.kind != "I"
        }
        read = (int(name[-1]) for name in self.program.reads if re.fullmatch("(inf|td)[1-3]", name))
        count = max([0, *modes, *read])
        # The channels with most pulses get the dimensions, in their order, as in an HNCO.
        pulsed = Counter(
            s.channel for s in self.program.slots if s.kind == "pulse" and s.channel != 1
        )
        others = [self._nuclei[n] for n in self._nuclei if n in dict(pulsed.most_common(count))]
        for number, nucleus in enumerate(
            [*[self._nuclei[1]] * count, *others][-count:] if count else (), 1
        ):
            width_hz = (
                usual.usual_channel(nucleus).width_ppm
                * find_nucleus(nucleus).frequency_hz(field_t)
                / 1e6
            )
            stated = re.search(r"\[([1-9][0-9]{0,4})\]", self._comment(f"td{number}"))
            rows = int(stated[1]) if stated else usual.ROWS
            own_values = {
                "NUC1": nucleus,
                "TD": rows,
                "SW_h": width_hz,
                "FnMODE": modes.get(number, 0),
            }
            indirect.append(JcampParameters(path, own_values))
            self._told["comments" if stated else "usual"].append(
                f"{nucleus} in F{number}, with {rows} rows"
            )
        direct = JcampParameters(path.with_name("acqu"), values)
        return ParameterSet(direct, settings, indirect)

    def _set_up(self) -> None:
        self._set_hard_pulses()
        names = [vocabulary.stored_as(name) for name in self.program.reads]
        names += (
            each.file[1:].lower() for each in self.program.lists.values() if each.file[:1] == "$"
        )
        powers = [name for name in dict.fromkeys(names) if vocabulary.is_power(name)]
        self._set_decouplers()
        unset = [
            name for name in dict.fromkeys(names) if name not in powers and not self._fill(name)
        ]
        computed: dict[str, float] = {}
        if not unset:
            self.change(dict.fromkeys((name for name in powers if not self._has(name)), 0.0))
            with suppress(InputError):  # the reading will report it
                computed = self.computed()
            self.parameters.changes = {
                k: v for k, v in self.parameters.changes.items() if v or k not in powers
            }
        lost = self._lost_shapes()
        unset += [
            name
            for name in powers
            if not self._has(name) and not self._fill_power(name, computed, bool(unset or lost))
        ]
        if unset:
            example = arg("settings", {unset[0]: "VALUE"})
            self._missing.append(
                f"{', '.join(map(self._with_comment, unset))}, each as in {example}"
            )
        if lost:
            self._missing.append(
                f"the shapes {', '.join(lost)}, in a folder given with {arg('shapes')}"
            )
        if self._missing:
            raise InputError(f"{self.name} has no parameters, and needs {'; '.join(self._missing)}")
        self._narrow()
        heads = "From the program's comments", "Usual values", "Computed from the hard pulses"
        told = (
            f"{head}: {'; '.join(told)}."
            for head, told in zip(heads, self._told.values(), strict=True)
            if told
        )
        self.change(
            {}, Finding("values-assumed", f"{' '.join(told)} {arg('settings')} gives others.")
        )

    def _narrow(self) -> None:
        """Narrow the usual widths, if they leave no room in t1 for the pulses that it holds."""
        wide = list(self.parameters.indirect)
        for share in (1, 1 / 2, 1 / 4, 1 / 8) if wide else ():
            self.parameters.indirect = [
                replace(dimension, values=dimension.values | {"SW_h": share * dimension.width_hz})
                for dimension in wide
            ]
            if all(each.cause != "negative-delay" for each in self.read().findings):
                if share < 1:
                    self._told["usual"].append(f"indirect widths {share:g} times those, to fit t1")
                return
        self.parameters.indirect = wide

    def _has(self, name: str) -> bool:
        if (
            self.text(name)
            or vocabulary.parameter_kind(name) is None
            and name in self.program.lists
        ):
            return True
        try:
            self.parameters.number(name)
        except InputError:
            return bool(re.fullmatch("(bwfac|integfac|totrot|phval)[0-9]+|nsdone|vd|vp|vc", name))
        return True

    def _set(self, name: str, value: str | float, why: str = "", unit: str = "") -> bool:
        if name not in self.pinned:
            self.change({name: value})
            shown = value if isinstance(value, str) else f"{value:.4g}"
            self._told.get(why, []).append(f"{name} = {shown}{unit}")
        return True

    def _comment(self, name: str) -> str:
        return self.program.comments.get(name) or self.program.comments.get(
            name.replace("w", ""), ""
        )

    def _with_comment(self, name: str) -> str:
        return f"{name} ({comment.lstrip('= ')[:50]})" if (comment := self._comment(name)) else name

    def _set_hard_pulses(self) -> None:
        """Set each channel's own level, and the lengths that custom or a comment makes hard."""
        for number, hard in self._hard.items():
            self._set(f"plw{number}", hard.watts)
            for slot_number in TOPSPIN_HARD_PULSES[number - 1 : number]:
                slots = [slot for slot in self.program.slots if slot.name == f"p{slot_number}"]
                if all(slot.channel == number and slot.shape is None for slot in slots):
                    self._set(f"p{slot_number}", hard.hard_90_s * 1e6)
        for slot in self.program.slots:
            if slot.kind == "pulse" and slot.shape is None and slot.name in self.program.reads:
                comment = self._comment(slot.name)
                seconds = self._hard[slot.channel or 1].hard_90_s
                doubles = slot.name in (f"p{number + 1}" for number in TOPSPIN_HARD_PULSES)
                angle = stated_angle(comment) if re.search("(?i)high.power|hard", comment) else None
                if (angle := angle or 180 * (doubles and not comment)) and not self._has(slot.name):
                    self._set(slot.name, seconds * 1e6 * angle / 90)

    def _fill(self, name: str) -> bool:
        """Give a parameter the value of its comment, or else a usual one, if there is either."""
        if self._has(name):
            return True
        comment, kind = self._comment(name), vocabulary.parameter_kind(name)
        if re.fullmatch("(v[dpca]|fq[1-8])list", name):  # whose comment may be only a description
            return bool(re.fullmatch(r"\S+", comment)) and self._set(name, comment, "comments")
        if found := re.fullmatch("(sp|gp)nam[0-9]+", name):
            if word := re.match(r"\S*[0-9A-Za-z]", comment):
                return self._set(name, word[0], "comments")
            return found[1] == "gp" and self._set(name, USUAL_SHAPE, "usual")
        if kind not in vocabulary.TIMES:
            value = stated_value(self._for_these_nuclei(comment), _NUMBERS) if kind else None
            return value is not None and self._set(name, value, "comments")
        seconds, why = stated_value(comment, _SECONDS), "comments"
        if seconds is None:
            lengths = {slot.name for slot in self.program.slots if slot.kind == "gradient"}
            plain = name in lengths and (name == "p16" or len(lengths) == 1)
            seconds, why = usual.GRADIENT_S if plain else usual.TIMES_S.get(name), "usual"
        if seconds is None:
            return False
        return self._set(
            name, *((seconds, why, " s") if kind == "delay" else (seconds * 1e6, why, " µs"))
        )

    def _for_these_nuclei(self, comment: str) -> str:
        """Pick from a comment such as "20.1% for C-13, 8.1% for N-15" the part that holds."""
        parts = re.split(r",\s+", comment)
        nuclei = {canonical(part.rpartition("for ")[2]): part for part in parts}
        return next(
            (nuclei[nucleus] for nucleus in self._nuclei.values() if nucleus in nuclei), comment
        )

    def _set_decouplers(self) -> None:
        """Give each decoupler a usual program, and the level that it finds the power for that."""
        for slot in self.program.slots:
            for command in (each for each in slot.commands if each.verb == "cpd"):
                number = command.channel or 1
                defaults = usual.usual_channel(self._nuclei[number])
                hard = self._hard[number]
                if not self._has(program := f"cpdprg{command.name}"):
                    name = self._comment(program).partition(" ")[0]
                    known = standard_decoupler(name) or self.library.find("cpd", name)
                    self._set(
                        program, *((name, "comments") if known else (defaults.decoupler, "usual"))
                    )
                if not self._has(length := f"pcpd{number}"):
                    self._set(
                        length, max(defaults.decoupler_us, 3e6 * hard.hard_90_s), "usual", " µs"
                    )
                for level in self._flow.levels_at(slot, number):
                    if not self._has(level := vocabulary.stored_as(level)):
                        share = hard.hard_90_s * 1e6 / self.number(length)
                        self._set(level, hard.watts * share**2, "computed", " W")
                        self._tie(level, number)

    def _tie(self, level: str, number: int) -> None:
        """Give the decoupler's 90° length to a pulse that its comment puts at the same level."""
        at_level = rf"(?i)90 deg.* at {level.replace('w', 'w?')}\b"
        for name, comment in self.program.comments.items():
            if (
                re.fullmatch("p[0-9]+", name)
                and re.search(at_level, comment)
                and not self._has(name)
            ):
                self._set(name, self.number(f"pcpd{number}"), "usual", " µs")

    def _lost_shapes(self) -> list[str]:
        lost: dict[str, None] = {}
        for slot in self.program.slots:
            name = self.text(f"spnam{slot.shape}") if slot.kind == "pulse" else ""
            if name and not (self.library.find("shape", name) or standard_shape(name)):
                lost[name] = None
        return list(lost)

    @cached_property
    def _flow(self) -> PowerFlow:
        return PowerFlow(self.program)

    def _fill_power(self, name: str, computed: Mapping[str, float], waits: bool) -> bool:
        """Compute a level from the first pulse that it serves. It `waits` for what else is
        missing.
        """
        comment = self._comment(name)
        if name == "plw0" or re.match(r"(?i)[ =]*(120 ?db|0 ?w)\b", comment):
            return self._set(name, 0.0)
        for slot in (slot for slot in self.program.slots if slot.kind == "pulse"):
            levels = [slot.power] if slot.shape is not None else self._flow.levels_at(slot)
            if name in map(vocabulary.stored_as, levels):
                if (rf_hz := self._rf_hz(slot, computed)) is None:
                    break
                return self._set_rf(name, slot.channel or 1, rf_hz) if rf_hz else waits
        setters = (
            c
            for c in self.program.commands
            if c.verb == "power" and vocabulary.stored_as(c.name) == name
        )
        if "presat" in comment.lower() and (setter := next(setters, None)):
            return self._set_rf(name, setter.channel or 1, usual.PRESATURATION_HZ)
        return False

    def _set_rf(self, level: str, number: int, rf_hz: float) -> bool:
        hard = self._hard[number]
        watts = hard.watts * (4 * hard.hard_90_s * rf_hz) ** 2
        return self._set(level, watts, "computed", f" W ({rf_hz:.4g} Hz)")

    def _rf_hz(self, slot: Slot, computed: Mapping[str, float]) -> float | None:
        """Return the rf that a pulse needs, None if nothing tells it, and 0 if that has to wait."""
        angle = stated_angle(self._comment(slot.name)) or stated_angle(self._comment(slot.power))
        if slot.shape is None and not angle or not vocabulary.parameter_kind(slot.name):
            return None
        seconds = 1e-6 * (computed.get(slot.name) or self.stated(slot.name) or 0)
        if slot.shape is None:
            return seconds and (angle or 0) / 360 / seconds
        try:
            shape = self.shape(slot.shape)
        except InputError:
            return 0.0
        if not seconds:
            return 0.0
        if shape.integral and (angle := angle or shape.flip_deg):
            return angle / 360 / seconds / shape.integral
        if shape.rf_hz and shape.duration_s:
            return shape.rf_hz * shape.duration_s / seconds
        return sweep_rf_hz(shape, seconds)


def sweep_rf_hz(shape: Shape, seconds: float) -> float | None:
    """Return the rf that makes a linear sweep adiabatic, or None if the shape is no such sweep."""
    strong = shape.phases_rad[shape.amplitudes > 0.9 * shape.amplitudes.max()]
    bends = np.diff(np.unwrap(np.diff(strong)))
    if bends.size < 10 or not (bend := abs(bends.mean())) > 10 * bends.std():
        return None
    rate = bend * (shape.points / seconds) ** 2  # in radians per second squared
    return float(np.sqrt(_ADIABATIC_Q * rate) / (2 * np.pi) / shape.amplitudes.max())


def _with_usual_power(given: HardPulse | None, nucleus: str) -> HardPulse:
    """Fill in what a hard pulse lacks. One that is missing only serves to find what else is."""
    hard = given or HardPulse(1e-5)
    return replace(hard, power=hard.watts or usual.usual_channel(nucleus).hard_watts)
