"""The rows in which a copy is judged beside the first: late ones, and one of every branch."""

from contextlib import suppress

from sordor_nmr.model.experiment import Experiment
from sordor_nmr.model.timeline import bursts_in
from sordor_nmr.support.errors import InputError

_KINDS = 4  # rows that share an increment, as in an IPAP
_FURTHEST = 4096  # all rows before one have to be walked through to read it
_MOST_BRANCHES = 4


def with_partners(experiment: Experiment, row: int) -> list[int]:
    rows = [row]
    for nucleus in dict.fromkeys(experiment.dimension_nuclei):
        rows += filter(None, [experiment.row_order.partner(row, nucleus) for row in rows])
    return list(dict.fromkeys(rows))


def later_rows(experiment: Experiment) -> list[int]:
    """List the rows, of which each stands for its partners in quadrature too."""
    order, walk = experiment.row_order, experiment.walk()
    branches: dict[object, int] = {}
    for number, walked in walk.rows.items():
        for scan in walked.scans[:1]:
            pulses = frozenset((b.label.source, b.label.place) for b in bursts_in(scan))
            branches.setdefault(pulses, number)
    firsts = sorted(branches.values())[:_MOST_BRANCHES]
    wanted = [*firsts, *order.samples()[1:2], *order.samples()[4:]]
    for dimension, stride in zip(order.dimensions, order.strides, strict=True):
        last = min(dimension.rows - 1, _FURTHEST // stride) // _KINDS * _KINDS
        # A coupling may be refocused by chance in one late row, but not in both.
        wanted.append(1 + last // (3 * _KINDS) * _KINDS * stride)
        wanted += (first + last * stride for first in firsts if first <= _KINDS * stride)
    chosen, seen = [], set(with_partners(experiment, 1))
    for row in (row for row in wanted if row <= min(order.count, walk.count)):
        if row not in seen:
            seen.update(partners := with_partners(experiment, row))
            with suppress(InputError):  # the program does not get so far
                if not walk.is_broken or experiment.read(max(partners)):
                    chosen.append(row)
    return sorted(chosen)
