"""This module installs an experiment in TopSpin, as a parameter set with all that it plays."""

import tempfile
from contextlib import AbstractContextManager
from pathlib import Path

from sordor_nmr.api.validate_experiment import validate_experiment
from sordor_nmr.consoles.topspin.experiment import Experiment
from sordor_nmr.consoles.topspin.folders import topspin_top, user_folder
from sordor_nmr.consoles.topspin.install.placement import (
    Installation,
    check_topspin,
    placed,
    sets_place,
)
from sordor_nmr.formats.design_folder import REPORT
from sordor_nmr.formats.manifest import NAME, read_manifest
from sordor_nmr.formats.redesign_folder import EXPERIMENT, read_redesign
from sordor_nmr.model.findings import FAULT
from sordor_nmr.support.errors import InputError, NotInstalledError, arg
from sordor_nmr.support.files import Files, write_files, write_together, writing_to
from sordor_nmr.support.protected import looking_at_output

_OFFSETS = 21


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
