"""A measured peak beside its prediction: the words, the JSON, the figure and the report."""

from dataclasses import replace
from typing import Any

import numpy as np

from sordor_nmr.checks.measured.comparison import AGREES, NOISY, Diagnosis, RowComparison
from sordor_nmr.model.spins import described
from sordor_nmr.report.drawing.canvas import panels, style
from sordor_nmr.report.drawing.overlay import MainCurve
from sordor_nmr.report.markup import headline, page, section, tone
from sordor_nmr.report.view import (
    Printed,
    Table,
    View,
    html_table,
    paragraph,
    summary,
    to_csv,
    view,
)
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import arg
from sordor_nmr.support.units import counted, show_time


def comparison_page(comparison: RowComparison) -> str:
    caption = (
        "The points are measured, and the line is predicted. Both are phased by the fitted scale."
    )
    with style():
        parts = [
            paragraph(
                f"The misfit is {comparison.misfit:.3f}, where 0 is perfect agreement and "
                "1 is none.",
                tone(comparison.passed, float(comparison.outcome == "agrees")),
            ),
            *(paragraph(text, "note") for text in _reasons(comparison)),
            section("Measured and predicted", caption, _figure(comparison)),
            html_table(_table(comparison)),
            *(paragraph(text, "caption") for text in comparison.notes),
            headline("Each value"),
            html_table(_row_table(comparison)),
        ]
    footer = "The prediction is simulated by sordor-nmr from the experiment's own files."
    return page(f"{comparison.name}: {comparison.outcome}", parts, footer)


@view.register
def _comparison_view(comparison: RowComparison) -> View:
    title = f"RowComparison of {comparison.name}: {comparison.outcome}"
    return View(
        title,
        "",
        _table(comparison),
        _reasons(comparison),
        lambda: _figure(comparison),
        [_row_table(comparison)],
        lambda: _main_curves(comparison),
    )


def _main_curves(comparison: RowComparison) -> list[MainCurve]:
    order = np.argsort(comparison.places, kind="stable")
    places, labels = comparison.places[order], ("share of the largest value", comparison.axis)
    predicted, measured = (
        _shares(comparison, values).real[order]
        for values in (comparison.fit.values, comparison.measured)
    )
    dots = {"marker": ".", "linestyle": ""}
    return [
        MainCurve("predicted", places, predicted, *labels),
        MainCurve("measured", places, measured, *labels, look=dots),
    ]


@summary.register
def _comparison_summary(comparison: RowComparison) -> dict[str, Any]:
    """Give the figures under the keys of the command's JSON."""
    diagnosis = comparison.diagnosis
    return {
        "experiment": comparison.name,
        "outcome": comparison.outcome,
        "passed": comparison.passed,
        "misfit": comparison.misfit,
        "size_misfit": comparison.size_misfit,
        "noise": comparison.noise,
        "fitted": _fitted(comparison),
        "peak_ppm": [each.ppm for each in comparison.shifts],
        "rows": list(comparison.rows),
        "spins": _spins(comparison),
        "looks_like": diagnosis.causes if diagnosis else [],
        "diagnosis": diagnosis
        and {
            "rf_scale": diagnosis.rf_scale,
            "other_sense": diagnosis.mirrored,
            "misfit": diagnosis.fit.misfit,
        },
        "reasons": _reasons(comparison),
        "notes": list(comparison.notes),
    }


def _reasons(comparison: RowComparison) -> list[str]:
    """These sentences tell what a misfit may mean."""
    if comparison.diagnosis is not None:
        return [" ".join(_diagnosis(comparison.diagnosis, comparison.mirrored))]
    if comparison.noise > NOISY:
        return [f"There is little but noise at that shift. Give a strong peak with {arg('peaks')}."]
    if comparison.outcome == "agrees":
        return []
    told = "Neither a wrong B1 nor the other phase sense explains this."
    if not comparison.tried:
        told = (
            "A wrong B1 and the other phase sense were not tried, since these rows take too "
            f"long to simulate; give fewer {arg('rows')}."
        )
    if comparison.size_misfit < AGREES / 2:
        told += " The sizes agree, so it is the phase that differs from row to row."
    return [
        f"{told} The cause may be another peak at the same acquired shift, other spins, "
        f"diffusion or exchange. Try another {arg('peaks')} or other {arg('spins')}."
    ]


def _fitted(comparison: RowComparison) -> dict[str, Any]:
    """Give each fitted value under the key of the command's JSON."""
    fit = comparison.fit
    values = {"scale": abs(fit.scale), "phase_deg": float(np.angle(fit.scale, deg=True))}
    values |= {f"{each.label.lower()}_ppm": each.ppm for each in comparison.shifts if each.fitted}
    sample = fit.prediction.sample
    t1_s, t2_s = (sample.t1_s, sample.t2_s) if fit.relaxes else (None, None)
    times = {"tau_c_s": sample.molecule.tau_c_s if fit.tumbles else None}
    times |= {"decay_s": fit.decay_s, "delay_s": fit.delay_s, "t1_s": t1_s}
    times["t2_s"] = None if t2_s == t1_s else t2_s
    return values | {key: value for key, value in times.items() if value is not None}


def _spins(comparison: RowComparison) -> str:
    systems = (each.spins for each in comparison.fit.prediction.peaks)
    return " / ".join(
        dict.fromkeys(
            spins.title if len(comparison.rows) == 1 and spins.title else described(spins.system)
            for spins in systems
        )
    )


