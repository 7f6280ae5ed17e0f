import pytest


@pytest.fixture(autouse=True)
def without_the_report(monkeypatch):
    """Drawing it takes longer than these runs do, and it has tests of its own."""
    monkeypatch.setattr("serialsim.report.page.add_report", lambda folder: None)
