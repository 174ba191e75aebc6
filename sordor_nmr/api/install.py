"""This module installs an experiment in TopSpin, as a parameter set with all that it plays."""

import tempfile
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sordor_nmr.api.validate_experiment import validate_experiment
from sordor_nmr.consoles.topspin.experiment import Experiment
from sordor_nmr.consoles.topspin.folders import topspin_top, user_folder
from sordor_nmr.consoles.topspin.install import command
from sordor_nmr.consoles.topspin.install.placement import (
    Installation,
    check_topspin,
    placed,
    sets_place,
)
from sordor_nmr.formats.design_folder import EXPERIMENT, REPORT, read_redesign
from sordor_nmr.formats.manifest import NAME, read_manifest
from sordor_nmr.model.findings import FAULT
from sordor_nmr.options import quantities
from sordor_nmr.options.quantities import Quantity
from sordor_nmr.report.table import Table
from sordor_nmr.report.view import Shown, View
from sordor_nmr.support.errors import InputError, NotInstalledError, arg, check_range
from sordor_nmr.support.files import Files, write_files, write_together, writing_to
from sordor_nmr.support.nuclei import PROTON_HZ_PER_T
from sordor_nmr.support.protected import looking_at_output
from sordor_nmr.support.shipped import shipped_folder

_OFFSETS = 21

_WATER_PPM = 4.7


def install_experiment(
    experiment: Experiment | str | Path, install_to: str | Path | None = None, force: bool = False
) -> Installation:
    """Install an experiment's program, shapes and lists in TopSpin, with a set for `rpar`.

    Nothing is replaced: what has a name that is taken gets a number. All is written or nothing.

    experiment: An `Experiment`, its folder, a shipped name, or the folder that `design_for` wrote.
    install_to: The TopSpin installation; by default the one in the usual places.
    force: Whether to install it even if it fails its checks.
    """
    folder = topspin_folder(install_to)
    faults = []
    if not isinstance(experiment, Experiment):
        faults = _recorded_faults(Path(experiment))
        redesign = read_redesign(Path(experiment))
        if redesign and redesign.kind != "experiment":
            raise InputError(f"{experiment}: holds a sequence, which export installs")
        experiment = Experiment(
            redesign.path if redesign else experiment, shapes=[folder] * folder.is_dir()
        )
    if not force and (faults := faults or _faults(experiment)):
        raise NotInstalledError(
            f"{experiment.name} fails its checks, so it is not installed. {faults[0]} Mend that, "
            f"or give {arg('force', True)} to install it all the same"
        )
    with holding(folder):
        installation = placed(experiment, folder)
        if installation.files:
            write_together({"install_to": (folder, installation.files)})
    return installation


def _recorded_faults(folder: Path) -> list[str]:
    """Tell whether `design_for` found fault with this copy, by limits that only it was given."""
    design = folder.absolute().parent if folder.absolute().name == EXPERIMENT else folder
    stated = read_manifest(design) if (design / NAME).is_file() else {}
    return [f"{design / REPORT} says why."] if stated.get("passed") is False else []


def _faults(experiment: Experiment) -> list[str]:
    """Look for faults. What cannot be simulated, TopSpin may still be able to play."""
    try:
        verdict = validate_experiment(experiment, offsets=_OFFSETS, with_losses=False)
    except InputError:
        return []
    return verdict.messages(FAULT)


def placed_copy(files: Files, folder: Path) -> Installation:
    """Plan the installation of the experiment among the `files` that `design_for` made."""
    with tempfile.TemporaryDirectory() as scratch, looking_at_output():
        write_files(Path(scratch), files)
        return placed(Experiment(Path(scratch, EXPERIMENT)), folder)


def topspin_folder(given: str | Path | None, name: str | None = None) -> Path:
    """Find the TopSpin to install to, and refuse it if a set of that `name` cannot go there."""
    folder = user_folder("topspin", None if given is None else _nearest(Path(given)))
    check_topspin(folder, name)
    return folder


def _nearest(folder: Path) -> Path:
    """Accept what `user_folder` gave for an empty installation, though it does not exist yet."""
    return folder if folder.exists() else topspin_top(folder)


def holding(folder: Path) -> AbstractContextManager[None]:
    """Hold a TopSpin against other runs, from the choice of names until they are written."""
    return writing_to(folder, "install_to", [f"{sets_place(folder)}/sordor.trial"])


@dataclass(frozen=True, repr=False)
class TopSpinSetup(Shown):
    """This tells where the `script` is, and the set of the `first_check`.

    That set is for `proton_mhz`, which is only a guess unless the field `is_known`.
    """

    script: Path
    first_check: Installation
    proton_mhz: float
    is_known: bool

    @property
    def warnings(self) -> list[str]:
        if self.is_known:
            return []
        return [
            f"This TopSpin does not tell its field, so {self.first_check.name} is for "
            f"{self.proton_mhz:g} MHz. Give your 1H frequency with {arg('field_t')}."
        ]

    def summary(self) -> dict[str, Any]:
        """Give the places under the keys of the command's JSON."""
        return {
            "script": str(self.script),
            "first_check": {**self.first_check.summary(), "frequency_hz": 1e6 * self.proton_mhz},
            "warnings": self.warnings,
        }

    def view(self) -> View:
        rows = [
            ["sordor", "checks the current experiment"],
            ["sordor improve", "makes a better copy under a free number, and opens it"],
            [
                f"rpar {self.first_check.name} all",
                f"loads the first check, for {self.proton_mhz:g} MHz",
            ],
        ]
        return View(f"TopSpinSetup in {self.script}", "", Table(rows), self.warnings)


def setup_topspin(
    install_to: str | Path | None = None, field_t: Quantity | None = None, force: bool = False
) -> TopSpinSetup:
    """Give TopSpin the command `sordor`, and the offset profile as a parameter set.

    install_to: The TopSpin installation; by default the one in the usual places.
    field_t: The field for that set, best as its BF1 such as "499.87MHz". By default it is read from
        TopSpin's configuration.
    force: Whether to replace a script of that name which is not ours, or has been edited.
    """
    folder, tesla = topspin_folder(install_to), quantities.tesla(field_t)
    megahertz = command.proton_mhz(folder)
    if tesla is not None:
        megahertz = round(
            check_range(arg("field_t"), tesla, 0.01, 50, " T") * PROTON_HZ_PER_T / 1e6, 6
        )
    settings = {"bf1": megahertz, "o1p": _WATER_PPM} if megahertz else {}
    profile = Experiment(shipped_folder("experiments") / "offset-profile", settings=settings)
    script = folder / command.SCRIPT
    with holding(folder):
        if script.exists() and not (force or command.is_ours(script)):
            raise InputError(
                f"{script} is not ours, or has been edited; keep a copy, and give "
                f"{arg('force', True)} to replace it"
            )
        first_check = placed(profile, folder)
        files = {command.SCRIPT: command.script_text(folder), **first_check.files}
        write_together({"install_to": (folder, files)}, force=True)
    return TopSpinSetup(script, first_check, profile.number("bf1"), megahertz is not None)
