"""The sample: its rates, the one that is assumed, and the heights that it leaves."""

import csv
from pathlib import Path

import numpy as np
import pytest
from findings import said
from folders import scan, write_folder
from hypothesis import given, settings
from hypothesis import strategies as st
from measurements import HSQC, acquire
from protein_programs import AMIDES, COMMON, ON_N, TO_NITROGEN, con, hnco, hsqc, program

from sordor_nmr import InputError, compare, validate_experiment, validate_queue
from sordor_nmr.checks.experiment.sample.rates import in_protein
from sordor_nmr.model.spins import Spin, SpinSystem
from sordor_nmr.model.timeline import Channel, Timeline
from sordor_nmr.options.quantities import molecule
from sordor_nmr.simulator.detection import line_operators, with_reduced_couplings
from sordor_nmr.simulator.redfield import jump_operators, relaxed
from sordor_nmr.simulator.spaces import Hilbert
from sordor_nmr.support.nuclei import find_nucleus

QUICK = {"with_losses": False, "offsets": 5}


def relaxing(sample, megahertz, shifts_ppm, couplings):
    """Spins by name, each with its nucleus and shift."""
    field_t = megahertz / 42.577478
    channels = {
        nucleus: Channel(hertz := find_nucleus(nucleus).frequency_hz(field_t), hertz)
        for nucleus, _ in shifts_ppm.values()
    }
    spins = (Spin(name, n, channels[n].offset_hz(ppm)) for name, (n, ppm) in shifts_ppm.items())
    system = SpinSystem(tuple(spins), couplings)
    timeline = Timeline((), "1H", channels=channels)
    found = in_protein(system, molecule(sample, "sample"), timeline, field_t)
    return with_reduced_couplings(found.swept(found.spins[0].channel))


def rate(system, operator):
    jumps = jump_operators(system, Hilbert(system).spin)
    return -np.vdot(operator, relaxed(jumps, operator)).real / np.vdot(operator, operator).real


@pytest.mark.parametrize(
    ("sample", "rates"),
    [("12ns", [39.8, 58.6, 43.4, 9.8]), ("20ns,deuterated", [16.1, 47.3, 61.8, 6.4])],
)
def test_an_amide_has_its_narrow_lines_at_low_1h_and_high_15n_shift(sample, rates):
    system = relaxing(sample, 950, {"H": ("1H", 8.3), "N": ("15N", 118)}, {(0, 1): -92})
    lines = [line for nucleus in ("1H", "15N") for line in line_operators(system, nucleus, set())]
    assert [rate(system, line) for line in lines] == pytest.approx(rates, abs=0.1)


@pytest.mark.parametrize(("megahertz", "expected"), [(600, 11), (950, 27), (1200, 43)])
def test_a_carbonyl_relaxes_with_the_square_of_the_field(megahertz, expected):
    system = relaxing("10ns", megahertz, {"CO": ("13C", 175)}, {})
    assert rate(system, Hilbert(system).spin(0, "xy")) == pytest.approx(expected, abs=0.6)


def test_an_alpha_carbon_relaxes_alike_with_its_proton_in_the_system_or_not():
    alone, deuterated = (
        relaxing(sample, 800, {"CA": ("13C", 56)}, {}) for sample in ("12ns", "12ns,deuterated")
    )
    pair = relaxing("12ns", 800, {"CA": ("13C", 56), "HA": ("1H", 4.3)}, {(0, 1): 145})
    rates = [rate(each, Hilbert(each).spin(0, "xy")) for each in (alone, pair, deuterated)]
    assert rates[0] == pytest.approx(rates[1], rel=1e-3) and 4 < rates[0] / rates[2] < 10


