"""The two consoles: how each counts power, where its files go, and how its programs look."""

import math
import os
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sordor_nmr.exporters.pulse_programs import topspin, vnmrj
from sordor_nmr.exporters.pulse_programs.writer import ParameterSeries, Recording
from sordor_nmr.exporters.shapes import check_console
from sordor_nmr.model.hard_pulse import FULL_FINE_POWER, OFF_DB, HardPulse
from sordor_nmr.model.pulse import Shape
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.sequence import Precession, Sequence
from sordor_nmr.support.arguments import checked
from sordor_nmr.support.errors import InputError, arg

BELOW_TOPSPIN = "exp/stan/nmr"
_WITH_USER_FOLDERS = "pp", "wave", "gp", "cpd"


@dataclass(frozen=True)
class ProgramStyle:
    """A program plays these `pulses`, and has this `recording`.

    It may count power `in_db`, and be for a console of the `mirror` phase sense.
    `precession` finds for how long the spins seem to precess within the pulses of a sequence.
    """

    pulses: PulseSet
    recording: Recording
    in_db: bool
    mirror: bool
    precession: Callable[[Sequence, PulseSet], Precession | None]


class Console(ABC):
    """All that exporting and installing need to know of a vendor.

    Its phase sense and its shapes' formats go by its `name`, in `model` and `exporters`.
    """

    name: str
    decibels: tuple[float, float]
    """The lowest and the highest level in dB."""
    _top: str
    _shapes: str
    _programs: str

    @abstractmethod
    def level_in_db(self, hard: HardPulse, rf_ratio: float) -> dict[str, Any]:
        """Give the level for a share of the rf of a hard pulse in dB, under the JSON's keys."""

    @abstractmethod
    def program(self, name: str, sequence: Sequence, how: ProgramStyle) -> dict[str, str]:
        """Write a sequence as a pulse program, and give its text by the name of its file."""

    @abstractmethod
    def series_file(self, name: str, series: ParameterSeries) -> tuple[str, str]:
        """Write the values of a series for the program of that name, as a path and a text."""

    def cautions(self, shape: Shape) -> list[str]:
        """Warn of what this console will miss in a shape's file."""
        return []

    @abstractmethod
    def installations(self) -> list[Path]:
        """List those in the usual places."""

    def places(self, folder: Path) -> tuple[str, str]:
        """Tell where shapes and programs go, below a folder from `user_folder`."""
        return self._shapes, self._programs

    def list_place(self, folder: Path, kind: str) -> str:
        """Tell where files of a kind such as cpd or maclib go, below that folder."""
        return kind

    def within(self, folder: Path) -> Path:
        """Accept the installation itself, or any folder on the way down to shapes or programs."""
        folder = folder.absolute()
        for leaf in (self._shapes, self._programs):
            parts = Path(self._top, leaf).parts
            for depth in range(len(parts), 0, -1):
                if folder.parts[-depth:] == parts[:depth]:
                    return folder.parents[depth - 1] / self._top
        return folder if (folder / "lists").is_dir() else folder / self._top


