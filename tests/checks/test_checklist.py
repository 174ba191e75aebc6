from sordor_nmr import validate_experiment
from sordor_nmr.checks.experiment import checklist
from sordor_nmr.model.findings import Finding


def test_a_new_check_is_one_function_in_the_list(monkeypatch):
    def check(context):
        if context.row.duration_s > 1e-3:
            yield Finding("slow", f"Row {context.row.row} is slow.", "fault")

    monkeypatch.setattr(checklist, "CHECKS", [*checklist.CHECKS, check])
    verdict = validate_experiment("hsqc", offsets=3, row=2)
    assert not verdict.passed and verdict.messages("fault") == ["Row 2 is slow."]
