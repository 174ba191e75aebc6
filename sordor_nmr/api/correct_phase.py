"""`correct_phase` removes the pulses' quadratic phase from a measured data set."""

import json
from contextlib import suppress
from pathlib import Path

import numpy as np

from sordor_nmr.api.load_pulses import pulse_set
from sordor_nmr.checks.measured.phase_sign import Correction, SignEvidence, weigh_signs
from sordor_nmr.consoles.datasets import Dataset, doubts_about_pulses, read_dataset
from sordor_nmr.consoles.parameters import JcampParameters
from sordor_nmr.exporters.records import written_sign
from sordor_nmr.formats.sequence_file import SequenceSource, load_sequence
from sordor_nmr.model.consoles import phase_sense
from sordor_nmr.model.pulse_set import Pulses, PulseSet
from sordor_nmr.model.sequence import Sequence
from sordor_nmr.report.correction import before_and_after
from sordor_nmr.report.drawing import canvas
from sordor_nmr.simulator.profile import simulate
from sordor_nmr.support.arguments import checked
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError, arg
from sordor_nmr.support.files import (
    check_folder,
    checksum,
    checksum_of,
    read_text,
    to_json,
    write_files,
    writing_to,
)
from sordor_nmr.support.protected import RAW_DATA, is_data, looking_at_output

PICTURE, RECORD = "sordor_phase.png", "sordor_phase.json"
_COMPANIONS = ("acqu", "acqu2", "proc", "proc2")  # TopSpin needs each beside its twin ending in s


@checked
def correct_phase(
    dataset: str | Path,
    pulses: Pulses,
    out: str | Path,
    sign: int | None = None,
    force: bool = False,
    sequence: SequenceSource | None = None,
) -> Correction:
    """Remove the pulses' quadratic phase from measured data, in a copy with a picture.

    dataset: The folder of the experiment that was run.
    pulses: The design that it was run with, its folder, or the name of a ready pair.
    out: The folder for the corrected copy.
    sign: +1 or -1, as the FID carries the phase or its opposite. By default it is the
        console's, unless the data clearly tell the other.
    force: Whether to replace files in `out` that have other content.
    sequence: The sequence that was run, to remove the degree or two that it adds as well.
    """
    pulses = pulse_set(pulses)
    sequence = None if sequence is None else load_sequence(sequence)
    if sign not in (None, 1, -1):
        raise InputError(f"{arg('sign')}: give +1 or -1")
    if (dispersion := pulses.dispersion) is None:
        raise InputError(f"{arg('pulses')}: the dispersion of these pulses is not known")
    out = Path(out)
    check_folder(out)
    data = read_dataset(dataset)
    _check(data, out, pulses.nucleus)

    nodes_hz, rest = (np.zeros(1), np.zeros(1)) if sequence is None else _rest(sequence, pulses)

    def carried(offsets_hz: Array, sign: int) -> Array:
        """Return the pulses' factor. A console of the other sense mirrors phase and offsets."""
        beyond = np.interp(sign * offsets_hz, nodes_hz, rest)
        return np.exp(1j * sign * (dispersion(offsets_hz / pulses.bandwidth_hz) + beyond))

    first = data.parts[0]
    evidence = weigh_signs(first, carried, pulses.bandwidth_hz)
    known = _known_sign(pulses, data.parameters.console, first.mirrored)
    chosen = sign or (evidence.sign if evidence.is_strong else known)
    warnings = [*data.notes, *_doubts(evidence, pulses, chosen)]
    warnings += doubts_about_pulses(data, [pulse.name for pulse in pulses.pulses.values()])
    if pulses.nucleus not in (None, observed := data.parameters.nuclei[0]):
        warnings.append(f"The pulses were made for {pulses.nucleus}, but the data is {observed}.")
    result = Correction(chosen, evidence, [part.label for part in data.parts], warnings)

    offsets, before = first.offsets_hz, first.rows[evidence.row].copy()
    files: dict[str, str | bytes] = dict(data.files)
    for part in data.parts:
        factors = carried(part.offsets_hz, result.sign)
        files |= part.encode(np.divide(part.rows, factors, out=part.rows))
    if isinstance(data.parameters, JcampParameters):
        for name in [name for name in files if Path(name).name.removesuffix("s") in _COMPANIONS]:
            files.setdefault(name[:-1] if name.endswith("s") else name + "s", files[name])

    after = before / carried(offsets, result.sign)
    shown = [
        evidence.fits[s].apply(row, offsets).real for s, row in ((0, before), (result.sign, after))
    ]
    with canvas.style():
        figure = before_and_after(-offsets if first.mirrored else offsets, *shown)
        files[PICTURE] = canvas.encoded(figure, "png")
    sums = {name: checksum(files[name]) for name in files if is_data(Path(name))}
    files[RECORD] = to_json({**result.summary(), "checksums": sums})
    with writing_to(out):
        _check_no_other_data(out, sums)
        write_files(out, files, force, own_data=True)
    return result


