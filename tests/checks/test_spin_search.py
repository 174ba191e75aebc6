"""The spins that an experiment is for are found, and each is put where such a spin lies."""

import numpy as np
import pytest
from folders import PHASES, scan, shape_text, write_folder

from sordor_nmr import InputError, validate_experiment

NITROGEN = {"NUC3": "<15N>", "BF3": 60.8, "SFO3": 60.8072, "p21": 30, "plw3": 200}
GRADIENTS = {"gpnam1": "SINE.100", "gpz1": 30}
CARBON = [{"TD": 64, "NUC1": "<13C>", "SW_h": 3000, "FnMODE": 5}]


def hmqc(delay, head="", go="go=2 ph31"):
    body = f"p1 ph0\n{delay}\n(p3 ph4):f2\np2 ph0\n(p3 ph0):f2\n{delay}"
    return scan(body, "ph4=0 2\nph31=0 2", head, go)


def inept(delay, first, second):
    """Give the lines that pass antiphase magnetisation from one channel to the next."""
    (a, f), (b, g) = first, second
    return [delay, f"(center ({a}*2 ph0):{f} ({b}*2 ph0):{g})", delay]


H, C, N = ("p1", "f1"), ("p3", "f2"), ("p21", "f3")


def found(folder, program, options=None, **changes):
    write_folder(folder, program, **GRADIENTS | changes)
    return validate_experiment(folder, **{"offsets": 11, **(options or {})})


def test_a_one_bond_pair_has_the_coupling_that_the_program_is_tuned_to(tmp_path):
    verdict = found(tmp_path, hmqc("d2", '"d2=1s/(cnst2*2)"'), cnst2=170)
    assert verdict.spins.name == "CH" and verdict.summary()["couplings_hz"] == {"H-C": 170}
    assert verdict.best == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("hertz", [7, 8, 10])
def test_a_long_delay_means_a_long_range_pair(tmp_path, hertz):
    verdict = found(tmp_path, hmqc("d6", '"d6=0.5s/cnst13"'), cnst13=hertz, indirect=CARBON)
    assert verdict.spins.name == "long-range" and verdict.best == pytest.approx(1, abs=0.01)
    assert verdict.summary()["couplings_hz"] == {"H-C": hertz} and verdict.outcome == "passes"


def test_an_isotope_filter_is_for_a_lone_proton(tmp_path):
    body = "p1 ph0\n3.448m\n(p3 ph4):f2\np2 ph0\n3.448m"
    verdict = found(tmp_path, scan(body, "ph4=0 2\nph31=0"))
    assert verdict.spins.name == "single" and verdict.best == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("body", "phases", "changes", "name"),
    [
        ("p1 ph4\n35m\np2 ph4\n35m\np1 ph4\np1 ph0", "ph4=0 1 2 3\nph31=0 2", {}, "HH"),
        (
            "p1 ph4\n35m\np2 ph4\n35m\np1 ph5\np1 ph0",
            "ph4=(12) 0 2 4 6 8 10\nph5=(12) 3 5 7 9 11 1\nph31=0 2",
            {},
            "HHH",
        ),
        (
            "p1 ph4\n5m\np2 ph4\n5m\np1 ph4\np1 ph0",
            "ph4=0 1 2 3\nph31=0 2",
            {"NUC1": "<13C>", "BF1": 150, "SFO1": 150.01, "NUC2": "<off>"},
            "CC",
        ),
    ],
    ids=["double-quantum", "triple-quantum", "INADEQUATE"],
)
def test_a_multiple_quantum_filter_gets_coupled_spins(tmp_path, body, phases, changes, name):
    verdict = found(tmp_path, scan(body, phases), **changes)
    assert verdict.spins.name == name and verdict.outcome == "passes" and verdict.best > 0.2


