"""Parameters for a sequence that has none, from the field, the hard pulses and usual values."""

import math
import re
from dataclasses import replace
from pathlib import Path

from sordor_nmr.consoles.vnmrj.channels import CHANNELS
from sordor_nmr.consoles.vnmrj.library import VnmrLibrary
from sordor_nmr.consoles.vnmrj.parameter_set import Values, VnmrParameters
from sordor_nmr.consoles.vnmrj.run.variables import is_parameter
from sordor_nmr.consoles.vnmrj.setup import SequenceFile, VnmrSetup
from sordor_nmr.consoles.vnmrj.stand_ins import Wave
from sordor_nmr.model import usual_values
from sordor_nmr.model.consoles import vnmrj_hard_pulse, vnmrj_spelling
from sordor_nmr.model.hard_pulse import check_channels
from sordor_nmr.options.groups import ExperimentOptions
from sordor_nmr.support import units
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.nuclei import canonical, find_nucleus, symbol

_HARD_DB, _USUAL_90_S = 58.0, 10e-6
_LEAST_DB = -16.0
_ALWAYS: dict[str, float | str] = {
    "d1": 1.0, "nt": 1.0, "rof1": 0.0, "rof2": 0.0, "alfa": 0.0, "ss": 0.0, "array": "",
}  # fmt: skip
_BY_NAME: dict[str, float | str] = {
    "j1xh|j|JCH|jch|jxh": 145.0, "JNH": 92.0, "j1min": 130.0, "j1max": 165.0, "jnxh": 8.0,
    "gzlvl.*|hsglvl": 5000.0, "gt[0-9E]*": 1e-3, "hsgt": 2e-3, "gstab.*": 5e-4,
    "mixN": 0.5, "mixT": 0.08, "mixR": 0.2, "slpatT": "dipsi2", "slpatR": "troesy",
    "pwx180ad": "probe_ad300", "pwx180adR": "probe_ad300R", "pwx180ref": "probe_ref200",
    "pwx180": 5e-4, "pwx180r": 2e-3, "slpwT": 35e-6, "slpwR": 60e-6, "comp[A-Z]": 1.0,
}  # fmt: skip
_SWEEP_PPM = {"pwxlvl180": (345, 5e-4), "pwxlvl180r": (230, 2e-3)}


def bare_setup(path: Path, options: ExperimentOptions) -> VnmrSetup:
    if not options.field_t or not options.hard_pulses:
        raise InputError(
            f"{path}: a sequence alone has no parameters, so give {arg('field_t', '600MHz')} and "
            f"each nucleus's 90° pulse, as in {arg('hard_pulse', {'1H': '10us'})}"
        )
    library = VnmrLibrary(path.parent, options.shapes)
    sequence = SequenceFile.read(path, library, options.defines)
    maker = _UsualParameters(sequence, options, options.field_t)
    values: dict[str, Values] = {
        name: (value,) if isinstance(value, str) else (float(value),)
        for name, value in maker.values.items()
    }
    pulses = frozenset(filter(VnmrParameters.is_named_as_a_pulse, values))
    parameters = VnmrParameters(path, values, pulses)
    settings = {"phase": "1,2"} if "phase" in maker.values else {}
    parameters = replace(parameters.with_settings(settings, ()), pinned=frozenset())
    parameters = parameters.with_settings(options.settings, sequence.names)
    unset = {name for name in sequence.names - values.keys() if not is_parameter(name)}
    assumed = (maker.assumed | unset) - options.settings.keys()
    in_watts = {
        nucleus: hard for nucleus, hard in options.hard_pulses.items() if nucleus in maker.in_watts
    }
    return VnmrSetup(
        path.parent, parameters, sequence, library, (), options.mirror, in_watts, frozenset(assumed)
    )


