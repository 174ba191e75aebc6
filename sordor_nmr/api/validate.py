"""`validate` and `simulate` take a sequence file and its pulses."""

from collections.abc import Mapping

from sordor_nmr.api.load_pulses import own_sequence, pulse_set
from sordor_nmr.checks.sequence import validation
from sordor_nmr.checks.sequence.verdict import Verdict
from sordor_nmr.formats.sequence_file import SequenceSource, load_sequence
from sordor_nmr.model.b1 import B1, USUAL_B1
from sordor_nmr.model.hardware import Raster
from sordor_nmr.model.pulse_set import Pulses, PulseSet
from sordor_nmr.model.result import Saved
from sordor_nmr.model.sequence import Sequence
from sordor_nmr.options import quantities
from sordor_nmr.options.quantities import Quantity, Spread
from sordor_nmr.simulator import profile
from sordor_nmr.support.arguments import checked
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.progress import Progress, silent
from sordor_nmr.support.shipped import experiment_folder


@checked
def validate(
    sequence: SequenceSource | Saved,
    pulses: Pulses | None = None,
    *,
    max_infidelity: float | None = None,
    min_signal: Quantity | None = None,
    b1: Spread | None = None,
    bandwidth_hz: Quantity | None = None,
    offsets: int | Array | None = None,
    raster: Raster | None = None,
    progress: Progress = silent,
    settings: Mapping[str, Quantity] | None = None,
) -> Verdict:
    """Simulate a sequence, hold the result against a limit, and look for the causes of any loss.

    A TopSpin experiment goes to `validate_experiment`. Given both limits, both must hold.

    sequence, pulses, bandwidth_hz, offsets, progress, settings: These are as in `simulate`.
    b1: The spread of B1, as a fraction, a `B1` or a file. By default it is ±10%, or that for which
        `design_for` made the sequence.
    min_signal: The limit on the lowest signal, as a fraction of the ideal one; by default 0.9.
    max_infidelity: The limit on the mean infidelity. It decides where it is given alone, or where
        the ideal sequence gives no signal; by default 0.01.
    raster: The timing that the console can play.

    >>> validate("hahn", "13C_600", settings={"tau": "2ms"}).passed
    True
    """
    steps, played, width_hz, usual_b1 = _resolved(sequence, pulses, bandwidth_hz, settings)
    spread = quantities.spread(b1) or usual_b1
    return validation.validate(
        steps,
        played,
        max_infidelity=max_infidelity,
        min_signal=quantities.share(min_signal, "min_signal"),
        b1=spread,
        bandwidth_hz=width_hz,
        offsets=offsets,
        raster=raster,
        progress=progress,
    )


@checked
def simulate(
    sequence: SequenceSource | Saved,
    pulses: Pulses | None = None,
    *,
    b1: Spread | None = None,
    bandwidth_hz: Quantity | None = None,
    offsets: int | Array | None = None,
    progress: Progress = silent,
    settings: Mapping[str, Quantity] | None = None,
) -> profile.Profile:
    """Compute a sequence's infidelity and signal over offset and B1.

    sequence: A `Sequence`, a shipped name, a file, or what `design_for` made of one.
    pulses: A design, its folder, the name of a ready pair, or shapes by role: {"90": shape}.
    b1: The spread of B1, as a fraction, a `B1` or a file; by default that of the pulses.
    bandwidth_hz: The full width of the band, in Hz or as text; by default that of the pulses.
    offsets: Their number, or their values in Hz; by default as many as the length needs.
    progress: A function that is told a line of status and the fraction done.
    settings: Values for the sequence's parameters, such as {"tau": "2ms"}.

    >>> simulate("inept", "paper", b1="5%", offsets=101).infidelity.shape
    (11, 101)
    """
    steps, played, width_hz, _ = _resolved(sequence, pulses, bandwidth_hz, settings)
    spread = quantities.spread(b1)
    return profile.simulate(
        steps, played, b1=spread, bandwidth_hz=width_hz, offsets=offsets, progress=progress
    )


def _resolved(
    sequence: SequenceSource | Saved,
    pulses: Pulses | None,
    bandwidth_hz: Quantity | None,
    settings: Mapping[str, Quantity] | None,
) -> tuple[Sequence, PulseSet, float | None, B1]:
    """Give the sequence, its pulses, the band's width, and the B1 to validate at by default."""
    b1 = USUAL_B1
    if made := own_sequence(sequence):
        sequence, pulses, b1 = made[0], pulses or made[1], made[1].b1
    if isinstance(sequence, Saved):
        raise InputError(
            f"{arg('sequence')}: this {type(sequence).__name__} holds none; give a sequence first "
            "and its pulses second, or give an experiment to validate_experiment"
        )
    if not isinstance(sequence, Sequence) and experiment_folder(sequence):
        raise InputError(f"{sequence} is an experiment; use validate_experiment")
    sequence = load_sequence(sequence, settings)
    if pulses is None and sequence.shapes:
        raise InputError(f"{sequence.name} has shaped pulses: give {arg('pulses')}")
    played = pulse_set({} if pulses is None else pulses, bandwidth_hz)
    if played.decoupler:
        raise InputError(
            f"{played.decoupler.name} is a decoupler, which a sequence does not play; inspect "
            f"judges it alone, and validate of an experiment takes it as {arg('decoupler')}"
        )
    width_hz = quantities.hertz(bandwidth_hz, "bandwidth_hz", played.frequency_hz)
    return sequence, played, width_hz, b1