def test_the_inner_lines_of_a_methyl_group_relax_as_measured():
    """Waudby and Christodoulou measured about 10 and 14 s⁻¹ for zero and double quantum."""
    protons = {f"H{n}": ("1H", 0.8) for n in range(3)}
    couplings = {(0, n): 125 for n in (1, 2, 3)}
    system = relaxing("11ns,deuterated", 800, {"C": ("13C", 20), **protons}, couplings)
    space = Hilbert(system)
    in_the_middle = np.abs(space.channel("1H", "z").diagonal()) < 1
    raising = space.channel("1H", "xy")
    inner = raising * np.outer(in_the_middle, in_the_middle)
    carbon = space.spin(0, "xy")
    assert 8 < rate(system, inner @ carbon.T) < 16 and 8 < rate(system, inner @ carbon) < 16
    assert rate(system, (raising - inner) @ carbon) > 3 * rate(system, inner @ carbon)


@pytest.mark.parametrize(
    ("row", "shares"), [(1, [0.735, 0.548, 0.303, 0.641]), (127, [0.574, 0.340, 0.117, 0.300])]
)
def test_the_shares_that_relaxation_leaves_of_an_hsqc(samples, row, shares):
    def best(sample):
        place = {"spins": "NH,N=118ppm", "band_hz": "8.3:8.301ppm", "offsets": 2}
        folder = samples / "experiments/amide-950"
        return validate_experiment(folder, sample=sample, row=row, b1=0, with_losses=False, **place)

    whole, *left = (best(each).best for each in ("none", "6ns", "12ns", "24ns", "24ns,deuterated"))
    assert np.divide(left, whole) == pytest.approx(shares, abs=0.003)


def test_an_assumed_sample_has_its_own_line_and_leaves_the_signal_alone(run):
    folder = hsqc(Path("1"))
    assumed, given, none = (
        run("validate", folder, f"--offsets 11 {option} --json")
        for option in ("", "--sample 20kDa", "--sample none")
    )
    sample = assumed["sample"]
    assert sample["assumed"] and sample["tau_c_s"] == pytest.approx(12e-9)
    assert given["sample"] == sample | {"assumed": False}
    assert assumed["signal"] == none["signal"] and none["sample"]["tau_c_s"] is None
    left = given["signal"]["best_amplitude"] / none["signal"]["best_amplitude"]
    assert sample["mean_height"] == pytest.approx(left * none["sample"]["mean_height"], abs=0.01)
    assert 0.4 < sample["lowest_height"] < sample["mean_height"] < 0.6
    assert "a protein of 20 kDa (12 ns), assumed: peaks of 0.5" in run("validate", folder)


def test_the_height_of_a_late_row_is_free_of_its_cosine(tmp_path):
    first, late = (
        validate_experiment(hsqc(tmp_path), sample="none", row=row, **QUICK).sample.heights.mean
        for row in (1, 100)
    )
    assert late == pytest.approx(first, abs=0.03)


@pytest.mark.parametrize(
    ("changes", "nanoseconds"),
    [({"TE": 278.15}, 21.7), ({"TE": 310.15}, 8.96), ({"SOLVENT": "<D2O>"}, 14.8), ({"TE": 0}, 12)],
)
def test_a_mass_tumbles_by_the_viscosity_of_water(tmp_path, changes, nanoseconds):
    """Water has 1.518, 0.890 and 0.691 mPa·s at 5, 25 and 37 °C, and D2O 1.095 at 25 °C."""
    chosen = validate_experiment(hsqc(tmp_path, **changes), **QUICK).sample.chosen
    assert 1e9 * chosen.molecule.tau_c_s == pytest.approx(nanoseconds, rel=0.02)


def carbon_hsqc(folder, ppm, width_ppm, head=""):
    carrier = 150 * (1 + ppm / 1e6)
    second = {"NUC1": "<13C>", "FnMODE": 4, "TD": 16, "SW_h": 150 * width_ppm}
    indirect = [second | {"BF1": 150, "SFO1": carrier}]
    return write_folder(folder, head + HSQC, indirect=indirect, SFO2=carrier, SOLVENT="<D2O>")


