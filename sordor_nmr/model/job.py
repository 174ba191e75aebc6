"""The jobs that a pulse can be designed for.

Each job is a rotation R about a transverse axis, of which only a part is asked for. To `excite` or
`invert` is to take z where R takes it; to `flip-back` is to bring to z what R brings there.
To `decouple` is a job apart: it has no angle, and lasts for a whole acquisition.
"""

import re

from sordor_nmr.support.errors import InputError, arg

ROTATE, EXCITE, INVERT, FLIP_BACK = JOBS = ("rotate", "excite", "invert", "flip-back")
DECOUPLE = "decouple"
ALL_JOBS = (*JOBS, DECOUPLE)

PHASED_JOBS = (EXCITE, FLIP_BACK)  # those that end or start in the plane, with a phase
USUAL_FLIPS_DEG = (90.0, 180.0)
USUAL_ROLES = {"excite": 90, "invert": 180, "flipback": 90}  # with their flip angles
NOUNS = {
    ROTATE: "rotation",
    EXCITE: "excitation",
    INVERT: "inversion",
    FLIP_BACK: "flip-back",
    DECOUPLE: "decoupling",
}
_SPELLINGS = {word.replace("-", ""): job for job in ALL_JOBS for word in (job, NOUNS[job])}


def find_job(text: str, where: str = "") -> str:
    where = where or arg("job")
    if (job := _SPELLINGS.get(re.sub(r"[-_\s]", "", text.lower()))) is None:
        pulses = f"{', '.join(JOBS[:-1])} or {JOBS[-1]} for a pulse"
        raise InputError(f"{where}: choose {pulses}, or {DECOUPLE}, not {text[:40]!r}")
    return job


def stated_job(text: str, where: str = "") -> str | None:
    """Read a job as a shape holds it, which is None for a rotation."""
    return None if (job := find_job(text, where)) == ROTATE else job


def is_too_long(acquisition_s: float, decoupler_s: float) -> bool:
    """Tell whether an acquisition outlasts a decoupler by more than the dead time and rounding."""
    return acquisition_s > 1.01 * decoupler_s


def pulses_for(jobs: tuple[str, ...], flips_deg: tuple[float, ...]) -> list[tuple[str, float]]:
    """Return each pulse's job and angle. The angles go to rotations first."""
    if ROTATE in jobs or flips_deg == USUAL_FLIPS_DEG:
        angles = {ROTATE: flips_deg, INVERT: (180.0,)}
        return [(job, flip) for job in jobs for flip in angles.get(job, (90.0,))]
    tipping = tuple(flip for flip in flips_deg if flip < 180)
    if tipping and jobs == (INVERT,):
        raise InputError(
            f"{arg('flips_deg')}: an inversion is 180°; for less, use {arg('job', 'excite')}"
        )
    if 180 in flips_deg and INVERT not in jobs:
        raise InputError(
            f"{arg('flips_deg')}: for 180°, use {arg('job', 'invert')} or {arg('job', 'rotate')}"
        )
    return [(j, flip) for j in jobs for flip in ((180.0,) if j == INVERT else tipping or (90.0,))]


def role_for(job: str, flip_deg: float) -> str:
    """Return the name by which sequences call a designed pulse: 90, 22.5, excite, excite30,
    flipback.
    """
    angle = f"{flip_deg:g}"
    if job == ROTATE:
        return angle
    usual = job in (INVERT, DECOUPLE) or flip_deg == 90
    return job.replace("-", "") + ("" if usual else angle.replace(".", "p"))
