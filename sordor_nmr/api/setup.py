"""This module holds `setup_topspin`, which gives TopSpin our command and our first check."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sordor_nmr.api.install import holding, topspin_folder
from sordor_nmr.consoles.topspin.experiment import Experiment
from sordor_nmr.consoles.topspin.install import command
from sordor_nmr.consoles.topspin.install.placement import Installation, placed
from sordor_nmr.options import quantities
from sordor_nmr.options.quantities import Quantity
from sordor_nmr.report.table import Table
from sordor_nmr.report.view import Shown, View
from sordor_nmr.support.errors import InputError, arg, check_range
from sordor_nmr.support.files import write_together
from sordor_nmr.support.nuclei import PROTON_HZ_PER_T
from sordor_nmr.support.shipped import shipped_folder

_WATER_PPM = 4.7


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
