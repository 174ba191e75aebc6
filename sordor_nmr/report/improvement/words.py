"""An improved experiment or sequence in sentences."""

from collections.abc import Iterator

from sordor_nmr.consoles.calibration import power_setting
from sordor_nmr.model.findings import NOTE
from sordor_nmr.model.hard_pulse import HardPulse
from sordor_nmr.model.pulse import Pulse
from sordor_nmr.redesign.comparison import Comparison
from sordor_nmr.redesign.result import Improvement
from sordor_nmr.redesign.whole.outcome import ROUNDING, WholeOutcome
from sordor_nmr.report.experiment.sample import description, is_assumed
from sordor_nmr.report.pulses import advice
from sordor_nmr.report.view import percent
from sordor_nmr.support.errors import arg
from sordor_nmr.support.units import show_frequency, show_time

_LITTLE_SAVED = 0.9  # of the energy before
_POOR = 0.85  # a lowest signal below this gets advice
_MOST_LOSSES = 3
_DECOUPLER = "decoupler's peak"


def title_of(result: Improvement) -> str:
    subject, settings = result.plan.subject, result.plan.subject.settings
    if not result.is_changed:
        return f"{subject.name} at {result.pulses.b1.label}"
    if result.whole:
        *firsts, last = list(dict.fromkeys(plan.subject.nucleus for plan in result.plans)) or [""]
        nuclei = f"{', '.join(firsts)} and {last}" if firsts else last
        parts = [f"new pulses on {nuclei}"] * bool(nuclei)
        parts += [f"a new {each.nucleus} decoupler" for each in result.decouplers]
        changed = ", and ".join(parts)
        return f"{subject.name} at {result.pulses.b1.label}: {changed}"
    return (
        f"{subject.name}: {subject.nucleus} over {show_frequency(result.pulses.bandwidth_hz, 5)} "
        f"at {result.pulses.b1.label}, with pulses of {show_time(settings.duration_s)} "
        f"and an rf of {show_frequency(settings.rf_hz)}"
    )


def caption_of(result: Improvement) -> str:
    if (whole := result.comparison.full_signal) is None:
        return (
            "Signal is a share of the ideal sequence's. Before, the sequence has rectangular "
            "pulses of the same rf in the place of any shapes."
        )
    return (
        f"Percentages are the first row's, as a share of {whole:.3f}: the best that "
        "either gives, in units of a perfect 90° pulse. The signal is that before decoupling."
        + " They leave relaxation out."
        * (not result.plan.request.asks_for_relaxation)
    )


def sentence_of(result: Improvement) -> str:
    return _whole_sentence(result.whole) if result.whole else comparison_sentence(result.comparison)


def warnings_of(result: Improvement) -> list[str]:
    old, new = result.comparison.before, result.comparison.after
    warnings = []
    if result.whole and result.whole.judgement.objections:
        warnings.append(_why_it_is_worse(result.whole))
    elif result.is_changed and not result.worthwhile and not _saves_energy(result):
        warnings.append(
            f"There is little to gain: the mean signal goes from {old.mean:.1%} to "
            f"{new.mean:.1%}, and the lowest from {old.lowest:.1%} to {new.lowest:.1%}. "
            "Keep the original, which is simpler."
        )
    elif result.plans and new.lowest < _POOR and not _selects(result):
        warnings.append(
            f"The signal still falls to {new.lowest:.0%}. More {arg('rf_hz')}, a longer "
            f"{arg('duration_s')} or a narrower band may help; validate shows what each pulse "
            "costs."
        )
    if result.plans and not result.pulses.b1.spread:
        warnings.append(
            "These pulses are made for exact B1, which no sample has. Design them without "
            f"{arg('b1')} before you measure."
        )
    if result.stopped:
        warnings.append(f"The search was cut short ({result.stopped}); this is the best so far.")
    warnings += _what_it_misses(result.whole) if result.whole else []
    warnings += [*result.after.messages("fault"), *result.after.messages("warning")]
    shapes = [*result.pulses.pulses.values(), *result.decouplers]
    console = result.whole.original.editor.console if result.whole else None
    return [*warnings, *result.plan.subject.warnings, *advice(shapes, console)]


def notes_of(result: Improvement) -> list[str]:
    """List what was chosen or assumed."""
    if result.whole is None:
        return [*result.plan.subject.settings.notes, *result.after.messages("note")]
    moved = (each.message for each in result.before.findings if each.cause == "other-magnet")
    # The powers name the hard pulses.
    found = (f for f in result.after.findings if f.level == NOTE and f.cause != "calibration")
    chosen = *_what_was_chosen(result.whole), *unchecked_of(result.whole)
    notes = [*moved, *chosen, *(each.message for each in found)]
    return list(dict.fromkeys(notes))


def _selects(result: Improvement) -> bool:
    """Tell whether the signal may be meant to vanish in a part of the band."""
    left = result.plan.analysis.left
    return any(each.selects for each in left) or bool(result.plan.regions.spared)


def _saves_energy(result: Improvement) -> bool:
    energies = result.whole.energies().values() if result.whole else ()
    return any(after < _LITTLE_SAVED * before for before, after in energies)


