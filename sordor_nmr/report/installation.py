"""What was installed at a console or opened from one: the words and the JSON."""

from typing import Any

from sordor_nmr.consoles.parameters import Parameters
from sordor_nmr.consoles.topspin.experiment import TopSpinExperiment
from sordor_nmr.consoles.topspin.installing import TopSpinSetup
from sordor_nmr.model.editor import Installation
from sordor_nmr.report.view import Printed, Table, View, summary, view
from sordor_nmr.support.errors import arg
from sordor_nmr.support.units import counted


@view.register
def _installation_view(installation: Installation) -> View:
    table = Table([["new file", name] for name in installation.files])
    return View(
        f"Installation of {installation.name} in {installation.folder}",
        "",
        table,
        installation_notes(installation),
    )


@summary.register
def _installation_summary(installation: Installation) -> dict[str, Any]:
    """Give the places under the keys of the command's JSON."""
    return {
        "name": installation.name,
        "parameter_set": str(installation.parameter_set),
        "files": [str(installation.folder / name) for name in installation.files],
        "renamed": dict(installation.renamed),
        "missing": list(installation.missing),
    }


def installation_notes(installation: Installation) -> list[str]:
    notes = [
        f"TopSpin has another {old} already, so this one is installed as {new}."
        for old, new in installation.renamed.items()
    ]
    if installation.missing:
        notes.append(
            f"These files are neither with the experiment nor in {installation.folder / 'lists'}, "
            f"so see that TopSpin has them: {', '.join(installation.missing)}."
        )
    return notes


@view.register
def _setup_view(setup: TopSpinSetup) -> View:
    rows = [
        ["sordor", "checks the current experiment"],
        ["sordor improve", "makes a better copy under a free number, and opens it"],
        [
            f"rpar {setup.first_check.name} all",
            f"loads the first check, for {setup.proton_mhz:g} MHz",
        ],
    ]
    return View(f"TopSpinSetup in {setup.script}", "", Table(rows), _setup_warnings(setup))


@summary.register
def _setup_summary(setup: TopSpinSetup) -> dict[str, Any]:
    """Give the places under the keys of the command's JSON."""
    return {
        "script": str(setup.script),
        "first_check": {**summary(setup.first_check), "frequency_hz": 1e6 * setup.proton_mhz},
        "warnings": _setup_warnings(setup),
    }


def _setup_warnings(setup: TopSpinSetup) -> list[str]:
    if setup.is_known:
        return []
    return [
        f"This TopSpin does not tell its field, so {setup.first_check.name} is for "
        f"{setup.proton_mhz:g} MHz. Give your 1H frequency with {arg('field_t')}."
    ]


@view.register
def _experiment_view(experiment: TopSpinExperiment) -> View:
    return View(f"Experiment {experiment.name} in {experiment.folder}")


@view.register
def _parameters_view(parameters: Parameters) -> View:
    count = counted(len(parameters.values), "value")
    return View(f"Parameters of {parameters.console}: {count} from {parameters.path}")


def printed_installation(installation: Installation) -> Printed:
    yield f"Installed as {installation.parameter_set}."
    yield from installation_notes(installation)
    yield installation.how_to_load


def printed_setup(setup: TopSpinSetup) -> Printed:
    yield f"Installed as {setup.script}."
    yield from installation_notes(setup.first_check)
    yield "In TopSpin, type:"
    yield view(setup).table