@pytest.mark.parametrize(
    ("make", "kind"),
    [
        (lambda folder: hsqc(folder, SOLVENT="<DMSO>"), "small"),
        (lambda folder: write_folder(folder, scan("p1 ph0"), SOLVENT="<H2O+D2O>"), "small"),
        (lambda folder: carbon_hsqc(folder, 80, 160), "small"),
        (lambda folder: carbon_hsqc(folder, 40, 70, ";for a labelled protein\n"), "protein"),
        (lambda folder: carbon_hsqc(folder, 18, 20), "protein"),
        (con, "protein"),
    ],
)
def test_a_biomolecule_is_known_by_its_labels_in_water(tmp_path, make, kind):
    assert validate_experiment(make(tmp_path), **QUICK).sample.chosen.molecule.kind == kind


def test_the_temperature_is_no_edit_since_the_run(tmp_path):
    folder = write_folder(tmp_path, scan("p1 ph0"), acquired=True, TE=298.2)
    write_folder(folder, scan("p1 ph0"), TE=300)
    assert not said(validate_experiment(folder, **QUICK))


def test_a_small_molecule_relaxes_at_one_per_second(tmp_path):
    folder = write_folder(tmp_path, scan("p1 ph4\n250m\np2 ph1\n250m", "ph4=0 2\nph31=0 2"))
    heights = validate_experiment(folder, b1=0, **QUICK).sample.heights
    assert heights.highest == pytest.approx(np.exp(-0.5), abs=1e-3)


def test_what_recovers_in_a_scan_is_cancelled_by_the_whole_cycle(tmp_path):
    body, phases = "p1 ph4\np1 ph0\n1s\np16:gp1\np1 ph0", "ph4=0 2\nph31=0 2"
    folder = write_folder(tmp_path, scan(body, phases), gpnam1="SINE.100", gpz1=30)
    heights = validate_experiment(folder, b1=0, **QUICK).sample.heights
    assert heights.highest == pytest.approx(np.exp(-1), abs=0.01)


def test_a_large_protein_is_no_fault_of_the_settings(tmp_path):
    verdict = validate_experiment(hnco(tmp_path), sample="150kDa", offsets=5)
    assert verdict.best < 1e-3 and verdict.exit_code == 0 and not said(verdict)
    assert max(loss.mean_gain for loss in verdict.losses) < verdict.best


@pytest.mark.parametrize("stated", ['t2 = "50ms"', "r2 = 20", 'r2 = "20/s"', 'r2 = "20 s-1"'])
def test_a_spin_that_states_its_rate_keeps_it(tmp_path, stated):
    (tmp_path / "spins.toml").write_text(f"[spins]\nH = {{ {stated} }}")
    folder = write_folder(tmp_path / "1", scan("p1 ph0\n25m\np2 ph1\n25m"))
    verdict = validate_experiment(folder, spins=tmp_path / "spins.toml", sample="90kDa", **QUICK)
    assert verdict.best == pytest.approx(np.exp(-1), abs=1e-3)


def test_a_time_and_its_rate_are_not_both_taken(tmp_path):
    (tmp_path / "spins.toml").write_text('[spins]\nH = { t2 = "50ms", r2 = 20 }')
    with pytest.raises(InputError, match="give t2 or r2, not both"):
        validate_experiment("hsqc", spins=tmp_path / "spins.toml")


@pytest.mark.parametrize("text", ["30", "30Da", "-3kDa", "0ns", "5000kDa", "small,deuterated", ""])
def test_a_sample_that_cannot_be_read_is_refused(text):
    with pytest.raises(InputError, match="sample"):
        validate_experiment("hsqc", sample=text)