def _table(comparison: RowComparison) -> Table:
    fitted = _fitted(comparison)
    told = [f"a scale of {fitted['scale']:.4g}, at {fitted['phase_deg']:+.0f}°"]
    told += [f"{s.ppm:.3f} ppm of {s.nucleus} in {s.label}" for s in comparison.shifts if s.fitted]
    words = {
        "decay_s": "a decay with a time constant of {}",
        "delay_s": "a phase that is linear in offset, as from a delay of {}",
        "t1_s": "T1 = {}" if "t2_s" in fitted else "T1 = T2 = {}",
        "t2_s": "T2 = {}",
    }
    if comparison.fit.tumbles:
        molecule = comparison.fit.prediction.sample.molecule
        rounded = replace(molecule, tau_c_s=float(f"{fitted['tau_c_s']:.2g}"))
        option = arg("sample", str(rounded))
        told.append(f"a tumbling time of {1e9 * fitted['tau_c_s']:.3g} ns, so give {option}")
    told += [text.format(show_time(fitted[key], 3)) for key, text in words.items() if key in fitted]
    where = ", ".join(f"{each.ppm:.3f} ppm of {each.nucleus}" for each in comparison.shifts)
    compared = f"{counted(len(comparison.rows), 'row')} at {where}"
    if len(comparison.rows) == 1:
        compared = f"{comparison.measured.size} peaks of row {comparison.rows[0]}"
    return Table(
        [
            [
                "misfit",
                f"{comparison.misfit:.3f} rms, and {comparison.size_misfit:.3f} in the sizes alone",
            ],
            ["noise", f"would give {comparison.noise:.3f} by itself"],
            ["compared", compared],
            ["spins", _spins(comparison)],
            *(["" if n else "fitted", text] for n, text in enumerate(told)),
        ]
    )


def _shares(comparison: RowComparison, values: Array) -> Array:
    """Phase values by the fitted scale, and give them as shares of the largest measured."""
    turn = np.exp(-1j * np.angle(comparison.fit.scale))
    return np.asarray(values * turn / np.abs(comparison.measured).max())


def _row_table(comparison: RowComparison) -> Table:
    def cells(value: complex) -> list[str]:
        return [f"{abs(value):.3f}", f"{round(float(np.angle(value, deg=True))):+d}°"]

    both = zip(
        comparison.places,
        _shares(comparison, comparison.measured),
        _shares(comparison, comparison.fit.values),
        strict=True,
    )
    rows = [
        [f"{place:.5g}", *cells(a), *cells(b)]
        for place, a, b in sorted(both, key=lambda point: point[0])
    ]
    return Table(rows, (comparison.axis, "measured", "", "predicted", ""))


def comparison_csv(comparison: RowComparison) -> str:
    """Write the values as they were measured, in the units of the raw data."""
    return to_csv(
        {
            "row": np.resize(comparison.rows, comparison.places.size),
            "place": comparison.places,
            "measured_real": comparison.measured.real,
            "measured_imaginary": comparison.measured.imag,
            "predicted_real": comparison.fit.values.real,
            "predicted_imaginary": comparison.fit.values.imag,
        }
    )


def _figure(comparison: RowComparison) -> Any:
    figure, (row,) = panels(1, 3, 3.6, sharey=True)
    figure.subplots_adjust(bottom=0.27, wspace=0.08)
    order, are_peaks = np.argsort(comparison.places, kind="stable"), len(comparison.rows) == 1
    curves = [(comparison.fit.values, "C0_" if are_peaks else "C0", "predicted")]
    if comparison.diagnosis:
        curves.append((comparison.diagnosis.fit.values, "C1--", "as diagnosed"))
    curves.append((comparison.measured, "k.", "measured"))
    parts = {"size": np.abs, "real part": np.real, "imaginary part": np.imag}
    for axes, (title, part) in zip(row, parts.items(), strict=True):
        for values, look, label in curves:
            shown = part(_shares(comparison, values)[order])  # type: ignore[operator]
            size = 5 if label == "measured" else 14
            axes.plot(
                comparison.places[order], shown, look, label=label, linewidth=1.1, markersize=size
            )
        axes.set(title=title, xlabel=comparison.axis)
        axes.xaxis.set_inverted(are_peaks)
    row[0].set_ylabel("share of the largest value")
    row[1].legend(ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.22))
    return figure


def _diagnosis(diagnosis: Diagnosis, was_mirrored: bool) -> list[str]:
    told = []
    if diagnosis.mirrored:
        advice = "without" if was_mirrored else "with"
        told.append(
            "This looks like the other phase sense. On this console, design and export "
            f"{advice} {arg('mirror', True)}."
        )
    if diagnosis.rf_scale != 1:
        told.append(
            f"This looks like a wrong B1: the rf seems to be {diagnosis.rf_scale:.0%} of what the "
            "parameters state. Calibrate the hard pulse again. If that is right, the amplifier "
            "is not linear."
        )
    return [*told, f"With that, the misfit would be {diagnosis.fit.misfit:.3f}."]


def printed(comparison: RowComparison, verbose: bool) -> Printed:
    yield f"{comparison.name}: {comparison.outcome.upper()}"
    yield from _reasons(comparison)
    yield _table(comparison)
    if verbose:
        yield _row_table(comparison)
    yield from ("", *comparison.notes)
