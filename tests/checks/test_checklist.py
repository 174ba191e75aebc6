from sordor_nmr import Experiment, validate_experiment
from sordor_nmr.checks.experiment import checklist
from sordor_nmr.model.findings import Finding


def test_a_new_check_is_one_function_in_the_list(monkeypatch):
    def check(context):
        if context.row.duration_s > 1e-3:
            yield Finding("slow", f"Row {context.row.row} is slow.", "fault")

    monkeypatch.setattr(checklist, "CHECKS", [*checklist.CHECKS, check])
    verdict = validate_experiment("hsqc", offsets=3, row=2)
    assert not verdict.passed and verdict.messages("fault") == ["Row 2 is slow."]


def test_the_released_check_of_settings_finds_what_the_list_finds():
    from sordor_nmr.simulator.settings import check_settings

    experiment = Experiment("hsqc", settings={"ns": 3, "p1": "0.5us", "plw12": 900})
    found = check_settings(experiment.read().timeline, experiment.shape_named, 3)
    assert [each.cause for each in found] == ["power-above-hard", "hard-pulse", "scan-count"]
    assert set(found) <= set(validate_experiment(experiment, offsets=3).findings)
