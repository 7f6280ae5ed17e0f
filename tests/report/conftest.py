import pytest


@pytest.fixture(scope="module")
def blank_charts():
    """Rendering takes most of a small run's time, so tests of the words go without it."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("serialsim.report.page.rendered", lambda chart: {"svg": b"<svg></svg>"})
        yield