def _known_sign(pulses: PulseSet, console: str, is_mirrored: bool) -> int:
    """Give the sign with which a console's data carries the phase, by its phase sense.

    One that stores a FID with its axis mirrored stores the opposite phase too.
    """
    pulse = next(iter(pulses.pulses.values()))
    felt = written_sign(pulse, console) * phase_sense(console, pulses.mirrored)
    return -felt if is_mirrored else felt


def _check_no_other_data(out: Path, sums: dict[str, str]) -> None:
    """Refuse data in `out`, unless it is this very result or that of an earlier correction."""
    earlier = {}
    with suppress(InputError, ValueError, KeyError, TypeError), looking_at_output():
        earlier = dict(json.loads(read_text(out / RECORD, 2**20))["checksums"])
    for path in (path for path in (*out.glob("*"), *out.glob("pdata/*/*")) if is_data(path)):
        name = path.relative_to(out).as_posix()
        # Processing a corrected copy makes new spectra, but only a run makes a new fid.
        is_processed = path.name not in RAW_DATA and not earlier.keys().isdisjoint(RAW_DATA)
        if not is_processed and checksum_of(path) not in (sums.get(name), earlier.get(name)):
            raise InputError(
                f"{arg('out')}: {path} is measured data, which not even {arg('force', True)} "
                "replaces; choose a free experiment number"
            )


def _rest(sequence: Sequence, pulses: PulseSet) -> tuple[Array, Array]:
    """Return the simulated phase of the signal beyond α, against offset."""
    profile = simulate(sequence, pulses)
    if not sequence.detects or np.isnan(profile.relative_signal).any():
        raise InputError(
            f"{arg('sequence')}: {sequence.name} gives no signal whose phase could be removed"
        )
    return profile.offsets_hz, np.unwrap(np.angle(profile.relative_signal))


def _check(data: Dataset, out: Path, nucleus: str | None) -> None:
    source, target = data.folder.resolve(), out.resolve()
    if target.is_relative_to(source):
        raise InputError(
            f"{arg('out')}: {out} lies in the original data set, which is never changed"
        )
    if RECORD in data.files:
        raise InputError(f"{data.folder}: has been corrected already; start from the original")
    observed = data.parameters.nuclei[0]
    if nucleus not in (None, observed) and data.parameters.swept_hz(str(nucleus)) is not None:
        raise InputError(
            f"{data.folder}: detects {observed}, and {nucleus}, which the pulses were made for, is "
            "an indirect dimension. That is not corrected; matched pulses leave no phase there"
        )


def _doubts(evidence: SignEvidence, pulses: PulseSet, sign: int) -> list[str]:
    if pulses.dispersion is None or not pulses.dispersion.coefficients.any():
        return ["These pulses have Q = 0, so there is no phase to remove; the data was copied."]
    doubts = []
    if evidence.looks_undispersed:
        doubts.append(
            "The lines are in better phase without the correction: were these pulses used?"
        )
    if evidence.confidence != "low" and sign == -evidence.sign:
        doubts.append(f"The data favours {arg('sign')} {evidence.sign:+d}.")
    return doubts
