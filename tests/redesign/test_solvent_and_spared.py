"""New pulses keep the solvent where it was, and leave spared regions on z."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
from folders import scan, write_folder
from programs_to_improve import amide, selective_echo

from sordor_nmr import B1, Experiment, design_for, validate_experiment
from sordor_nmr.api.design_for import plan_for
from sordor_nmr.checks.experiment.measures.solvent import followed
from sordor_nmr.optimiser.together.coupled import CoupledSignal
from sordor_nmr.redesign import searching
from sordor_nmr.redesign.network import solvent_network
from sordor_nmr.redesign.pathways.layout import layouts
from sordor_nmr.redesign.request import RedesignRequest, clear_of
from sordor_nmr.redesign.sources.subject import Surroundings
from sordor_nmr.support.files import write_files

SPREAD = B1.uniform(0.1, 5)


@pytest.fixture(scope="module")
def protons(tmp_path_factory):
    return plan_for(RedesignRequest(amide(tmp_path_factory.mktemp("amide")), "1H", b1=SPREAD))


def test_a_soft_pulse_is_no_part_of_the_hard_one_beside_it(protons):
    assert [site.flip_deg for site in protons.analysis.sites] == [90, 180, 90, 180, 90, 180]
    assert [each.label.name for each in protons.analysis.left] == ["p11"] * 4
    assert [part.role for part in protons.analysis.parts] == ["rotate1", "refocus2", "invert3"]


def test_the_cost_sees_the_water_as_the_simulator_does(protons, tmp_path):
    """Any phases and delays will do, and they scatter the water over all its pathways."""
    settings, formulation, rng = (
        protons.subject.settings,
        protons.formulation,
        np.random.default_rng(3),
    )
    phases = np.cumsum(rng.normal(0, 0.3, (3, settings.slices)), axis=1)
    changes_s = rng.uniform(20e-6, 200e-6, len(formulation.adjustable)).round(7)
    network, grid = solvent_network(formulation, ((125, 155),), SPREAD)
    width = settings.width_hz
    water = CoupledSignal(network, grid, formulation.sizes, float)
    water.play([phases[number] for number in formulation.order])
    changed = {d.where: s for d, s in zip(formulation.adjustable, changes_s, strict=True)}
    write_files(tmp_path, protons.draft.written(protons.pulses(list(phases)), changed).files)
    played = Experiment(tmp_path / "experiment").read().as_run
    members = zip(grid.offsets * width, grid.scales, strict=True)
    expected = [followed([played], hertz, B1((scale,), (1,)))[0].mz for hertz, scale in members]
    assert water.signal(changes_s * width) == pytest.approx(expected, abs=0.01)
    assert np.ptp(expected) > 0.1


def test_pulses_that_would_lose_the_water_are_not_made(protons, monkeypatch, tmp_path):
    def scrambled(*given):
        found = searching.optimise(*given[:6], Surroundings())
        return replace(found, phases=[found.phases[0] + 1.5, *found.phases[1:]])

    monkeypatch.setattr("sordor_nmr.redesign.plan.optimise", scrambled)
    monkeypatch.setattr("sordor_nmr.redesign.whole.gains.Gains.of", lambda *_: (0.5, ""))
    result = design_for(amide(tmp_path), b1=SPREAD, jobs=1, keep_decoupling=True, time_limit_s=1)
    assert "solvent on z would fall from 0.9" in result.whole.left["1H", "pulses"]


def tipped(folder, pulse, offsets_hz):
    """|B|² from the digits of the file, as TopSpin plays them."""
    waveform = pulse.rf_hz * oracle.topspin_waveform(folder / "experiment" / pulse.name).conj()
    unitaries = oracle.propagators(waveform, pulse.duration_s / waveform.size, offsets_hz)
    return np.abs(unitaries[:, 0, 1]) ** 2


def test_selective_pulses_keep_their_job_and_what_they_spare(tmp_path):
    result = design_for(selective_echo(tmp_path / "old"), b1=SPREAD, jobs=1)
    result.save(tmp_path / "new")
    old, new = result.comparison.before, result.comparison.after
    assert old.lowest < 0.975 and new.lowest > 0.985
    for pulse, wanted in zip(result.pulses.pulses.values(), (0.5, 1), strict=True):
        assert tipped(tmp_path / "new", pulse, np.linspace(-450, 450, 5)) == pytest.approx(
            wanted, abs=0.03
        )
        assert tipped(tmp_path / "new", pulse, 150 * (np.linspace(10, 75, 40) - 176)).max() < 0.02


def test_a_spared_region_is_cut_out_of_the_band(run, tmp_path):
    write_folder(tmp_path / "zg", scan("p1 ph0"))
    found = run(
        "design --for zg --spare 9:12ppm --band 0:6.5ppm --b1 5% --jobs 1 --out new --json", code=1
    )
    assert found["pulses"][0]["spared_hz"] == [pytest.approx([2400, 4200])]
    assert found["signal"]["lowest"] > 0.98
    (spared,) = found["spared"]
    assert spared["before"] < 0.1 and spared["after"] > 0.98
    left = validate_experiment("new", band_hz="9:12ppm", offsets=31)
    assert left.amplitude.max() < 0.12
    assert clear_of((-500, 500), ((0, 100),)) == ((-500, -80), (180, 500))
    assert "leaves nothing" in run("design --for zg --spare -7k:7k", code=2)


def test_a_region_that_the_original_brings_back_is_kept_as_a_solvent_is(tmp_path):
    result = design_for(
        amide(tmp_path, SOLVENT="<DMSO>"), "1H", spared_hz="4.68:4.72ppm", b1=SPREAD, jobs=1
    )
    (spared,) = result.whole.spared
    assert result.after.solvent is None and 0.9 < spared.before < spared.after
    water = followed([result.after.timeline], 0.0, SPREAD)[0]
    assert water.mz == pytest.approx(spared.after, abs=0.01)


def test_the_pulses_around_a_decoupling_belong_to_it(tmp_path):
    body = "(p3 ph0):f2\n4u pl9:f1\np9 ph1\nd2 cpd1:f1\n4u do:f1\np9 ph3\n4u pl1:f1\np1 ph0"
    values = {"p9": 80, "plw9": 0.25, "pcpd1": 80, "cpdprg1": "waltz16", "d2": 5e-3}
    (layout,) = layouts(Experiment(write_folder(tmp_path, scan(body), **values)).read().timeline)
    assert [play.flanked for play in layout.on("1H")] == [True, True, True, False]
