"""Reading a sequence from a TOML file. A mistake is named by file, step and key."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from sordor_nmr.formats import sequence_values
from sordor_nmr.formats.sequence_values import QuantityReader, checked_table, parsed_toml
from sordor_nmr.model.consoles import VNMRJ_SEQUENCE
from sordor_nmr.model.expressions import FREQUENCY, PLAIN, TIME
from sordor_nmr.model.job import USUAL_ROLES
from sordor_nmr.model.pulse import role_of
from sordor_nmr.model.sequence import (
    Block,
    Delay,
    Loop,
    Rf,
    Sequence,
    SequenceOrigin,
    Step,
    StepPath,
)
from sordor_nmr.model.spins import OWN_CHANNEL, Spin
from sordor_nmr.support.arguments import checked
from sordor_nmr.support.errors import InputError
from sordor_nmr.support.files import is_version, read_text, readable
from sordor_nmr.support.nuclei import canonical, find_nucleus
from sordor_nmr.support.shipped import shipped_folder
from sordor_nmr.support.units import NUMBER, parse_shift

FORMAT_VERSION = 1
MAX_BYTES, MAX_SPINS, MAX_STEPS, MAX_SCANS, MAX_DEPTH, MAX_REPEATS = 2**18, 4, 1000, 256, 4, 100_000

_TOP = (
    "format name description parameters spins couplings hard90 steps receiver initial observe sweep"
)
_OF_A_SPIN = "nucleus", "offset", "t1", "t2", "r1", "r2", "polarisation"
_KEYS = {
    "shape": ("phase", "on", "flip"),
    "rect": ("phase", "on", "rf"),
    "ideal": ("phase", "on"),
    "delay": (),
    "together": (),
    "loop": ("steps",),
}

_ELEMENTS = {"H": "1H", "C": "13C", "N": "15N", "F": "19F", "P": "31P", "Si": "29Si"}


def shipped_sequences() -> list[str]:
    return sorted(path.stem for path in shipped_folder("sequences").glob("*.toml"))


SequenceSource = Sequence | str | Path
"""A sequence is given as it is, by a shipped name, or by its file."""


@checked
def load_sequence(
    source: SequenceSource, settings: Mapping[str, str | float] | None = None
) -> Sequence:
    """Load the sequence `source`, which is a shipped name, a TOML file or a `Sequence`.

    `settings` override its parameters, each as text with a unit, or as a number in seconds or Hz.
    """
    if isinstance(source, Sequence):
        return _with_settings(source, settings) if settings else source
    path = sequence_path(source)
    is_ours = path.parent == shipped_folder("sequences")  # and so needs no search for its encoding
    text = path.read_text("utf-8") if is_ours and path.is_file() else read_text(path, MAX_BYTES)
    return parse_sequence(text, path.name, settings or {})


def _with_settings(sequence: Sequence, settings: Mapping[str, str | float]) -> Sequence:
    text, where, earlier = origin_of(sequence)
    return replace(parse_sequence(text, where, {**earlier, **settings}), **changes_of(sequence))


def origin_of(sequence: Sequence) -> SequenceOrigin:
    if sequence.origin is None:
        raise InputError(f"{sequence.name} has no text; make it with Sequence.from_steps")
    return sequence.origin


def changes_of(sequence: Sequence) -> dict[str, Any]:
    """Give the fields that were changed after the sequence was read, as by `with_relaxation`."""
    now, as_read = vars(sequence), vars(parse_sequence(*origin_of(sequence)))
    return {name: value for name, value in now.items() if value != as_read[name]}


def load_for_series(
    source: SequenceSource, settings: Mapping[str, str | float], varied: Collection[str]
) -> Sequence:
    """Load a sequence whose `varied` parameters stand for themselves, not for their formulas."""
    parameters = load_sequence(source, settings).parameters
    first_values = {name: parameters[name].value for name in varied if name in parameters}
    return load_sequence(source, {**settings, **first_values})


def sequence_path(source: str | Path) -> Path:
    path = Path(source)
    if "\n" in str(source) or re.search(r"steps\s*=", str(source)):
        raise InputError("that is the text of a sequence; read it with Sequence.from_toml")
    if isinstance(source, str) and source.lower() in shipped_sequences():
        return shipped_folder("sequences") / f"{source.lower()}.toml"
    if not path.suffix and len(path.parts) == 1 and not path.is_file():
        known = ", ".join(shipped_sequences())
        raise InputError(f"{source}: is neither a file nor a shipped sequence ({known})")
    return path


def parse_sequence(text: str, where: str, settings: Mapping[str, str | float]) -> Sequence:
    where = readable(where)
    if VNMRJ_SEQUENCE.search(text):
        raise InputError(f"{where}: is a pulse sequence for VnmrJ, and no sequence file")
    sequence = _Reader(where).sequence(_top(text, where), settings)
    return replace(sequence, origin=SequenceOrigin(text, where, settings))


def _refuse_another_element(spins: list[Spin], nucleus: str, file: str) -> None:
    """Refuse a spin that states no nucleus, and is named after another than the usual `nucleus`."""
    names = {spin.name.upper() for spin in spins}
    for spin in spins:
        meant = _ELEMENTS.get(spin.name[:2]) or _ELEMENTS.get(spin.name[0].upper(), nucleus)
        is_lettered = len(spin.name) == 1 and {"A", "B"} <= names  # as in A, B and C
        if not spin.channel and meant != nucleus and not is_lettered:
            raise InputError(
                f"{file}, spin {spin.name}: states no nucleus, and would count as {nucleus}; add "
                f'nucleus = "{meant}", or the one that you mean'
            )


def load_spins(
    path: str | Path,
    nucleus: str,
    polarisation: Callable[[str], float],
    offset_hz: Callable[[str, float], float] | None = None,
) -> tuple[list[Spin], dict[tuple[int, int], float]]:
    """Read the spins and couplings of a sequence file, which need hold no more than those.

    `nucleus` and `polarisation` (by nucleus) are for spins that state none. `offset_hz` turns a
    nucleus and a chemical shift into an offset, for spins whose offset is in ppm.
    """
    path = Path(path)
    data, reader = _top(read_text(path, MAX_BYTES), path.name), _Reader(path.name)
    reader.read_parameters(
        checked_table(data.get("parameters", {}), f"{path.name}, parameters"), {}
    )
    table = checked_table(data.get("spins", {}), f"{path.name}, spins")
    shifts = {
        name: parse_shift(entry.pop(key), f"{path.name}, spin {name}, key 'offset'")
        for name, entry in table.items()
        for key in (list(entry) if offset_hz and isinstance(entry, dict) else ())
        if key.lower() == "offset" and "ppm" in str(entry[key]).lower()
    }
    reader.read_spins(table)
    _refuse_another_element(reader.spins, nucleus, path.name)
    spins = [replace(spin, channel=spin.channel or nucleus) for spin in reader.spins]
    for n, spin in enumerate(spins):
        if offset_hz and spin.name in shifts:
            spins[n] = replace(spin, offset_hz=offset_hz(spin.channel, shifts[spin.name]))
    for n, entry in enumerate(table.values()):
        if isinstance(entry, str) or "polarisation" not in map(str.lower, entry):
            spins[n] = replace(spins[n], polarisation=polarisation(spins[n].channel))
    couplings = checked_table(data.get("couplings", {}), f"{path.name}, couplings")
    return spins, reader.couplings(couplings, list(table))


def _top(text: str, where: str) -> dict[str, Any]:
    return checked_table(parsed_toml(text, where), where, _TOP.split())


class _Reader(QuantityReader):
    def __init__(self, file: str) -> None:
        super().__init__(file)
        self.spins: list[Spin] = []
        self.steps_read = 0

    def sequence(self, data: dict[str, Any], settings: Mapping[str, str | float]) -> Sequence:
        file = self.file
        if not is_version(data.get("format", FORMAT_VERSION), FORMAT_VERSION):
            raise InputError(f"{file}: has format {data['format']!r}; this release reads 1")
        self.read_parameters(
            checked_table(data.get("parameters", {}), f"{file}, parameters"), settings
        )
        self.read_spins(checked_table(data.get("spins", {"I": {}}), f"{file}, spins"))
        steps = self.steps(data.get("steps"), f"{file}, step ", 0)
        names = [spin.name for spin in self.spins]
        shaped = [rf.channel for rf in Sequence("", steps).pulses if rf.kind == "shape"]
        sweep = [*shaped, self.spins[0].channel][0]
        if "sweep" in data:
            sweep = self.channel(data["sweep"], f"{file}, sweep")
        everywhere = "+".join(f"{spin.polarisation} {spin.name}z" for spin in self.spins)
        swept = next(f"{spin.name}xy" for spin in self.spins if spin.channel == sweep)
        sequence = Sequence(
            str(data.get("name", Path(file).stem)),
            steps,
            tuple(self.spins),
            self.couplings(checked_table(data.get("couplings", {}), f"{file}, couplings"), names),
            self.parameters,
            {
                self.channel(key, f"{file}, hard90"): self.quantity(
                    value, f"{file}, hard90, key {key!r}", TIME, 1e-8, 1
                )
                for key, value in checked_table(data.get("hard90", {}), f"{file}, hard90").items()
            },
            sequence_values.phases(data.get("receiver", 0), f"{file}, receiver"),
            sequence_values.operator(
                data.get("initial", everywhere), names, f"{file}, initial", False
            ),
            sequence_values.operator(data.get("observe", swept), names, f"{file}, observe", True),
            sweep,
            str(data.get("description", "")),
            frozenset(self.settled),
        )
        if sequence.scans > MAX_SCANS:
            raise InputError(f"{file}: the phase cycle is longer than {MAX_SCANS} scans")
        for step, times in sequence.walk():
            if times > MAX_REPEATS:
                raise InputError(f"{step.where}: runs more than {MAX_REPEATS:,} times")
        return sequence

    def read_spins(self, table: dict[str, Any]) -> None:
        if not 0 < len(table) <= MAX_SPINS:
            raise InputError(f"{self.file}, spins: give 1 to {MAX_SPINS} spins")
        for name, raw in table.items():
            where = f"{self.file}, spin {name}"
            if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]{0,11}", name):
                raise InputError(f"{where}: a spin's name has letters and digits only")
            entry = {"nucleus": raw} if isinstance(raw, str) else raw
            entry = checked_table(entry, where, _OF_A_SPIN)
            t1, t2 = (self.relaxation_s(entry, number, where) for number in (1, 2))
            nucleus = entry.get("nucleus")
            self.spins.append(
                Spin(
                    name,
                    OWN_CHANNEL if nucleus is None else find_nucleus(str(nucleus), where).name,
                    self.quantity(
                        entry.get("offset", 0), f"{where}, key 'offset'", FREQUENCY, -1e7, 1e7
                    ),
                    t1 or math.inf,
                    t2 or t1 or math.inf,
                    self.quantity(
                        entry.get("polarisation", 1),
                        f"{where}, key 'polarisation'",
                        PLAIN,
                        -1e6,
                        1e6,
                    ),
                )
            )

    def relaxation_s(self, entry: dict[str, Any], number: int, where: str) -> float | None:
        """Read a spin's T1 or T2, which may be stated as a rate."""
        time, rate = f"t{number}", f"r{number}"
        if time in entry and rate in entry:
            raise InputError(f"{where}: give {time} or {rate}, not both")
        if rate in entry:
            given = entry[rate]
            given = re.sub(r"\s*(/s|s\^?-1)$", "Hz", given) if isinstance(given, str) else given
            return 1 / self.quantity(given, f"{where}, key {rate!r}", FREQUENCY, 1e-6, 1e6)
        if time in entry:
            return self.quantity(entry[time], f"{where}, key {time!r}", TIME, 1e-6, 1e6)
        return None

    def couplings(self, table: dict[str, Any], names: list[str]) -> dict[tuple[int, int], float]:
        result: dict[tuple[int, int], float] = {}
        for key, raw in table.items():
            where = f"{self.file}, couplings, key {key!r}"
            pair = re.split(r"[-,\s]+", key.strip())
            if len(set(pair)) != 2 or len(pair) != 2 or not set(pair) <= set(names):
                raise InputError(f"{where}: name two of the spins {', '.join(names)}, as in I-S")
            first, second = sorted(map(names.index, pair))
            if (first, second) in result:
                raise InputError(f"{where}: this coupling is given twice")
            result[first, second] = self.quantity(raw, where, FREQUENCY, -1e5, 1e5)
        return result

    def channel(self, raw: Any, where: str) -> str:
        """Read a channel, named by a spin or a nucleus. Where there is only one, it may be left
        out.
        """
        channels = {spin.channel for spin in self.spins}
        if raw is None and len(channels) == 1:
            return channels.pop()
        for spin in self.spins:
            if raw == spin.name:
                return spin.channel
        if raw and canonical(str(raw)) in channels:
            return canonical(str(raw))
        known = ", ".join([*(spin.name for spin in self.spins), *sorted(channels - {OWN_CHANNEL})])
        raise InputError(f"{where}: name the channel by one of {known}")

    def steps(self, raw: Any, prefix: str, depth: int, path: StepPath = ()) -> tuple[Step, ...]:
        if not isinstance(raw, list) or not raw:
            place = prefix.removesuffix(", step ").rstrip(".")
            raise InputError(f"{place}: key 'steps' must list at least one step")
        self.steps_read += len(raw)
        if self.steps_read > MAX_STEPS or depth > MAX_DEPTH:
            raise InputError(
                f"{self.file}: the limit is {MAX_STEPS} steps, in {MAX_DEPTH} nested loops"
            )
        return tuple(
            self.step(item, f"{prefix}{n + 1}", depth, (*path, n)) for n, item in enumerate(raw)
        )

    def step(self, raw: Any, where: str, depth: int, path: StepPath) -> Step:
        every_key = [*_KEYS, "phase", "on", "flip", "rf", "steps"]
        kinds = [key for key in checked_table(raw, where, every_key) if key in _KEYS]
        if len(kinds) != 1:
            raise InputError(f"{where}: a step has exactly one of the keys {', '.join(_KEYS)}")
        kind = kinds[0]
        entry = checked_table(raw, where, (kind, *_KEYS[kind]))
        value, at = entry[kind], f"{where}, key {kind!r}"
        if kind == "delay":
            self.quantity(value, at, TIME, 0, 1e4, in_delay=True)
            return Delay(self.formula(value, at), str(value), at, path)
        if kind == "loop":
            count = self.quantity(value, at, PLAIN, 0, MAX_REPEATS)
            if not count.is_integer():
                raise InputError(f"{at}: the count must be a whole number")
            steps = self.steps(entry.get("steps"), f"{where}.", depth + 1, path)
            return Loop(int(count), steps, str(value), at, self.formula(value, at))
        if kind != "together":
            return Block((self.pulse(kind, entry, where),), where, path)
        parts = self.steps(value, f"{where}.", depth) if isinstance(value, list) and value else ()
        pulses = [rf for part in parts if isinstance(part, Block) for rf in part.pulses]
        if not 0 < len(parts) == len(pulses) == len({rf.channel for rf in pulses}):
            raise InputError(f"{at}: list pulses, one for each channel")
        return Block(tuple(pulses), where, path)

    def pulse(self, kind: str, entry: dict[str, Any], where: str) -> Rf:
        role, flip_key = "", kind
        if kind == "shape":
            role = str(entry[kind])
            if role in USUAL_ROLES:
                entry = {"flip": USUAL_ROLES[role], **entry}
            if re.fullmatch(NUMBER, role[:40]):
                role = role_of(float(role[:40]))
            elif not re.fullmatch(r"\w{1,24}", role, re.ASCII) or "flip" not in entry:
                raise InputError(
                    f"{where}, key 'shape': give an angle, or a name and the key 'flip'"
                )
            flip_key = "flip" if "flip" in entry else kind
        rf_hz = None
        if "rf" in entry:
            rf_hz = self.quantity(entry["rf"], f"{where}, key 'rf'", FREQUENCY, 1, 1e7)
        flip_deg = self.quantity(entry[flip_key], f"{where}, key {flip_key!r}", PLAIN, 0.1, 3600)
        for key in {"rf", flip_key} & entry.keys():
            self.settle(entry[key], where)
        return Rf(
            kind,
            flip_deg,
            self.channel(entry.get("on"), f"{where}, key 'on'"),
            sequence_values.phases(entry.get("phase", 0), f"{where}, key 'phase'"),
            role,
            rf_hz,
        )
