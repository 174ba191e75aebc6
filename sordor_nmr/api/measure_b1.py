"""`measure_b1` finds the distribution of B1 from a nutation experiment."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from sordor_nmr.checks.measured.b1_fit import SCALES, B1Fit, fit_b1, read_nutation
from sordor_nmr.consoles.datasets import Dataset, read_dataset
from sordor_nmr.consoles.parameters import JcampParameters
from sordor_nmr.consoles.topspin.experiment import TopSpinExperiment
from sordor_nmr.formats.b1_file import render_b1
from sordor_nmr.model.spins import Spin, SpinSystem
from sordor_nmr.model.timeline import events
from sordor_nmr.options import quantities
from sordor_nmr.options.quantities import Quantity
from sordor_nmr.simulator.detection import Detection
from sordor_nmr.support.arguments import checked
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError, arg, check_range
from sordor_nmr.support.files import write_files

_POOR_FIT, _NO_FIT = 0.03, 0.15  # rms
_FEWEST_DEGREES = 540


@checked
def measure_b1(
    dataset: str | Path, step_deg: Quantity | None = None, first_deg: Quantity | None = None
) -> B1Fit:
    """Fit the distribution of B1 to a nutation, as scales of the rf that its calibration promises.

    dataset: The folder of the nutation experiment.
    step_deg: The flip from row to row; by default from TopSpin's program or VnmrJ's arrayed pw.
    first_deg: With `step_deg`, the flip of the first row; by default one step.
    """
    step_deg = quantities.degrees(step_deg, "step_deg")
    first_deg = quantities.degrees(first_deg, "first_deg")
    data = read_dataset(dataset)
    nutation = read_nutation(data.parts, data.folder)
    count = nutation.signal.size
    if step_deg is not None:
        check_range(arg("step_deg"), step_deg, 0.1, 180, "°")
        first_deg = check_range(
            arg("first_deg"), step_deg if first_deg is None else first_deg, 0, 1e4, "°"
        )
        angles = first_deg + step_deg * np.arange(count)
        responses = _on_resonance(angles)
    elif first_deg is not None:
        raise InputError(f"{arg('first_deg')} needs {arg('step_deg')}")
    else:
        try:
            read = _from_program if isinstance(data.parameters, JcampParameters) else _from_array
            angles, responses = read(data, count, nutation.offset_hz)
        except InputError as error:
            raise InputError(
                f"{error}; or give the flip angle from row to row with {arg('step_deg')}"
            ) from None
    if np.ptp(angles) < 90:
        raise InputError(
            f"{dataset}: is no nutation; its flip angle runs only from "
            f"{angles.min():.0f}° to {angles.max():.0f}°"
        )
    fit = fit_b1(nutation.signal, responses, angles)
    if fit is None or fit.rms > _NO_FIT:
        raise InputError(
            f"{dataset}: no distribution of B1 from {SCALES[0]:.0%} to {SCALES[-1]:.0%} gives this "
            "signal; is it a nutation, and is the pulse calibrated?"
        )
    warnings = []
    if fit.rms > _POOR_FIT:
        warnings.append(
            f"The fit misses by {fit.rms:.2f} rms. Is the line on resonance, and d1 long enough?"
        )
    if angles.max() < _FEWEST_DEGREES:
        warnings.append(
            f"The nutation ends at {angles.max():.0f}°, which tells little of the "
            "spread; go on to 720°."
        )
    if abs(fit.peak - 1) > 0.05:
        warnings.append(
            f"B1 peaks at {fit.peak:.0%} of the calibrated value. The file keeps that error."
        )
    return replace(fit, warnings=tuple(warnings))


def _on_resonance(angles_deg: Array | list[float]) -> Array:
    """Return the signal of each flip at each B1."""
    return np.asarray(np.sin(np.radians(np.outer(angles_deg, SCALES))))


def _from_program(data: Dataset, count: int, offset_hz: float) -> tuple[Array, Array]:
    """Return the flip of each row, and its signal at each B1, for one spin at the line's offset."""
    experiment = TopSpinExperiment(data.folder)
    timelines = [experiment.read(row).as_run for row in range(1, count + 1)]
    observed = timelines[0].observed
    angles = [
        sum(
            360
            * times
            * burst.duration_s
            * abs(np.average(burst.waveform.waveform_hz, weights=burst.waveform.slice_durations_s))
            for event, times in events(timeline.scans[0].steps)
            for burst in event.bursts
            if burst.channel == observed and not burst.label.continuous
        )
        for timeline in timelines
    ]
    detection = Detection(timelines, SpinSystem((Spin("I", observed),)).swept(observed))
    signals = detection.lines(np.array([offset_hz]), SCALES.tolist())[:, :, 0, 0]
    real = (signals * np.exp(-0.5j * np.angle(np.sum(signals**2)))).real
    sign = np.sign(np.sum(real * _on_resonance(angles))) or 1
    return np.array(angles).round(6), sign * real


def _from_array(data: Dataset, count: int, offset_hz: float) -> tuple[Array, Array]:
    parameters = data.parameters
    if len(lengths := parameters.values.get("pw", [])) < count:
        raise InputError(f"{parameters.path}: pw is not arrayed over the {count} rows")
    angles = 90 * np.array(lengths[:count], dtype=float) / parameters.positive("pw90")
    return angles, _on_resonance(angles)


@checked
def save_b1(fit: B1Fit, path: str | Path, force: bool = False) -> list[Path]:
    """Write the distribution in `fit` to `path` for `read_b1`, and beside it a picture of the fit.

    Files with other content are replaced only with `force`.
    """
    from sordor_nmr.report.b1_fit import nutation_figure
    from sordor_nmr.report.drawing import canvas

    path = Path(path)
    if not path.name or path.suffix.lower() == ".png":
        raise InputError(f"{path}: name a text file such as b1.csv")
    with canvas.style():
        picture = canvas.encoded(nutation_figure(fit), "png")
    files: dict[str, str | bytes] = {path.name: render_b1(fit.b1), f"{path.stem}.png": picture}
    return write_files(path.parent, files, force)
