"""The files for one console, and how they go to a folder or into the console's own."""

from dataclasses import dataclass, field
from pathlib import Path

from sordor_nmr.checks.shapes.assessment import Assessment
from sordor_nmr.consoles.console import CONSOLES
from sordor_nmr.exporters.shapes import VENDORS, check_console
from sordor_nmr.formats import manifest
from sordor_nmr.model.pulse import Shape
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.result import Summarised
from sordor_nmr.support.arguments import checked
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.files import Files, write_together
from sordor_nmr.support.protected import inputs_kept, looking_at_output


@dataclass(frozen=True, eq=False, repr=False)
class Export(Summarised):
    """An export holds the files for one vendor, ready to be saved. `programs` holds texts by file
    name. `pulses` are read back from the exported text.

    `inputs` are the files that it was made from, which `save` never replaces. A decoupler's
    program for TopSpin has other slots `in_db`. `lists` holds the values of a series, as TopSpin's
    list or VnmrJ's macro, by a path such as vc/NAME or maclib/NAME.
    """

    REPORT = "export"

    vendor: str
    shapes: list[Shape]
    programs: dict[str, str] = field(default_factory=dict)
    pulses: PulseSet | None = None
    assessment: Assessment | None = None
    warnings: list[str] = field(default_factory=list)
    inputs: frozenset[Path] = frozenset()
    in_db: bool = False
    lists: dict[str, str] = field(default_factory=dict)

    @checked
    def save(
        self, out: str | Path | None, install_to: Path | None = None, force: bool = False
    ) -> list[Path]:
        """Write to the folder `out`, and into `install_to` from `user_folder`; to neither if one
        fails.

        Files with other content are replaced only with `force`.
        """
        folders: dict[str, tuple[Path, Files]] = {}
        if out is not None:
            files = self._files(self.vendor, f"{self.vendor}/programs", self.vendor)
            files |= {f"{self.vendor}/{name}": text for name, text in self.lists.items()}
            if (
                self.pulses is not None
                and self.assessment is not None
                and self.vendor in VENDORS
                and not self._is_in(Path(out), self.pulses)
            ):
                files |= self._report().files(self)
            folders["out"] = Path(out), files
        if install_to is not None:
            check_console(self.vendor, arg("install_to"))
            console = CONSOLES[self.vendor]
            installed = self._files(
                *console.places(install_to), console.list_place(install_to, "cpd")
            )
            for path, text in self.lists.items():
                kind, name = path.split("/")
                installed[f"{console.list_place(install_to, kind)}/{name}"] = text
            folders["install_to"] = install_to, installed
        with inputs_kept(self.inputs):
            return write_together(folders, force)

    def _files(self, shapes: str, programs: str, cpd: str) -> dict[str, str]:
        """Give the texts by path, with each kind of file in the folder that is given for it."""
        files = {}
        for shape in self.shapes:
            for kind, path in manifest.shape_paths(
                shape.name, shape.decouples, [self.vendor]
            ).items():
                folder = cpd if kind == manifest.CPD else shapes
                files[f"{folder}/{Path(path).name}"] = manifest.shape_text(shape, kind, self.in_db)
        return files | {f"{programs}/{name}": text for name, text in self.programs.items()}

    @staticmethod
    def _is_in(out: Path, pulses: PulseSet) -> bool:
        """Tell whether the folder describes this design already, as its own does."""
        try:
            with looking_at_output():
                return manifest.describe(manifest.read_pulses(out)) == manifest.describe(pulses)
        except InputError:
            return False
