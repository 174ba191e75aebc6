import pytest

from sordor_nmr.decoupling import optimise
from sordor_nmr.redesign import alone, searching


@pytest.fixture(scope="module", autouse=True)
def hurried():
    with pytest.MonkeyPatch.context() as patch:
        budgets = {"MOST_SEARCH_S": 0.6, "FINISH_S": 0.15, "FINALISTS": 1}
        for name, value in budgets.items():
            patch.setattr(searching, name, value)
        patch.setattr(alone, "MOST_ALONE_S", 0.4)
        patch.setattr(optimise, "USUAL", optimise.Schedule((optimise.Stage(1, 200, 3),), 1))
        yield