class _UsualParameters:
    """These are the `values` for a sequence, of which some are `assumed`."""

    def __init__(self, sequence: SequenceFile, options: ExperimentOptions, field_t: float) -> None:
        self._sequence, self._options, self._field_t = sequence, options, field_t
        self._words = sequence.names
        self.values: dict[str, float | str] = dict(_ALWAYS)
        self.assumed, self.in_watts = {"d1"}, set[str]()
        self._nuclei = nuclei = self._chosen_nuclei()
        check_channels(options.hard_pulses, nuclei)
        for number, nucleus in enumerate(nuclei):
            self._add_channel(number, nucleus)
        width_hz = self._width_hz(nuclei[0])
        points = usual_values.POINTS
        self.values |= {"sw": width_hz, "np": points, "at": points / (2 * width_hz)}
        if stated := self._comment("nt"):
            self.values["nt"] = float(stated) if stated.isdecimal() else 1.0
        for name in self._words - self.values.keys():
            usual = (value for names, value in _BY_NAME.items() if re.fullmatch(names, name))
            self._assume(name, next(usual, None))
        self._add_dimension()
        self._add_levels()

    def _assume(self, name: str, value: float | str | None) -> None:
        if value is not None:
            self.values[name] = value
            self.assumed.add(name)

    def _comment(self, name: str) -> str:
        """Give the first word that a comment such as `dn : 13C` states for a parameter."""
        found = re.search(rf"(?m)^[ \t*]*{name}[ \t]*[:=][ \t']*(\w+)", self._sequence.text)
        return found[1] if found else ""

    def _chosen_nuclei(self) -> list[str]:
        """Take the nuclei that are set or stated, and then those of the hard pulses in turn."""
        options = self._options
        named = [
            canonical(str(options.settings.get(each.nucleus) or self._comment(each.nucleus)))
            for each in CHANNELS
        ]
        named = [name if name[:1].isdigit() else "" for name in named]
        left = [nucleus for nucleus in options.hard_pulses if nucleus not in named]
        nuclei = [name or (left.pop(0) if left else "") for name in named]
        count = nuclei.index("") if "" in nuclei else len(nuclei)
        return [find_nucleus(name).name for name in nuclei[:count]]

    def _frequency_hz(self, nucleus: str) -> float:
        return find_nucleus(nucleus).frequency_hz(self._field_t)

    def _width_hz(self, nucleus: str) -> float:
        return 1e-6 * usual_values.usual_channel(nucleus).width_ppm * self._frequency_hz(nucleus)

    def _add_channel(self, number: int, nucleus: str) -> None:
        names, usual = CHANNELS[number], usual_values.usual_channel(nucleus)
        base_mhz = 1e-6 * self._frequency_hz(nucleus)
        self.values |= {
            names.nucleus: vnmrj_spelling(nucleus),
            names.reference: base_mhz,
            names.frequency: base_mhz * (1 + 1e-6 * usual.carrier_ppm),
            names.offset: 0.0,
        }
        seconds, decibels = self._hard_pulse(nucleus)
        element = symbol(nucleus)
        pairs = [(f"pw{element}", f"pw{element}lvl"), *[("pw", "tpwr")] * (not number)]
        pairs += [vnmrj_hard_pulse(number, nucleus)[:2]] if number < 3 else []
        for length, level in pairs:
            self.values |= {length: seconds, level: decibels}
            if nucleus not in self._options.hard_pulses:
                self.assumed.add(length)
        if number:
            rate_hz = 1e6 / usual.decoupler_us
            self.values |= {names.rate: rate_hz, names.resolution: 1.0, names.pattern: ""}
            self.values[names.modulation] = usual.decoupler[0]
            self._assume(names.coarse, self._level(nucleus, rate_hz / 4))
            self._assume(names.status, self._status(number))

    def _hard_pulse(self, nucleus: str) -> tuple[float, float]:
        given, decibels = self._options.hard_pulses.get(nucleus), _HARD_DB
        for name, typed in self._options.hard_power.items():
            if canonical(name) == nucleus:
                power, in_db = (
                    units.parse_power(typed, "") if isinstance(typed, str) else (0, False)
                )
                decibels = power if in_db else decibels
                self.in_watts |= set() if in_db else {nucleus}
        return given.hard_90_s if given else _USUAL_90_S, decibels

    def _level(self, nucleus: str, rf_hz: float) -> float:
        seconds, decibels = self._hard_pulse(nucleus)
        return max(round(decibels + 20 * math.log10(min(4 * seconds * rf_hz, 1)), 1), _LEAST_DB)

    def _status(self, number: int) -> str:
        """Decouple in the last status, if the sequence says so or goes back to that power."""
        names = CHANNELS[number]
        if self._sequence.is_ours:
            return self._comment(names.status) or "n"
        last = max(re.findall(r"\bstatus\(\s*([A-Z])\s*\)", self._sequence.text), default="A")
        return "n" * (ord(last) - ord("A")) + "y" if names.coarse in self._words else "n"

    def _add_dimension(self) -> None:
        if "d2" not in self._words or not self._words & {"sw1", "phase", "phase1"}:
            return
        nucleus = self._nuclei[:2][-1]
        is_paired = bool(self._words & {"phase", "phase1"})
        self._assume("ni", usual_values.ROWS // (1 + is_paired))
        self._assume("sw1", self._width_hz(nucleus))
        self._assume("phase", 1.0 if is_paired else None)
        self.values["axis"] = "pd" if len(self._nuclei) > 1 else "pp"

    def _add_levels(self) -> None:
        """Add what macros compute from the hard pulses."""
        observed, other = self._nuclei[0], self._nuclei[:2][-1]
        self._assume("EDratio", abs(self._frequency_hz(observed) / self._frequency_hz(other)))
        for job in "TR":
            rf_hz = 0.25 / float(_BY_NAME[f"slpw{job}"])
            self._assume(f"slpwr{job}", self._level(observed, rf_hz))
        for name, (sweep_ppm, seconds) in _SWEEP_PPM.items():
            wave = Wave("wurst", 1e-6 * sweep_ppm * self._frequency_hz(other))
            self._assume(name, self._level(other, wave.rf_for(seconds)))
