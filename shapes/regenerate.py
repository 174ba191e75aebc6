"""Optimise the library again and rewrite its tables: python shapes/regenerate.py [FOLDER …]"""

import json
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from sordor_nmr import load_pulses
from sordor_nmr.checks.shapes.assessment import assess, job_profile, with_better_sense
from sordor_nmr.exporters.shapes import as_written
from sordor_nmr.formats import manifest
from sordor_nmr.report.design import described
from sordor_nmr.support.files import checksum, to_json, write_files

HERE = Path(__file__).parent
TOLERANT = "--b1 5%"
# People have set up experiments with these, so a name keeps its duration, its rf and its Q.
CARBON = f"--nucleus 13C --bw 250ppm --rf 12.5k {TOLERANT}"
NITROGEN = f"--nucleus 15N --field 600MHz --bw 400ppm --rf 5k {TOLERANT}"
FLUORINE = f"--nucleus 19F --field 14.0954 --bw 119731 --rf 15625 {TOLERANT}"
PAIR, JOB = "--thorough --time-limit 120s", "--thorough --time-limit 45s"
LIBRARY = {
    "paper": "--nucleus 13C --field 14.0954 --bw 40k --b1 0",
    "13C_600": f"{CARBON} --field 600MHz --duration 450us --q 0.14 {PAIR}",
    "13C_800": f"{CARBON} --field 800MHz --duration 650us --q 0.13 {PAIR}",
    "13C_1200": f"{CARBON} --field 1200MHz --duration 1ms --q 0.08 {PAIR}",
    "15N_600": f"{NITROGEN} --duration 2ms --q 0 {PAIR}",
    "19F_600": f"{FLUORINE} --duration 1ms --q 0.08 --thorough",
}
JOBS = {
    "13C_600_excite": f"{CARBON} --field 600MHz --duration 400us --job excite {JOB}",
    "13C_600_invert": f"{CARBON} --field 600MHz --duration 300us --job invert",
    "19F_600_excite": f"{FLUORINE} --duration 1ms --job excite {JOB}",
    "19F_600_invert": f"{FLUORINE} --duration 500us --job invert",
}
DECOUPLE = (
    f"--job decouple --nucleus 13C --bw 160ppm --duration 120ms {TOLERANT} --coupling 125:170"
)
DECOUPLERS = {
    "13C_800_decouple": f"{DECOUPLE} --field 800MHz --rf 3.5k --peak-rf 10k --thorough",
    "13C_1200_decouple": f"{DECOUPLE} --field 1200MHz --rf 4.2k --peak-rf 12k --thorough",
}
OPTIONS = LIBRARY | JOBS | DECOUPLERS
DECOUPLERS_HEADER = "| Folder | Band | Longest acquisition | Peak rf (hard 90°) | rms | J | Height "
DECOUPLERS_HEADER += "| Largest sideband | dmf | `sordor-nmr design` … |"
JOBS_HEADER = "| Folder | Band | Duration | rf (hard 90°) | Job | B1 | Infidelity "
JOBS_HEADER += "| `sordor-nmr design` … |"
HEADER = "| Folder | Band | Duration | rf (hard 90°) | Q | B1 "
HEADER += "| 90° | 180° | Perfect echo | `sordor-nmr design` … |"


def regenerate(name):
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "sordor_nmr", "design", *OPTIONS[name].split()]
        subprocess.run([*command, "--out", folder], check=True)
        (take_decoupler if name in DECOUPLERS else take_better)(name, Path(folder))


def read(folder):
    return json.loads((folder / manifest.NAME).read_text(encoding="utf-8"))


def take_decoupler(name, folder):
    """A new decoupler stands in for the old one if its lowest height is higher.

    Its peak rf must be within 1% of the old one's, for which people have set a power.
    """
    data, new = read(folder), load_pulses(folder)
    if (HERE / name).is_dir():
        (old,), (own,) = read(HERE / name)["pulses"], data["pulses"]
        if (
            own["peak"]["lowest"] <= old["peak"]["lowest"]
            or abs(own["rf_hz"] / old["rf_hz"] - 1) > 0.01
        ):
            return
    files = manifest.shape_files(new)
    data["checksums"] = {path: checksum(text) for path, text in files.items()}
    write_files(HERE / name, {**files, manifest.NAME: to_json(data)}, force=True)


def take_better(name, folder):
    """A new pulse stands in for the old one if its mean is lower and its worst point no higher."""
    new = load_pulses(folder)
    old = load_pulses(HERE / name) if (HERE / name).is_dir() else None
    taken = {role: pulse for role, pulse in new.pulses.items() if not old or gains(role, old, new)}
    if not taken:
        return
    pulses = with_better_sense(replace(new, pulses={**(old or new).pulses, **taken}))
    pulses = replace(pulses, pulses={role: as_written(p) for role, p in pulses.pulses.items()})
    data, files = read(folder), manifest.shape_files(pulses)
    data |= described(pulses, assess(pulses))
    data["trade"][0]["mean_infidelities"] = [each["mean_infidelity"] for each in data["pulses"]]
    data["checksums"] = {path: checksum(text) for path, text in files.items()}
    write_files(HERE / name, {**files, manifest.NAME: to_json(data)}, force=True)


def gains(role, old, new):
    before, after = job_profile(old, role), job_profile(new, role)
    return (
        after.mean_infidelity < 0.995 * before.mean_infidelity
        and after.worst_infidelity <= before.worst_infidelity
    )


def row(name):
    data = read(HERE / name)
    pulse = data["pulses"][0]
    cells = [
        f"[{name}]({name})",
        f"{data['bandwidth_hz']:.0f} Hz, {data['bandwidth_ppm']:.0f} ppm",
        f"{pulse['duration_s'] * 1e6:g} µs",
        f"{pulse['rf_hz']:g} Hz ({pulse['hard_90_s'] * 1e6:.4g} µs)",
        *(decoupler_cells(pulse) if name in DECOUPLERS else pulse_cells(name, data)),
        f"`{OPTIONS[name]}`",
    ]
    return f"| {' | '.join(cells)} |"


def pulse_cells(name, data):
    judged = [*data["pulses"], *list(data["sequences"].values())[-1:]]
    return [
        data["pulses"][0]["job"] if name in JOBS else f"{data['q']:g}",
        "±5%" if TOLERANT in OPTIONS[name] else "exact",
        *(f"{each['mean_infidelity']:.2e} / {each['worst_infidelity']:.1e}" for each in judged),
    ]


def decoupler_cells(pulse):
    peak = pulse["peak"]
    return [
        f"{pulse['rms_hz']:.0f} Hz",
        f"{pulse['coupling_hz']:g} Hz",
        f"{100 * peak['mean']:.2f} / {peak['lowest']:.2%}",
        f"{peak['largest_sideband']:.3%}",
        str(pulse["dmf"]),
    ]


def table(header, names):
    rows = (row(name) for name in names if (HERE / name).is_dir())
    return "\n".join([header, "| --- " * (header.count("|") - 1) + "|", *rows, ""])


def write_tables():
    readme = HERE / "README.md"
    text = readme.read_text(encoding="utf-8").partition(HEADER)[0]
    tables = table(HEADER, LIBRARY), table(JOBS_HEADER, JOBS), table(DECOUPLERS_HEADER, DECOUPLERS)
    readme.write_text(text + "\n".join(tables), encoding="utf-8")


if __name__ == "__main__":
    for name in sys.argv[1:] or OPTIONS:
        regenerate(name)
    write_tables()