class TopSpin(Console):
    name = "topspin"
    decibels = -40, OFF_DB
    _top, _shapes, _programs = BELOW_TOPSPIN, "lists/wave/user", "lists/pp/user"

    def level_in_db(self, hard: HardPulse, rf_ratio: float) -> dict[str, Any]:
        return {"power_db": hard.power - 20 * math.log10(rf_ratio)}

    def program(self, name: str, sequence: Sequence, how: ProgramStyle) -> dict[str, str]:
        text = topspin.render(
            sequence, how.pulses, how.precession, how.in_db, how.mirror, how.recording
        )
        return {name: text}

    def series_file(self, name: str, series: ParameterSeries) -> tuple[str, str]:
        return topspin.list_file(name, series)

    def cautions(self, shape: Shape) -> list[str]:
        is_complete = (shape.duration_s and shape.rf_hz) or shape.integral
        if is_complete and (shape.flip_deg or shape.decouples):
            return []
        return [
            f"TopSpin cannot compute the power of {shape.name} from its header; set it yourself, "
            f"or give {arg('flip_deg')}, {arg('duration_s')} and {arg('rf_hz')}."
        ]

    def installations(self) -> list[Path]:
        if named := _folder_in_variable("XWINNMRHOME"):
            return named
        drive = os.environ.get("SYSTEMDRIVE", "C:")
        parents = [Path("/opt"), Path("/Applications"), Path(f"{drive}/Bruker"), Path.home()]
        patterns = "[Tt]op[Ss]pin*", "[Xx][Ww][Ii][Nn]*"
        found = [path for top in parents for name in patterns for path in sorted(top.glob(name))]
        return [path for path in found if (path / BELOW_TOPSPIN).is_dir()]

    def is_xwinnmr(self, folder: Path) -> bool:
        """Tell whether a folder from `user_folder` has the old layout, with no user folders."""
        lists = folder / self._shapes, folder / self._programs
        has_lists = any(path.parent.is_dir() for path in lists)
        return has_lists and not any(path.is_dir() for path in lists)

    def places(self, folder: Path) -> tuple[str, str]:
        return self.list_place(folder, "wave"), self.list_place(folder, "pp")

    def list_place(self, folder: Path, kind: str) -> str:
        """Only newer versions have user folders for lists of values."""
        usually = kind in _WITH_USER_FOLDERS and not self.is_xwinnmr(folder)
        has_user_folder = usually or (folder / "lists" / kind / "user").is_dir()
        return f"lists/{kind}/user" if has_user_folder else f"lists/{kind}"


class VnmrJ(Console):
    name = "vnmrj"
    decibels = -16, 63
    _top, _shapes, _programs = "", "shapelib", "psglib"

    def level_in_db(self, hard: HardPulse, rf_ratio: float) -> dict[str, Any]:
        lowest, highest = self.decibels
        if not lowest <= hard.power <= highest:
            return {}
        amplitude = min(1.0, rf_ratio * hard.compression) * hard.fine / FULL_FINE_POWER
        level = hard.power + 20 * math.log10(amplitude)
        coarse = max(round(lowest), math.ceil(level - 1e-9))
        fine = round(FULL_FINE_POWER * 10 ** ((level - coarse) / 20))
        return {"power_db": level, "coarse_power_db": coarse, "fine_power": fine}

    def program(self, name: str, sequence: Sequence, how: ProgramStyle) -> dict[str, str]:
        return {f"{name}.c": vnmrj.render(sequence, how.pulses, how.mirror, how.recording)}

    def series_file(self, name: str, series: ParameterSeries) -> tuple[str, str]:
        return vnmrj.macro_file(name, series)

    def installations(self) -> list[Path]:
        usual = Path.home() / "vnmrsys"
        return _folder_in_variable("vnmruser") or ([usual] if usual.is_dir() else [])


TOPSPIN, VNMRJ = TopSpin(), VnmrJ()
CONSOLES = {console.name: console for console in (TOPSPIN, VNMRJ)}


def _folder_in_variable(name: str) -> list[Path]:
    folder = os.environ.get(name)
    return [Path(folder)] if folder and Path(folder).is_dir() else []


@checked
def user_folder(vendor: str, given: Path | None = None) -> Path:
    """Find the folder under which a console keeps the user's shapes and pulse programs.

    `vendor` is "topspin" or "vnmrj". `given` is an installation, or a folder within one; without
    it, the usual places are searched.
    """
    check_console(vendor, arg("install_to"))
    console = CONSOLES[vendor]
    if given is not None:
        if not given.is_dir():
            raise InputError(f"{arg('user_folder(given)')}: {given} is not a folder")
        return console.within(given)
    found = list(dict.fromkeys(console.within(path).resolve() for path in console.installations()))
    if len(found) != 1:
        seen = (
            f"several {vendor} folders: {', '.join(map(str, found))}"
            if found
            else f"no {vendor} folder"
        )
        raise InputError(
            f"{arg('install_to')}: found {seen}; name one with {arg('user_folder(given)')}"
        )
    return found[0]
