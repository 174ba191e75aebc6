"""Optimise the library again and rewrite its tables: python shapes/regenerate.py [FOLDER …]"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).parent
TOLERANT = "--b1 5%"
LIBRARY = {
    "paper": "--nucleus 13C --field 14.0954 --bw 40k",
    "13C_600": f"--nucleus 13C --field 600MHz --bw 250ppm --rf 12.5k --duration 450us {TOLERANT}",
    "13C_800": f"--nucleus 13C --field 800MHz --bw 250ppm --rf 12.5k --duration 650us {TOLERANT}",
    "13C_1200": f"--nucleus 13C --field 1200MHz --bw 250ppm --rf 12.5k --duration 1ms {TOLERANT}",
    "15N_600": f"--nucleus 15N --field 600MHz --bw 400ppm --rf 5k --duration 2ms {TOLERANT}",
    "19F_600": f"--nucleus 19F --field 14.0954 --bw 119731 --rf 15625 --duration 1ms {TOLERANT}",
}
CARBON = f"--nucleus 13C --field 600MHz --bw 250ppm --rf 12.5k {TOLERANT}"
FLUORINE = f"--nucleus 19F --field 14.0954 --bw 119731 --rf 15625 {TOLERANT}"
JOBS = {
    "13C_600_excite": f"{CARBON} --duration 400us --job excite",
    "13C_600_invert": f"{CARBON} --duration 300us --job invert",
    "19F_600_excite": f"{FLUORINE} --duration 1ms --job excite",
    "19F_600_invert": f"{FLUORINE} --duration 500us --job invert",
}
OPTIONS = LIBRARY | JOBS
JOBS_HEADER = "| Folder | Band | Duration | rf (hard 90°) | Job | B1 | Infidelity "
JOBS_HEADER += "| `sordor-nmr design` … |"
HEADER = "| Folder | Band | Duration | rf (hard 90°) | Q | B1 "
HEADER += "| 90° | 180° | Perfect echo | `sordor-nmr design` … |"


def regenerate(name):
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "sordor_nmr", "design", *OPTIONS[name].split()]
        subprocess.run([*command, "--out", folder], check=True)
        Path(folder, "report.html").unlink()
        shutil.rmtree(HERE / name, ignore_errors=True)
        shutil.copytree(folder, HERE / name)
        (HERE / name).chmod(0o755)


def row(name):
    data = json.loads((HERE / name / "pulses.json").read_text(encoding="utf-8"))
    pulse, judged = data["pulses"][0], [*data["pulses"], *list(data["sequences"].values())[-1:]]
    cells = [
        f"[{name}]({name})",
        f"{data['bandwidth_hz']:.0f} Hz, {data['bandwidth_ppm']:.0f} ppm",
        f"{pulse['duration_s'] * 1e6:g} µs",
        f"{pulse['rf_hz']:g} Hz ({pulse['hard_90_s'] * 1e6:g} µs)",
        pulse["job"] if name in JOBS else f"{data['q']:g}",
        "±5%" if TOLERANT in OPTIONS[name] else "exact",
        *(f"{each['mean_infidelity']:.2e} / {each['worst_infidelity']:.1e}" for each in judged),
        f"`{OPTIONS[name]}`",
    ]
    return f"| {' | '.join(cells)} |"


def table(header, names):
    rows = (row(name) for name in names if (HERE / name).is_dir())
    return "\n".join([header, "| --- " * (header.count("|") - 1) + "|", *rows, ""])


if __name__ == "__main__":
    for name in sys.argv[1:] or OPTIONS:
        regenerate(name)
    readme = HERE / "README.md"
    text = readme.read_text(encoding="utf-8").partition(HEADER)[0]
    tables = table(HEADER, LIBRARY), table(JOBS_HEADER, JOBS)
    readme.write_text(text + "\n".join(tables), encoding="utf-8")