def _whole_sentence(whole: WholeOutcome) -> str:
    if not (whole.made or whole.decouplers):
        return "No better copy was found, so none is written. Run the original."
    assert whole.in_sample
    (old, new), sample = whole.in_sample, whole.original.sample
    opening = f"For {description(sample)}{', as we assume' * is_assumed(sample)}"
    if whole.modules:
        changes = (f"{after / before - 1:+z.1%}" for before, after in whole.modules)
        return (
            f"{opening}, the mean peak "
            f"heights of the {len(whole.modules)} acquisitions change by {', '.join(changes)}. The "
            f"other figures are those of acquisition {whole.original.experiment.acquisition}."
        )
    return (
        f"{opening}, the mean peak height "
        f"goes from {old:.3f} to {new:.3f} of a perfect 90° pulse: {new / old - 1:+.1%}."
    )


def _why_it_is_worse(whole: WholeOutcome) -> str:
    judgement = whole.judgement
    told = [f"{each.name} {each.change.replace(' from', 's from', 1)}" for each in judgement.losses]
    told += [f"validate gives this {each}" for each in judgement.findings]
    if (more := len(told) - _MOST_LOSSES) > 0:
        told[_MOST_LOSSES:] = [f"and the report has {more} more"]
    return f"This copy is as you asked, but it is worse than the original: {'; '.join(told)}."


def _what_it_misses(whole: WholeOutcome) -> Iterator[str]:
    for each in (spared for spared in whole.spared if spared.suffers):
        yield (
            f"Of {each.nucleus} from {each.ppm[0]:z.2f} to {each.ppm[1]:z.2f} ppm, which is to "
            f"be spared, {each.after:z.2f} ends on z. In the original it is {each.before:z.2f}."
        )
    for allowance, energy in whole.overspent():
        yield (
            f"A scan takes {allowance.shown(energy)} on {allowance.nucleus}, which is more "
            f"than the limit of {allowance.shown(allowance.limit)}."
        )


def _what_was_chosen(whole: WholeOutcome) -> Iterator[str]:
    """Word what was chosen for each nucleus, and where a scan now takes more energy."""
    for new in whole.made:
        subject = new.plan.subject
        lead = f"{subject.nucleus}: " if len(whole.made) > 1 else ""
        yield from (lead + note for note in new.plan.notes)
    for allowance, energy in whole.spent():
        if ROUNDING * allowance.before < energy <= ROUNDING * allowance.limit:
            yield (
                f"A scan takes {energy / allowance.before:.2g} times the energy on "
                f"{allowance.nucleus}, which is within the probe's limits. "
                f"{arg('max_energy', {allowance.nucleus: '100%'})} would allow no more than "
                "before."
            )
    if whole.made and is_assumed(whole.original.sample):
        yield f"The sample is only assumed. {arg('sample')} gives yours."


def unchecked_of(whole: WholeOutcome) -> Iterator[str]:
    if unjudged := whole.judgement.unjudged:
        yield f"The judge could not try {'; '.join(unjudged)}."
    if any(part.spared for new in whole.made for part in new.plan.analysis.parts):
        yield (
            "The new pulses shift the phase of spared spins that are in the plane. That is not "
            "checked, unless those spins are simulated."
        )


def comparison_sentence(comparison: Comparison) -> str:
    old, new = comparison.before, comparison.after
    return (
        f"The mean signal goes from {percent(old.mean)} to {percent(new.mean)}, and the lowest "
        f"from {percent(old.lowest)} to {percent(new.lowest)}, for {new.energy / old.energy:.3g} "
        "times the rf energy."
    )


def powers_of(result: Improvement, highest_only: bool = False) -> Iterator[str]:
    """Word each power that must be right, or a nucleus's highest, with its hard pulse."""
    shapes = [
        (result.pulses.pulses[part.role], plan.subject.calibration)
        for plan in result.plans
        for part in plan.analysis.parts
    ]
    if result.whole:
        original = result.whole.original
        shapes += [(each, original.calibration(each.nucleus or "")) for each in result.decouplers]
    hard_pulses = {shape.nucleus: hard for shape, hard in shapes if hard}
    for nucleus, hard in hard_pulses.items():
        own = {(s.decouples, s.rf_hz): s for s, _ in shapes if s.nucleus == nucleus}
        if highest_only:
            strongest = max(own.values(), key=lambda shape: shape.rf_hz)
            yield f"Highest new power on {nucleus}: {_power(strongest, hard)}"
            continue
        is_one_of_several = sum(not decouples for decouples, _ in own) > 1
        for shape in own.values():
            what = "shapes" + f" at {show_frequency(shape.rf_hz)}" * is_one_of_several
            what = _DECOUPLER if shape.decouples else what
            yield f"Power of the {nucleus} {what}: {_power(shape, hard)}"
    if hard_pulses:
        caution = "Make sure that each hard pulse is a 90° pulse."
        if not highest_only:
            sources = " and ".join(dict.fromkeys(hard.source for hard in hard_pulses.values()))
            caution += f" That was read from {sources}."
        is_warned = not all(pulse.is_constant for pulse in result.pulses.pulses.values())
        if not (is_warned or all(each.is_constant for each in result.decouplers)):
            caution += " The amplifier must be linear up to the decoupler's peak."
        yield caution


def _power(shape: Pulse, hard: HardPulse) -> str:
    setting = power_setting(hard, shape)
    level = f"{setting['power_w']:.4g} W, " if "power_w" in setting else ""
    if "coarse_power_db" in setting:
        level = f"{setting['power_db']:.0f} dB, for an rf "
    below_db = setting["below_hard_pulse_db"]
    return f"{level}{below_db:.2f} dB below the hard 90° pulse of {hard.reading}."