@pytest.mark.parametrize(("steps", "name"), [(4, "CH2"), (6, "CH3")])
def test_an_editing_filter_gets_its_group(tmp_path, steps, name):
    swapped = {"NUC1": "<13C>", "NUC2": "<1H>", "BF1": 150, "SFO1": 150, "BF2": 600, "SFO2": 600}
    body = "(p3 ph4):f2\n3.448m\n(center (p4 ph4):f2 (p1 ph0))\n3.448m\n(p3 ph5):f2 (p2 ph0)"
    body += "\n(p3 ph0):f2\n3.448m"
    turns = " ".join(str(12 // steps * n) for n in range(steps))
    later = " ".join(str((12 // steps * n + 3 * (steps == 4)) % 12) for n in range(steps))
    program = scan(body, f"ph4=(12) {turns}\nph5=(12) {later}\nph31=0 2", go="go=2 ph31 cw:f2")
    verdict = found(tmp_path, program, **swapped, NS=12)
    assert verdict.spins.name == name and verdict.best > 0.2


AMIDE = [
    "p1 ph0",
    *inept("2.7m", H, N),
    "p1 ph1",
    "(p21 ph4):f3",
    "{inner}",
    "(p21 ph0):f3",
    "p1 ph0",
    *inept("2.7m", H, N),
]
HSQC_15N = scan(
    "\n".join(AMIDE).format(inner="(p4 ph0):f2"), "ph4=0 2\nph31=0 2", go="go=2 ph31 cw:f3"
).replace("do:f2", "do:f3")


def test_an_amide_is_not_on_the_water_and_every_nucleus_is_swept(tmp_path):
    indirect = [{"TD": 8, "NUC1": "<15N>", "SW_h": 2000}]
    summary = found(tmp_path, HSQC_15N, indirect=indirect, **NITROGEN).summary()
    assert summary["spin_system"] == "NH" and [s["nucleus"] for s in summary["spins"]] == [
        "1H",
        "15N",
    ]
    assert list(summary["sweeps"]) == ["1H", "15N"] and summary["sweep"] == "1H"
    assert summary["sweeps"]["1H"].items() >= summary["signal"].items()
    alone = validate_experiment(tmp_path, sweep="15N", offsets=11).summary()
    assert alone["sweeps"] == {"15N": summary["sweeps"]["15N"]}
    assert alone["spins"][0]["shift_ppm"] == pytest.approx(8.2) and alone["swept_hz"] == [-1e3, 1e3]


@pytest.mark.parametrize(("ppm", "name"), [(175, "HNCO"), (56, "HNCA")])
def test_a_triple_resonance_experiment_gets_the_carbon_that_its_pulses_aim_at(tmp_path, ppm, name):
    soft = "(p13*{}:sp2 ph{}):f2"
    transfer = ["14m", f"(center (p21*2 ph0):f3 {soft.format(2, 0)})", "14m"]
    inner = [*transfer, soft.format(1, 5), "(p21*2 ph0):f3", soft.format(1, 0), *transfer]
    program = scan(
        "\n".join(AMIDE).format(inner="\n".join(inner)), "ph4=0 2\nph5=0 0 2 2\nph31=0 2 2 0"
    )
    values = {
        "spnam2": "flat",
        "p13": 54,
        "spw2": 100 * (12.5 / 54) ** 2,
        "SFO2": 150 + 150e-6 * ppm,
    }
    files = {"flat": shape_text([1, 1])}
    verdict = found(tmp_path, program, files=files, indirect=CARBON, **NITROGEN | values)
    assert verdict.spins.name == name and verdict.best > 0.5 and "13C" in verdict.sweeps


def test_a_row_that_is_empty_by_design_gives_way_to_a_later_one(tmp_path):
    go = "go=2 ph31\n30m mc #0 to 2 F1PH(calph(ph4, +90), caldel(d0, +in0))"
    program = scan(
        "p1 ph4\nd0\np1 ph5\np1 ph0", "ph4=0 1 2 3\nph5=0 1 2 3\nph31=0 2", '"in0=inf1"', go
    )
    values = {"inf1": 250, "indirect": [{"TD": 2048, "FnMODE": 5, "NUC1": "<1H>"}]}
    verdict = found(tmp_path, program, **values)
    assert (verdict.spins.name, verdict.row, verdict.outcome) == ("HH", 557, "passes")
    assert validate_experiment(tmp_path, row=1, offsets=3).outcome == "could not be judged"


def test_spins_by_name_and_in_ppm(tmp_path):
    def shifts(spins):
        verdict = found(tmp_path, HSQC_15N, {"spins": spins, "sweep": "15N"}, **NITROGEN)
        return verdict.shifts_ppm, verdict.amplitude

    file = tmp_path / "amide.toml"
    file.write_text(
        '[spins]\nH = { nucleus = "1H", offset = "9.5 ppm" }\n'
        'N = { nucleus = "15N", offset = "105ppm" }\n[couplings]\nH-N = -92'
    )
    (named, one), (read, other) = shifts("nh,H=9.5ppm"), shifts(file)
    assert named == read == {"H": pytest.approx(9.5)} and one == pytest.approx(other)
    assert shifts("NH2")[0] == dict.fromkeys(["H1", "H2"], pytest.approx(7.2))
    for wrong, words in (("CH4", "those are NH, CH, long-range"), ("NH,X=1ppm", "it has H, N")):
        with pytest.raises(InputError, match=words):
            shifts(wrong)


def test_a_selective_experiment_is_swept_around_its_line(tmp_path):
    gauss = 0.01 ** (np.linspace(-1, 1, 100) ** 2)
    values = {
        "spnam1": "g",
        "p12": 8e4,
        "spw1": 16 * (2e-5 / 0.08 / gauss.mean()) ** 2,
        "spoffs1": 1234,
    }
    body = "p1 ph0\np16:gp1\np12:sp1 ph0\np16:gp1"
    files = {"g": shape_text(gauss, flip=180)}
    verdict = found(tmp_path, scan(body), {"offsets": None}, files=files, **values)
    low, high = verdict.offsets_hz[[0, -1]]
    assert (low + high) / 2 == pytest.approx(1234) and high - low < 100
    assert verdict.best == pytest.approx(1, abs=0.01) and verdict.share.mean() > 0.3


def test_a_slice_of_the_sample_is_weak_by_design(tmp_path):
    body = "p1 ph0\np16:gp1\n(center (p12 pl9 ph0) (p12:gp2))\np16:gp1"
    values = {"p12": 1e4, "plw9": 16 * (2e-5 / 0.01) ** 2, "gpnam2": "RECT.1", "gpz2": 1}
    verdict = found(tmp_path, scan(body), {"min_signal": 0.5, "band_hz": (-500, 500)}, **values)
    assert 0.005 < verdict.best < 0.03 and verdict.outcome == "passes"
    assert "weak-by-design" in {each.cause for each in verdict.findings}


def test_no_signal_is_never_headed_passes(run, tmp_path):
    folder = write_folder(tmp_path / "dark", scan("p2 ph0\n100m"), SW_h=100)
    text = run("validate", folder, code=3)
    assert "COULD NOT BE JUDGED" in text and "PASSES" not in text
    summary = run("validate", folder, "--json", code=3)
    assert summary["passed"] and not summary["judged"]


@pytest.mark.parametrize("probe", ["<4 mm MAS 1H/BB>", "<static square coil>"])
def test_a_solid_is_read_and_timed_but_never_accused(run, tmp_path, probe):
    body = "(p3 ph4):f2\n(p16 pl9 ph0) (p16 ph1):f2"
    folder = write_folder(tmp_path / "cp", scan(body, "ph4=0 2\nph31=0 2"), PROBHD=probe, plw9=99)
    assert "cross-polarisation" in run("validate", folder, code=3)
    text = run("validate", folder, "--verbose", code=3)
    assert "COULD NOT BE JUDGED" in text and "cross-polarisation" in text and "1012.5 µs" in text
    assert "damage" not in text and "a scan lasts 1.065 s" in " ".join(text.split())


def test_each_acquisition_gets_a_result(run, tmp_path):
    program = (
        f"1 ze\n2 d1\np1/3 ph0\ngoscnp ph31\np16:gp1\np1 ph0\ngo=2 ph31\nexit\n{PHASES}\nph31=0"
    )
    folder = write_folder(tmp_path / "two", program, SW_h=100, **GRADIENTS)
    summary = run("validate", folder, "--json")
    results = [(own["line"], own["signal"]["best_amplitude"]) for own in summary["acquisitions"]]
    assert results == [(4, pytest.approx(0.5)), (7, pytest.approx(0.75**0.5))]
    assert run("validate", folder, "--acquisition 2 --json")["signal"]["best_amplitude"] > 0.8
    assert "a scan has 2 acquisitions" in run("validate", folder, "--acquisition 3", code=2)


def test_the_long_delay_of_an_hmbc_is_no_unbalanced_echo(tmp_path):
    body = "p1 ph0\n62m\n(p3 ph4):f2\np2 ph0\n(p3 ph0):f2"
    verdict = found(tmp_path, scan(body, "ph4=0 2\nph31=0 2"))
    assert verdict.spins.name == "long-range" and not verdict.messages("warning")


def test_a_gradient_echo_in_the_acquisition_is_no_fault(tmp_path):
    verdict = found(
        tmp_path,
        scan("p1 ph0\np16:gp1*-1\n1u gron1", go="go=2 ph31\n1u groff").replace(
            "d1 do", "d1 groff do"
        ),
        gpz1=10,
    )
    assert verdict.outcome == "could not be judged"


def test_a_filtered_and_edited_noesy_is_no_fault(tmp_path):
    half = "p1 ph0\n3.448m\n(center (p2 ph0) (p3 ph0 p3 {}):f2)\n3.448m"
    body = f"{half.format('ph4')}\np1 ph0\np16:gp1\n100m\n{half.format('ph5')}"
    verdict = found(tmp_path, scan(body, "ph4=0 2\nph5=0 0 2 2\nph31=0 0 2 2"))
    assert verdict.outcome == "could not be judged" and "NOE" in verdict.messages("warning")[0]


def test_the_soft_pulses_of_a_proteins_hsqc_unbalance_no_echo(samples, tmp_path):
    verdict = validate_experiment(samples / "experiments/amide-950", offsets=21)
    assert verdict.spins.name == "NH" and not verdict.messages("warning")


def test_a_nucleobase_has_a_larger_long_range_coupling(tmp_path):
    body = "p1 ph0\n19m\n(p21 ph4):f3\np2 ph0\n(p21 ph0):f3\n19m"
    verdict = found(tmp_path, scan(body, "ph4=0 2\nph31=0 2"), **NITROGEN)
    assert verdict.summary()["couplings_hz"] == {"H-N": -14.5}
    assert verdict.best == pytest.approx(np.sin(np.pi * 14.5 * 0.019), abs=0.01)


def test_coupled_protons_are_not_taken_for_what_a_lone_one_would_give(tmp_path):
    verdict = found(tmp_path, scan("2s pl9:f1 cw:f1\n4u do:f1\np1 ph0"), plw9=6.4e-5)
    assert verdict.spins.name == "single"
