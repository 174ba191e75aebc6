"""This module writes the script that gives TopSpin the command `sordor`."""

import os
import re
import sys
from dataclasses import dataclass
from pathlib import Path

from sordor_nmr.consoles.topspin.folders import SCRIPTS
from sordor_nmr.model.editor import Installation
from sordor_nmr.model.result import Summarised
from sordor_nmr.support.files import checksum, read_text, readable
from sordor_nmr.support.protected import looking_at_output

SCRIPT = f"{SCRIPTS}/sordor.py"
_TEMPLATE = Path(__file__).with_name("sordor.jy")
_SEAL = "# By this checksum, setup sees whether you have edited the lines above: "
_UNSEALED = "80d44eda4805be5221ee36f558bdc3354d661f591733ee9668e4ddaa90e99e87"
"""This is the checksum of the first release's script, which had none, less its three paths."""
_MAX_BYTES = 2**20


def script_text(folder: Path) -> str:
    """Write the script for a `folder` from `user_folder`. It will call the Python that runs now."""
    paths = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
    values = {
        "PYTHON": os.path.abspath(sys.executable),  # not resolved, which would leave its venv
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, paths)),
        "INSTALLATION": os.path.abspath(folder),
    }
    template = _TEMPLATE.read_text(encoding="ascii")
    text = re.sub("@([A-Z]+)@", lambda found: _literal(values[found[1]]), template)
    return f"{text}{_SEAL}{checksum(text)}\n"


def _literal(text: str) -> str:
    """Spell text for Python 2 in ASCII, so that no encoding of the file can change it."""
    return 'u"' + readable(text).encode("unicode_escape").decode().replace('"', '\\"') + '"'


def is_ours(path: Path) -> bool:
    """Tell whether a script is just as we wrote it, and so may be brought up to date."""
    with looking_at_output():
        text, _, seal = read_text(path, _MAX_BYTES).partition(_SEAL)
    without_paths = re.sub(r"(?m)^(PYTHON|PYTHONPATH|INSTALLATION) = .*\n", "", text)
    return seal.strip() == checksum(text) if seal else checksum(without_paths) == _UNSEALED


def proton_mhz(folder: Path) -> float | None:
    """Read the 1H frequency from the configuration of the TopSpin that has this user `folder`."""
    found = set()
    for path in Path(os.path.abspath(folder / "../../..")).glob("conf/instr/*/uxnmr.info"):
        text = read_text(path, _MAX_BYTES)
        found |= set(map(float, re.findall(r"(?m)^1H-frequency *: *([0-9]+\.?[0-9]*) *MHz", text)))
    return found.pop() if len(found) == 1 else None


@dataclass(frozen=True, repr=False)
class TopSpinSetup(Summarised):
    """This tells where the `script` is, and the set of the `first_check`.

    That set is for `proton_mhz`, which is only a guess unless the field `is_known`.
    """

    REPORT = "installation"

    script: Path
    first_check: Installation
    proton_mhz: float
    is_known: bool

    @property
    def warnings(self) -> list[str]:
        return list(self.view().warnings)
