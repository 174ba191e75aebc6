"""This module defines the limits that a lab sets on its probe and its console."""

from collections.abc import Mapping
from dataclasses import dataclass, field

GRADIENTS = "gradients"
"""The gradient coil goes by this name among the channels."""
MEASURES = ("peak", "longest", "energy", "mean")
"""These are the peak power, the longest stretch, the energy of a scan and the mean power."""


@dataclass(frozen=True)
class LabLimits:
    """These limits come from the file `name`, at `path`.

    The `channels` have theirs by measure.
    For rf they are in watts, seconds and joules. For the gradients they are shares of the full
    gradient and of the time, and seconds. `shortest_point_s` is for one point of a shape.
    """

    name: str = ""
    channels: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    shortest_point_s: float | None = None
    path: str = field(default="", compare=False)
