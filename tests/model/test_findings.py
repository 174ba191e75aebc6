import ast
from pathlib import Path

import sordor_nmr
from sordor_nmr.model.findings import CAUSES, Finding


def test_the_table_lists_the_causes_that_the_code_can_give():
    texts, made = set(), set()
    for path in Path(sordor_nmr.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Constant):
                texts.add(node.value)
            elif isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Finding":
                made.add(getattr(node.args[0], "value", None))
    assert made - {None} <= CAUSES.keys() <= texts


def test_a_finding_has_the_level_of_its_cause_unless_it_is_given_another():
    assert Finding("no-power", "").level == "fault"
    assert Finding("no-power", "", "warning").level == "warning"
