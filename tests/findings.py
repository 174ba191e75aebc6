"""What `validate_experiment` says of a folder of our own writing."""

import shutil

from folders import PHASES, write_folder

from sordor_nmr import validate_experiment
from sordor_nmr.support.shipped import experiment_folder

GRADIENT = {"gpnam1": "SINE.100", "gpz1": 30}


def program(body, clauses="F0(zd)", head="", phases="", go="go=2 ph0", label="30m"):
    """A whole program; its body starts in line 5."""
    end = f"30m mc #0 to 2 {clauses}\nexit\n{PHASES}\n{phases}\n"
    return f"{head or ';'}\n1 ze\n2 {label}\nd1\n{body}\n{go}\n{end}"


def verdict_on(folder, text, options=None, **changes):
    return validate_experiment(
        write_folder(folder, text, **changes), **{"offsets": 5, **(options or {})}
    )


def changed_hsqc(folder, *edits, **options):
    """Validate the shipped HSQC, with each (old, new) replaced in its program."""
    path = shutil.copytree(experiment_folder("hsqc"), folder / "hsqc") / "pulseprogram"
    text = path.read_text()
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    path.write_text(text)
    return validate_experiment(path.parent, **{"offsets": 5, **options})


def said(verdict):
    """The faults and warnings, by cause."""
    return {each.cause: each for each in verdict.findings[::-1] if each.level != "note"}


def only(verdict):
    (found,) = said(verdict).values()
    return found
