"""What an experiment on a labelled protein does to the spins next door."""

import numpy as np
import pytest
from findings import only, said
from protein_programs import (
    APART_HZ,
    SOFT_180_US,
    cbcaconh,
    con,
    hncacb,
    hnco,
    hncocacb,
    hsqc,
    ipap_hsqc,
    out_and_back,
)

from sordor_nmr import Experiment, validate_experiment
from sordor_nmr.checks.experiment.spin_search import SpinSearch, chosen_spins
from sordor_nmr.report.experiment.words import overview
from sordor_nmr.simulator.detection import Detection, size


def checked(folder, **options):
    return validate_experiment(folder, with_losses=False, offsets=5, **options)


def couplings(verdict):
    found = verdict.summary()["neighbours"]["couplings"]
    return {each["neighbour"]: each for each in found if each["dimension"]}


def test_a_sound_con_is_decoupled_from_both_carbons(tmp_path):
    verdict = checked(con(tmp_path))
    assert not said(verdict)
    assert ["neighbours", "15N in F1 is decoupled from Cα and C′"] in overview(verdict).rows


@pytest.mark.parametrize(("chirp_ppm", "missed", "hertz"), [(300, "Cα", 11), (-90, "C′", 15)])
def test_a_chirp_that_misses_a_carbon_costs_a_doublets_height(tmp_path, chirp_ppm, missed, hertz):
    verdict = checked(con(tmp_path, chirp_ppm))
    finding = only(verdict)
    assert finding.cause == "neighbour-coupled" and f"p8:sp13 inverts {missed}" in finding.message
    t1 = np.arange(128) / (32 * 60.8)
    window = np.cos(np.pi / 2 * t1 / t1[-1])
    tallest = np.fft.fft(window * np.cos(np.pi * hertz * t1), 4096).real.max() / window.sum()
    assert couplings(verdict)[missed]["loss_in_t1"] == pytest.approx(1 - tallest, abs=0.04)


def test_the_sample_of_a_con_with_a_narrow_chirp(samples):
    folder = samples / "experiments/carbonyl-600"
    assert not said(checked(folder))
    assert "not decoupled from Cα" in only(checked(folder, settings={"spoffs13": 20e3})).message


def test_a_short_t1_needs_no_decoupling(tmp_path):
    verdict = checked(hsqc(tmp_path, "(center (p2 ph0):f1 (p4*2 ph0):f2)", rows=32))
    assert couplings(verdict)["Cα"]["coupled_share"] > 0.5 and not said(verdict)


def test_a_nucleus_with_no_rf_and_a_small_molecule_have_no_neighbours(tmp_path):
    assert not couplings(checked(hsqc(tmp_path / "1")))
    assert not couplings(checked(con(tmp_path / "2", 300), sample="small"))


def test_a_refocusing_pulse_that_also_inverts_the_neighbour_is_named(tmp_path):
    verdict = checked(hnco(tmp_path, p12=16, spw2=244, spw3=244))
    assert "15N and Cα evolves in the fixed delays" in said(verdict)["neighbour-coupled"].message


def test_a_bloch_siegert_shift_is_undone_by_its_partner(tmp_path):
    verdict = checked(hnco(tmp_path))
    assert ["Bloch-Siegert shift", "undone"] in overview(verdict).rows and not said(verdict)


def test_one_that_is_not_turns_the_phase_by_the_excess_of_the_effective_field(tmp_path):
    verdict = checked(hnco(tmp_path, compensated=False))
    seconds = SOFT_180_US / 1e6
    degrees = 360 * seconds * (np.hypot(APART_HZ, 0.5 / seconds) - APART_HZ)
    found = verdict.next_door.bloch_siegert.phase_deg
    assert abs(found) == pytest.approx(90 - degrees, abs=2)
    assert only(verdict).cause == "bloch-siegert"


@pytest.mark.parametrize("quarter_s", [2.7e-3, 1.2e-3])
def test_the_halves_of_an_ipap_in_t1(tmp_path, quarter_s):
    verdict = checked(ipap_hsqc(tmp_path, f"{1e3 * quarter_s}m"))
    ipap, is_sound = verdict.next_door.ipap, quarter_s > 2e-3
    assert (ipap.other_row, ipap.dimension) == (2, 1) and (ipap.leak < 0.03) == is_sound
    assert list(said(verdict)) == ["ipap"] * (not is_sound)


@pytest.mark.parametrize("half_s", [4.5e-3, 2e-3])
def test_the_halves_of_an_ipap_in_the_acquired_dimension(tmp_path, half_s):
    verdict = checked(con(tmp_path, ipap=f"{1e3 * half_s}m"))
    short_rad = np.pi / 2 - np.pi * 55 * 2 * half_s
    assert verdict.next_door.ipap.leak == pytest.approx(np.tan(short_rad / 2), abs=0.04)
    assert list(said(verdict)) == ["ipap"] * (half_s < 4e-3)


def test_an_hncacb_gets_its_beta_carbon_and_a_row_in_which_both_peaks_add(tmp_path):
    verdict = checked(hncacb(tmp_path))
    assert verdict.spins.name == "HNCACB" and verdict.row > 1 and verdict.best > 0.25
    assert verdict.dimensions[0].peak and not said(verdict)


def test_so_does_one_that_is_relayed_by_the_carbonyl(tmp_path):
    experiment = Experiment(hncocacb(tmp_path))
    assert SpinSearch(experiment, experiment.read()).found.spins.name == "HNCOCACB"


def test_a_wide_hnca_gets_none(tmp_path):
    assert checked(out_and_back(tmp_path, 56, 60)).spins.name == "HNCA"


def test_a_cbcaconh_brings_the_signal_of_beta_protons_to_the_amide(tmp_path):
    experiment = Experiment(cbcaconh(tmp_path))
    reading = experiment.read()
    spins = chosen_spins(SpinSearch(experiment, reading), reading.as_run, "CBCACONH")
    polarised = [spin.name for spin in spins.system.spins if spin.polarisation]
    lines = Detection([reading.as_run], spins.system.swept("1H")).lines(np.zeros(1))
    assert polarised == ["HB"] and 0.1 < size(lines).item() < 0.5
