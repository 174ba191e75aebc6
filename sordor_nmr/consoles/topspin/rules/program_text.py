"""This check finds names with no value, powers with no use, and pulses with no length."""

from collections.abc import Iterator

from sordor_nmr.checks.experiment.context import CheckContext
from sordor_nmr.consoles.topspin.hints import unplayed_powers
from sordor_nmr.consoles.topspin.parse.comments import stated_angle
from sordor_nmr.consoles.topspin.parse.statements import Slot
from sordor_nmr.consoles.topspin.rules.context import ProgramContext
from sordor_nmr.consoles.topspin.text.description import read_too_early
from sordor_nmr.model.consoles import TOPSPIN_HARD_PULSES
from sordor_nmr.model.findings import FAULT, NOTE, WARNING, Finding
from sordor_nmr.model.timeline import TICK_S, bursts_in
from sordor_nmr.support.nuclei import canonical

_CUSTOMARY = {f"p{number + double}" for number in TOPSPIN_HARD_PULSES for double in (0, 1)}


def check(checked: CheckContext) -> Iterator[Finding]:
    context = ProgramContext.of(checked)
    yield from read_too_early(context.experiment.program)
    yield from _unused(context)
    longest = context.walk.longest
    empty = [slot for slot, seconds in longest.items() if seconds <= TICK_S]
    for slot in {slot.name or slot.written: slot for slot in reversed(empty)}.values():
        if (
            level := _gradient_level(context, slot)
            if slot.kind == "gradient"
            else _pulse_level(context, slot)
        ):
            name = slot.name or slot.written
            advice = context.experiment.program.advice_on([name]) or f" Set {name.upper()}."
            message = f"{slot.written} has no length in any row" + (
                ", so it is taken as switched off." if level == NOTE else f".{advice}"
            )
            yield Finding.at(slot.source, "no-length", message, level, 1)


def _unused(context: ProgramContext) -> Iterator[Finding]:
    """Name a power that nothing plays. It is a slip if a stored one may have taken its place."""
    experiment, scans = context.experiment, context.walk.rows.values()
    bursts = [burst for row in list(scans)[:1] for scan in row.scans for burst in bursts_in(scan)]
    hard = {own.watts for own in experiment.hard_pulses.values()}
    labels = (burst.label for burst in bursts if burst.label.watts not in hard)
    stored = sorted({each.level for each in labels} - experiment.program.assigned)
    for name, source in unplayed_powers(experiment.program, context.walk).items():
        rivals = [each.upper() for each in stored if each[:3] == name[:3]]
        message = f"{name} is computed, but never played."
        if rivals:
            message += f" See whether it was meant in place of the stored {' or '.join(rivals)}."
        yield Finding.at(source, "power-unused", message, WARNING if rivals else NOTE)


def _pulse_level(context: ProgramContext, slot: Slot) -> str:
    """Rate a pulse of no length. A trim pulse is often switched off so, but no 90° or 180°."""
    comment = context.experiment.program.comments.get(slot.name, "")
    turns = stated_angle(comment) or (slot.name in _CUSTOMARY and not comment)
    nucleus = canonical(context.experiment.text(f"nuc{slot.channel}"))
    needed = {
        *context.experiment.dimension_nuclei,
        *(s.channel for s in context.checked.row.system.spins),
    }
    if context.experiment.is_solid or (context.checked.has_true_signal and nucleus not in needed):
        return NOTE
    if not context.checked.has_true_signal and (turns or "trim" not in comment.lower()):
        return FAULT
    if turns and slot.shape is None:
        return FAULT
    return WARNING if turns or slot.shape is not None else NOTE


def _gradient_level(context: ProgramContext, slot: Slot) -> str | None:
    experiment = context.experiment
    if not any(experiment.stated(f"gp{axis}{slot.shape}") for axis in "xyz"):
        return None
    others = (own for each, own in context.walk.longest.items() if each.kind == "gradient")
    return WARNING if context.checked.has_true_signal and max(others) > TICK_S else FAULT