@settings(max_examples=50, derandomize=True)
@given(
    st.integers(5, 9999),
    st.sampled_from(["kDa", " KDA", "ns"]),
    st.sampled_from(["", ", deuterated"]),
)
def test_a_sample_is_read_as_it_is_written(tenths, unit, ending):
    read = molecule(f"{tenths / 10}{unit}{ending}", "sample")
    assert molecule(str(read), "sample") == read and read.deuterated == bool(ending)


@pytest.mark.parametrize("flip_deg", [30, 90])
def test_the_sensitivity_of_one_pulse_is_ernsts(tmp_path, flip_deg):
    folder = write_folder(
        tmp_path, scan(f"p1*{flip_deg / 90} ph0"), d1=0.5, TD=8000, p1=1, plw1=1600
    )
    found = validate_experiment(folder, b1=0, with_sensitivity=True, **QUICK).sample.sensitivity
    angle, lost = np.radians(flip_deg), np.exp(-1)
    steady = np.sin(angle) * (1 - lost) / (1 - lost * np.cos(angle))
    assert found == pytest.approx(steady * np.sqrt((1 - np.exp(-1)) / 2), rel=0.01)


def test_a_queue_compares_experiments_on_one_sample(run):
    hsqc(Path("night/1")), hsqc(Path("night/2"), rows=512), hnco(Path("night/3"))
    assert "with the sample  sensitivity" in run("validate night --sample 30kDa --out checked")
    rows = list(csv.DictReader(Path("checked/night.csv").read_text().splitlines()))
    heights, gains = ([float(row[key]) for row in rows] for key in ("sample_height", "sensitivity"))
    assert heights[0] == heights[1] > 5 * heights[2] and gains[0] > 1.5 * gains[1] > gains[2]
    assert {row["sample"] for row in rows} == {"30kDa"}
    assert validate_queue("night").entries[0].height > heights[0]


def tract(folder, narrow, broad):
    """Odd rows keep the broad line of 15N in an echo, and even rows the narrow one."""
    either = 'if "l0 %2 == 1"\n{{\n(p21 {}):f3\n}}\nelse\n{{\n(p21 {}):f3\n}}'
    select, last = either.format("ph6", "ph7"), either.format("ph2", "ph0")
    echo = '"d20=vd*0.5"\nd20\n(p22 ph0):f3\nd20'
    inept = f"2.72m\n{ON_N}\n2.72m"
    back = f"(p1 ph1):f1\n{inept}\n(center (p1 ph0):f1 (p21 ph1):f3)\n{inept}\n{last}"
    phases = "ph6=1 3 0 2\nph7=1 3 2 0\nph31=1 3 2 0"
    text = program(f"{TO_NITROGEN}\n{select}\n{echo}\n{back}", "F1I(iu0, 2) F1QF(ivd)", phases, "")
    delays = np.linspace(0.002, 0.15, 20)
    files = {"delays": "\n".join(f"{each:.4f}" for each in delays)}
    indirect = [{"NUC1": "<15N>", "TD": 40, "FnMODE": 1}]
    write_folder(folder, text, files, indirect, VDLIST="<delays>", **COMMON | AMIDES)
    return folder, np.exp(-np.outer(delays.round(4), [broad, narrow])).ravel()


def test_compare_finds_the_tumbling_time_of_a_tract(tmp_path):
    """At 600 MHz and 5.9 ns the lines of 15N relax at 5.6 and 17.1 s⁻¹. Exchange adds 2 s⁻¹."""
    folder, decays = tract(tmp_path, 7.6, 19.1)
    # The water is far stronger than the amide, whose narrow line is seen.
    acquire(folder, {-46.0: decays, -2100.0: 5 * np.cos(np.arange(40))})
    found = compare(folder, b1=0).summary()
    assert found["outcome"] == "agrees" and found["misfit"] < 0.05
    assert found["fitted"]["tau_c_s"] == pytest.approx(5.9e-9, rel=0.1)
    assert "tau_c_s" not in compare(folder, sample="30kDa", b1=0).summary()["fitted"]
