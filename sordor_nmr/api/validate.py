"""Sequences and shapes in the simulator, from names, paths and quantities as they are typed."""

from collections.abc import Mapping
from pathlib import Path

from sordor_nmr.api import quantities
from sordor_nmr.api.load_pulses import Pulses, load_pulses, pulse_set
from sordor_nmr.api.quantities import Quantity, Spread
from sordor_nmr.checks.sequence import validation
from sordor_nmr.checks.sequence.verdict import Verdict
from sordor_nmr.formats.redesign_folder import read_redesign
from sordor_nmr.formats.sequence_file import load_sequence
from sordor_nmr.model.pulse_set import PulseSet
from sordor_nmr.model.raster import Raster
from sordor_nmr.model.sequence import Sequence
from sordor_nmr.simulator import profile
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.progress import Progress, silent
from sordor_nmr.support.shipped import experiment_folder


def validate(
    sequence: Sequence | str | Path,
    pulses: Pulses | None = None,
    *,
    max_infidelity: float | None = None,
    min_signal: Quantity | None = None,
    b1: Spread | None = None,
    bandwidth_hz: Quantity | None = None,
    offsets: int | None = None,
    raster: Raster | None = None,
    progress: Progress = silent,
    settings: Mapping[str, Quantity] | None = None,
) -> Verdict:
    """Simulate as `simulate` does, hold the result against a limit, and look for the causes.

    The lowest signal decides, against `min_signal` (90%). The mean infidelity decides where the
    ideal sequence gives no signal, or `max_infidelity` is given alone. Given both, both must hold.
    A TopSpin experiment goes to `validate_experiment`.

    >>> validate("hahn", "13C_600", settings={"tau": "2ms"}).passed
    True
    """
    steps, played, width_hz = _resolved(sequence, pulses, bandwidth_hz, settings)
    return validation.validate(
        steps,
        played,
        max_infidelity=max_infidelity,
        min_signal=quantities.share(min_signal, "min_signal"),
        b1=quantities.spread(b1),
        bandwidth_hz=width_hz,
        offsets=offsets,
        raster=raster,
        progress=progress,
    )


def simulate(
    sequence: Sequence | str | Path,
    pulses: Pulses | None = None,
    *,
    b1: Spread | None = None,
    bandwidth_hz: Quantity | None = None,
    offsets: int | Array | None = None,
    progress: Progress = silent,
    settings: Mapping[str, Quantity] | None = None,
) -> profile.Profile:
    """Infidelity and signal over offset and B1, by default those that the pulses are made for.

    `sequence` is a shipped name, a file, or the folder that `design_for` wrote. `pulses` is a
    design, its folder or the name of a ready pair. `offsets` is a count, or values in Hz.

    >>> simulate("inept", "paper", b1="5%", offsets=101).infidelity.shape
    (11, 101)
    """
    steps, played, width_hz = _resolved(sequence, pulses, bandwidth_hz, settings)
    spread = quantities.spread(b1)
    return profile.simulate(
        steps, played, b1=spread, bandwidth_hz=width_hz, offsets=offsets, progress=progress
    )


def _resolved(
    sequence: Sequence | str | Path,
    pulses: Pulses | None,
    bandwidth_hz: Quantity | None,
    settings: Mapping[str, Quantity] | None,
) -> tuple[Sequence, PulseSet, float | None]:
    if not isinstance(sequence, Sequence):
        if redesign := read_redesign(Path(sequence)):
            sequence, pulses = redesign.path, pulses or redesign.pulses
        if experiment_folder(sequence):
            raise InputError(f"{sequence} is a TopSpin experiment; use validate_experiment")
        sequence = load_sequence(sequence, settings)
    elif settings:
        raise InputError(f"{arg('settings')}: give them to load_sequence, or name the file here")
    if pulses is None and sequence.shapes:
        raise InputError(f"{sequence.name} has shaped pulses: give {arg('pulses')}")
    played = load_pulses(bandwidth_hz=bandwidth_hz) if pulses is None else pulse_set(pulses)
    return sequence, played, quantities.hertz(bandwidth_hz, "bandwidth_hz", played.frequency_hz)
