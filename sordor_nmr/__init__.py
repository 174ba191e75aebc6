"""Design, validate and export broadband SORDOR pulses.

Names are imported on first use, so that the command line starts without numba or matplotlib.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "api.correcting": ("correct_phase",),
    "api.experiments": ("validate_experiment",),
    "api.exporting": ("Export", "export"),
    "api.designing": ("design",),
    "api.gathering": ("load_pulses",),
    "api.improve.improving": ("design_for",),
    "api.improve.result": ("Improvement",),
    "api.morphing": ("map_pulses", "morph"),
    "api.reporting": ("save_inspection", "save_verdict"),
    "api.nutation": ("measure_b1", "save_b1"),
    "api.programs": ("inspect_program",),
    "api.request": ("Request",),
    "api.rescaling": ("rescale",),
    "api.result": ("Design",),
    "b1": ("B1",),
    "dispersion": ("Dispersion",),
    "errors": ("InputError",),
    "exporters.b1_file": ("read_b1",),
    "exporters.shapes": ("read_shape", "write_shape"),
    "pulse": ("Pulse", "Shape"),
    "pulse_set": ("PulseSet",),
    "raster": ("Raster",),
    "simulator.experiment_verdict": ("ExperimentVerdict",),
    "simulator.inspection": ("Inspection", "inspect"),
    "simulator.profile": ("Profile", "simulate"),
    "simulator.sequence": ("Sequence",),
    "simulator.sequence_file": ("load_sequence",),
    "simulator.validation": ("validate",),
    "simulator.verdict": ("Verdict",),
    "spectrometer.calibration": ("Calibration",),
    "spectrometer.experiment": ("Experiment",),
    "spectrometer.install": ("user_folder",),
    "spectrometer.parameters": ("read_parameters",),
}
__all__ = sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
