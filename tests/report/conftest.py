from contextlib import contextmanager

import pytest

from tests.report.support import sales_plan


@contextmanager
def _without_charts():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("serialsim.report.page.rendered", lambda chart: {"svg": b"<svg></svg>"})
        yield


@pytest.fixture(scope="module")
def blank_charts():
    """Rendering takes most of a small run's time, so tests of the words go without it."""
    with _without_charts():
        yield


@pytest.fixture(scope="session")
def planned(tmp_path_factory):
    """The results of `sales_plan`. Copy them before you change them."""
    with _without_charts():
        return sales_plan(tmp_path_factory.mktemp("planned"))
