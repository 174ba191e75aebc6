"""This module gives the command line's names for the arguments that messages mention."""

import re
from collections.abc import Mapping

# Any other is the argument's name without its unit: --rf for rf_hz, --time-limit for time_limit_s.
_IRREGULAR = {
    "bandwidth_hz": "--bw",
    "bands_hz": "--band",
    "spared_hz": "--spare",
    "peaks": "--peak",
    "flips_deg": "--flip",
    "evolution_s": "--phase",
    "defines": "--define",
    "settings": "--set",
    "files": "--pulse",
    "sequences": "--sequence",
    "source": "--for",
    "vendor": "--to",
    "raster.step_s": "--raster",
    "raster.shortest_s": "--min-slice",
    "install_to": "--install",
    "user_folder(given)": "--install-dir",
    "a Calibration": "--hard-pulse and --hard-power",
    "install_experiment(DIR)": "sordor-nmr setup DIR",
    "read_parameters": "--dataset",
    "acquisition_s": "--aq",
    "shape": "--pulse",
    "design_decoupler": "design --job decouple",
    "design_for": "design --for",
    'export(DIR, "topspin").save(DIR)': "sordor-nmr export DIR --to topspin --out DIR",
}


def flag(name: str, value: object) -> str:
    """Spell an argument as its option on the command line."""
    regular = "--" + re.sub(r"_(hz|s|t|deg|ppm)$", "", name).replace("_", "-")
    spelled = _IRREGULAR.get(name, regular)
    if isinstance(value, Mapping):
        return " ".join(f"{spelled} {key}={each}" for key, each in value.items())
    return spelled if value is None or value is True else f"{spelled} {value}"
