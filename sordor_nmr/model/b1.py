"""The spread of rf strength across a sample."""

from dataclasses import dataclass

import numpy as np

from sordor_nmr.support.arguments import checked, checked_class
from sordor_nmr.support.arrays import Array
from sordor_nmr.support.errors import InputError, arg, check_range

MAX_SPREAD = 0.2
MAX_VALUES = 101
WEAKEST, STRONGEST = 0.1, 1.5
_SPREAD_WITH_A_TAIL = 0.15
_MOST_PRINTED = 5


@checked_class
@dataclass(frozen=True)
class B1:
    """A B1 distribution tells how the rf strength varies over the sample.

    `scales` are factors on the nominal rf, and `weights` are the shares of the sample that see
    them.
    """

    scales: tuple[float, ...] = (1.0,)
    weights: tuple[float, ...] = (1.0,)

    def __post_init__(self) -> None:
        if not 0 < len(self.scales) == len(self.weights) <= MAX_VALUES:
            raise InputError(f"{arg('b1')}: give 1 to {MAX_VALUES} scales, each with a weight")
        for scale, weight in zip(self.scales, self.weights, strict=True):
            check_range(f"{arg('b1')} scale", scale, WEAKEST, STRONGEST)
            check_range(f"{arg('b1')} weight", weight, 1e-300, 1e300)
        if abs((total := sum(self.weights)) - 1) > 1e-12:
            object.__setattr__(self, "weights", tuple(w / total for w in self.weights))

    def __repr__(self) -> str:
        if self.spread <= 0.5 and self == B1.uniform(round(self.spread, 12)):
            return f"B1.uniform({round(self.spread, 12):g})"
        if len(self.scales) <= _MOST_PRINTED:
            return f"B1(scales={self.scales}, weights={self.weights})"
        return f"<{self.label}: {len(self.scales)} scales, with a mean of {self.mean:.1%}>"

    @classmethod
    @checked
    def uniform(cls, spread: float, count: int = 11) -> "B1":
        """Make `count` evenly spaced scales over 1 ± `spread`, which is a fraction such as 0.05."""
        if check_range(arg("b1"), 100 * spread, 0, 50, "%") == 0:
            return cls()
        scales = np.linspace(1 - spread, 1 + spread, count).round(12)
        return cls(tuple(scales.tolist()), (1.0,) * count)

    @property
    def spread(self) -> float:
        """Return half the range of the scales."""
        return (max(self.scales) - min(self.scales)) / 2

    @property
    def has_tail(self) -> bool:
        """Tell whether it is wider than any pulse can cover, while most of it is not."""
        scales, weights = np.array(self.scales), np.array(self.weights)
        if self.spread <= MAX_SPREAD + 1e-9 or not np.ptp(weights):
            return False
        return bool(weights[np.abs(scales - scales[weights.argmax()]) <= MAX_SPREAD].sum() > 0.6)

    @property
    def core_spread(self) -> float:
        """Return the spread to plan for: with a tail, that of an even range about as hard."""
        return _SPREAD_WITH_A_TAIL if self.has_tail else self.spread

    @property
    def mean(self) -> float:
        return float(np.dot(self.scales, self.weights))

    @property
    def label(self) -> str:
        if self == B1():
            return "exact B1"
        if self.spread <= 0.5 and self == B1.uniform(self.spread):
            return f"B1 ±{100 * self.spread:.3g}%"
        return f"B1 {min(self.scales):.0%} to {max(self.scales):.0%}"

    def interpolated_from(self, nodes: "B1") -> Array:
        """Give the matrix that takes values at some `nodes` to these scales, by a polynomial."""
        if nodes == self:
            return np.eye(len(self.scales))
        count = len(nodes.scales)
        at_nodes, here = (np.vander(np.array(spread.scales) - 1, count) for spread in (nodes, self))
        return np.asarray(here @ np.linalg.inv(at_nodes))

    def nodes(self, count: int) -> "B1":
        """Return the Gauss quadrature of this distribution: `count` values with 2·count - 1
        moments.
        """
        if count >= len(set(self.scales)):
            return self
        scales = np.array(self.scales)
        powers = np.polynomial.chebyshev.chebvander(
            (scales - scales.mean()) / self.spread, count - 1
        )
        basis, _ = np.linalg.qr(np.sqrt(self.weights)[:, None] * powers)
        values, vectors = np.linalg.eigh(basis.T @ (scales[:, None] * basis))
        return B1(tuple(values.tolist()), tuple((vectors[0] ** 2).tolist()))


USUAL_B1 = B1.uniform(0.1)
"""This is an ordinary probe, whose signal after 810° is 70% of that after 90°. It is the default of
everything that designs for a sample or predicts one.
"""
