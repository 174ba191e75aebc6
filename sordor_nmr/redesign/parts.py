"""Which shapes are made, and which sites each of them serves."""

from dataclasses import dataclass, replace

import numpy as np

from sordor_nmr.model.job import EXCITE, FLIP_BACK, INVERT, ROTATE
from sordor_nmr.model.regions import Range
from sordor_nmr.redesign.pathways.sites import PulseSite
from sordor_nmr.redesign.sources.subject import Surroundings

Uses = set[tuple[bool, bool]]
"""This tells, for each way in which pathways pass a site, if they start and end in the plane."""
_ANY_USE = {(True, True)}
# Each of these saves more slots than the one before.
_FINEST, _PLAIN, _NO_INVERSIONS, _FEWEST = range(4)


@dataclass(frozen=True)
class ShapeToDesign:
    """This is a shape to be made, with the numbers of the sites that play it.

    It is made `alone` if it only inverts, or if it must turn every spin as the old pulse did. That
    is so where a loop may play it any number of times, and where it leaves offsets `spared`. One
    that `inverts_beside` the band lets that go on precessing. One that takes the place of a
    selective shape is as free in its amplitude, and so `is_shaped`.
    """

    role: str
    job: str
    flip_deg: float
    sites: tuple[int, ...]
    alone: bool
    spared: tuple[Range, ...] = ()
    inverts_beside: tuple[Range, ...] = ()
    is_shaped: bool = False


@dataclass(frozen=True, eq=False)
class Casting:
    """The `sites` have these `uses`. A `universal` shape serves any pathway, and not only those.

    Where the signal and the solvent are both `on_z`, an inversion does that. A protein's selective
    shapes leave all other spins alone, so they need only serve the signal.
    """

    sites: list[PulseSite]
    uses: list[Uses]
    around: Surroundings
    universal: bool
    on_z: set[int]

    @property
    def finest(self) -> list[ShapeToDesign]:
        """These would be best, if there were slots enough."""
        return self._parts(_FINEST)

    @property
    def fitting(self) -> list[ShapeToDesign]:
        tried = map(self._parts, range(_FEWEST))
        fitting = (parts for parts in tried if len(parts) <= self.around.most_shapes)
        return next(fitting, None) or self._parts(_FEWEST)

    def _uses_of_its_shape(self, number: int) -> Uses:
        if not (parameter := self.sites[number].named_by):
            return self.uses[number]
        pairs = zip(self.sites, self.uses, strict=True)
        return {use for site, uses in pairs if site.named_by == parameter for use in uses}

    def _parts(self, thrift: int) -> list[ShapeToDesign]:
        around, shared = self.around, dict[object, ShapeToDesign]()
        sparing = bool(around.spared_hz or any(site.spared for site in self.sites))
        for number, site in enumerate(self.sites):
            uses = self._uses_of_its_shape(number)
            is_shaped = bool(around.occupied_hz and (site.spared or site.inverts_beside))
            plain = self.universal or sparing or site.looped or is_shaped or thrift >= _PLAIN
            is_free = is_shaped and not site.looped and (thrift < _FEWEST or site.is_twisted)
            for_any = self.universal and number not in self.on_z and not is_free
            uses = _ANY_USE if for_any or (site.inverts and thrift >= _NO_INVERSIONS) else uses
            job, word = _job(site, uses, plain and not (is_free and uses))
            key: object = number
            if alone := job == INVERT or plain:
                axis = 0 if job == INVERT else np.round(axis_of(site, job), 6)
                key = job, site.flip_deg, axis, site.spared, site.inverts_beside
            key = site.named_by or key
            part = shared.get(key) or ShapeToDesign(
                f"{word}{around.shapes_before + len(shared) + 1}",
                job,
                180.0 if site.inverts_beside else site.flip_deg,
                (),
                alone,
                (*around.spared_hz, *site.spared),
                site.inverts_beside,
                is_shaped,
            )
            shared[key] = replace(part, sites=(*part.sites, number))
        return list(shared.values())


def _job(site: PulseSite, uses: Uses, plain: bool) -> tuple[str, str]:
    """Choose a site's job, and the word for it in a role."""
    if site.inverts_beside:
        return INVERT, "beside"
    if site.inverts:
        return (ROTATE, "refocus") if uses else (INVERT, "invert")
    if plain:
        return ROTATE, "rotate"
    if uses <= {(False, True)}:
        return EXCITE, "excite" if uses else "filter"
    return (FLIP_BACK, "flipback") if uses == {(True, False)} else (ROTATE, "rotate")


def axis_of(site: PulseSite, job: str) -> complex:
    """Give the B of the rotation that does this job of a site's. Any twist moves its axis."""
    twist = np.angle(site.a) * {EXCITE: 1, FLIP_BACK: -1}.get(job, 0)
    return complex(site.b * np.exp(1j * twist))
