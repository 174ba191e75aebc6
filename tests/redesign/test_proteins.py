"""Time costs a protein signal: each pulse's length, the band of the amides, and the transfers."""

import json
from pathlib import Path

import numpy as np
import oracle
import protein_programs
import pytest
from folders import shape_text
from programs_to_improve import clean_amide

from sordor_nmr import B1, InputError, design_for, validate_experiment
from sordor_nmr.api.design_for import plan_for
from sordor_nmr.optimiser.searching.rounds import SearchBudget
from sordor_nmr.redesign.request import RedesignRequest
from sordor_nmr.redesign.whole.transfers import shorter_delays

AT_950 = {"field_t": "950MHz"}


@pytest.fixture(scope="module")
def made(tmp_path_factory, hurried):
    folder = tmp_path_factory.mktemp("protein")
    old = clean_amide(folder / "old", cpdprg2="garp")
    design_for(old, jobs=1, **AT_950).save(folder / "new")
    return old, folder / "new/experiment", json.loads((folder / "new/pulses.json").read_text())


def checked(source, **options):
    return validate_experiment(source, offsets=9, with_losses=False, **options)


def timed(folder, nucleus, /, **options):
    """The plan of a nucleus, once each pulse has its length."""
    first = plan_for(RedesignRequest(folder, **options))
    (channels,) = first.modules
    return channels.timed(channels.plan(nucleus, first.working), SearchBudget(0), 1.0)


@pytest.mark.parametrize("size", ["13kDa", "33kDa"])
def test_a_protein_gains_at_sizes_that_the_search_has_not_seen(made, size):
    old, new = checked(made[0], sample=size, **AT_950), checked(made[1], sample=size)
    assert new.sample.heights.mean > 1.15 * old.sample.heights.mean
    assert new.solvent.mz > old.solvent.mz - 0.03


def test_pulses_differ_in_length_and_cover_the_amides_and_the_water(made):
    protons, nitrogen = ([p for p in made[2]["pulses"] if p["nucleus"] == n] for n in ("1H", "15N"))
    assert len({pulse["duration_s"] for pulse in nitrogen}) > 1
    assert max(pulse["duration_s"] for pulse in protons) < 150e-6
    ((low, high),) = 4.7 + np.array(protons[0]["bands_hz"]) / 950
    assert 4 < low < 4.6 and 10.5 < high < 12


def test_shorter_delays_still_follow_the_coupling(made):
    assert min(delay["change_s"] for delay in made[2]["delays"]) < -200e-6
    usual, other = (checked(made[1], settings={"cnst2": hz}).duration_s for hz in (92, 80))
    assert other - usual == pytest.approx(1 / 80 - 1 / 92, abs=1e-6)  # four delays of 1/4J


def test_a_transfer_ends_where_coupling_and_relaxation_balance(tmp_path):
    """sin(πJτ)·exp(-τ/T2) is largest where tan(πJτ) = πJ·T2."""
    folder = protein_programs.hsqc(tmp_path, p1=1, p2=2, plw1=1600)
    first = plan_for(RedesignRequest(folder, t1_s=100.0, t2_s=0.012, b1=B1()))
    meter = first.modules[0].meter
    (hertz,) = map(abs, meter.spins.system.couplings_hz.values())
    best_s = np.arctan(np.pi * hertz * 0.012) / (np.pi * hertz)
    changes_s = list(shorter_delays(meter, first.working).values())
    assert changes_s == pytest.approx([best_s / 2 - 2.7e-3] * 4, abs=40e-6)


def test_a_sample_that_hardly_relaxes_keeps_its_transfers(tmp_path):
    first = plan_for(RedesignRequest(protein_programs.hsqc(tmp_path), t1_s=5.0, t2_s=2.0))
    assert not shorter_delays(first.modules[0].meter, first.working)


def test_pulses_that_would_gain_nothing_stay(tmp_path):
    folder = protein_programs.hsqc(tmp_path, p1=4, p2=8, plw1=100)
    with pytest.raises(InputError, match="no new one would gain what its time and energy cost"):
        timed(folder, "1H", b1=B1.uniform(0.01), sample="40kDa")


def test_a_larger_protein_gets_no_longer_pulses(tmp_path):
    folder = clean_amide(tmp_path)
    small, large = (
        sum(each.duration_s for each in timed(folder, "15N", sample=size).formulation.timings)
        for size in ("5kDa", "60kDa")
    )
    assert large < small


def test_the_pulse_on_alpha_carbons_lets_the_carbonyls_evolve(tmp_path):
    plan = timed(protein_programs.hnco(tmp_path), "13C", nucleus="13C")
    pairs = zip(plan.analysis.parts, plan.formulation.timings, strict=True)
    timing = next(timing for part, timing in pairs if part.inverts_beside)
    waveform_hz, step_s = timing.rf_hz * timing.waveform, timing.duration_s / timing.slices
    alpha, carbonyls = ((np.linspace(*ppm, 15) - 176) * 150.9 for ppm in ((46, 64), (171, 182)))
    inverted = oracle.propagators(waveform_hz, step_s, alpha)
    assert np.abs(inverted[:, 1, 0]).min() ** 2 > 0.97
    free = oracle.propagators(np.zeros(1), timing.evolution_s, carbonyls)
    assert oracle.infidelity(free, oracle.propagators(waveform_hz, step_s, carbonyls)).max() < 0.01


def test_shapes_for_the_amides_are_replaced_by_ones_that_spare_the_other_protons(tmp_path):
    """The excitation is selective, as in a SOFAST."""
    bell = np.exp(-18 * np.linspace(-0.5, 0.5, 50) ** 2)
    folder = protein_programs.hsqc(tmp_path, p10=700, spnam5="bell", spw5=0.0198)
    (folder / "bell").write_text(shape_text(bell))
    program = folder / "pulseprogram"
    text = program.read_text().replace("(p1 ph0):f1", "(p10:sp5 ph0):f1\n4u pl1:f1", 1)
    program.write_text(text)
    original = plan_for(RedesignRequest(folder, "15N")).modules[0].original
    ppm = original.timeline.channels["1H"].ppm
    low, high = ppm(np.array(original.amide_band))
    assert 6 < low < 8 < high < 10.5
    assert ppm(np.ravel(original.occupied_hz("1H"))) == pytest.approx([0, 4.9], abs=1e-6)


def test_with_a_peak_an_inversion_varies_within_both_limits(tmp_path):
    options = {"rf_hz": "3k", "peak_rf_hz": "4.5k", "keep_decoupling": True, "jobs": 1}
    design_for(clean_amide(tmp_path / "old"), "15N", **options).save(tmp_path / "new")
    stated = json.loads(Path(tmp_path, "new/pulses.json").read_text())
    inversion = next(pulse for pulse in stated["pulses"] if pulse["job"] == "invert")
    waveform = oracle.topspin_waveform(tmp_path / "new" / inversion["files"]["topspin"])
    hertz = inversion["rf_hz"] * np.abs(waveform)
    assert 3.3e3 < hertz.max() <= 4.5e3 and np.sqrt(np.mean(hertz**2)) < 3.01e3
