"""Installing an experiment in TopSpin, as a parameter set with all that it plays."""

from contextlib import AbstractContextManager
from pathlib import Path

from sordor_nmr.api.validate_experiment import validate_experiment
from sordor_nmr.checks.experiment.measures.solvent import WATER_PPM
from sordor_nmr.consoles.topspin import installing
from sordor_nmr.consoles.topspin.editing.bare_editor import NO_PARAMETERS
from sordor_nmr.consoles.topspin.experiment import TopSpinExperiment
from sordor_nmr.consoles.topspin.installing import TopSpinSetup, placed, sets_place, topspin_folder
from sordor_nmr.formats.design_folder import EXPERIMENT, REPORT, read_redesign
from sordor_nmr.formats.manifest import NAME, read_manifest
from sordor_nmr.model.editor import Installation
from sordor_nmr.model.findings import FAULT
from sordor_nmr.options import quantities
from sordor_nmr.options.quantities import Quantity
from sordor_nmr.support.arguments import checked
from sordor_nmr.support.errors import InputError, NotInstalledError, arg, check_range
from sordor_nmr.support.files import write_together, writing_to
from sordor_nmr.support.nuclei import PROTON_HZ_PER_T
from sordor_nmr.support.shipped import shipped_folder

_OFFSETS = 21


@checked
def install_experiment(
    experiment: TopSpinExperiment | str | Path,
    install_to: str | Path | None = None,
    force: bool = False,
) -> Installation:
    """Install an experiment's program, shapes and lists in TopSpin, with a set for `rpar`.

    Nothing is replaced: what has a name that is taken gets a number. All is written or nothing.

    experiment: An `Experiment`, its folder, a shipped name, or the folder that `design_for` wrote.
    install_to: The TopSpin installation; by default the one in the usual places.
    force: Whether to install it even if it fails its checks.
    """
    folder = topspin_folder(install_to)
    faults = []
    if not isinstance(experiment, TopSpinExperiment):
        faults = _recorded_faults(Path(experiment))
        redesign = read_redesign(Path(experiment))
        if redesign and redesign.kind != "experiment":
            raise InputError(f"{experiment}: holds a sequence, which export installs")
        if redesign and redesign.set_up:
            raise InputError(f"{experiment}: {NO_PARAMETERS}")
        experiment = TopSpinExperiment(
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


def _faults(experiment: TopSpinExperiment) -> list[str]:
    """Look for faults. What cannot be simulated, TopSpin may still be able to play."""
    try:
        verdict = validate_experiment(experiment, offsets=_OFFSETS, with_losses=False)
    except InputError:
        return []
    return verdict.messages(FAULT)


def holding(folder: Path) -> AbstractContextManager[None]:
    """Hold a TopSpin against other runs, from the choice of names until they are written."""
    return writing_to(folder, "install_to", [f"{sets_place(folder)}/sordor.trial"])


@checked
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
    megahertz = installing.proton_mhz(folder)
    if tesla is not None:
        megahertz = round(
            check_range(arg("field_t"), tesla, 0.01, 50, " T") * PROTON_HZ_PER_T / 1e6, 6
        )
    settings = {"bf1": megahertz, "o1p": WATER_PPM} if megahertz else {}
    profile = TopSpinExperiment(shipped_folder("experiments") / "offset-profile", settings=settings)
    script = folder / installing.SCRIPT
    with holding(folder):
        if script.exists() and not (force or installing.is_ours(script)):
            raise InputError(
                f"{script} is not ours, or has been edited; keep a copy, and give "
                f"{arg('force', True)} to replace it"
            )
        first_check = placed(profile, folder)
        files = {installing.SCRIPT: installing.script_text(folder), **first_check.files}
        write_together({"install_to": (folder, files)}, force=True)
    return TopSpinSetup(script, first_check, profile.number("bf1"), megahertz is not None)
