from tests.experiment.conftest import without_the_report

__all__ = ["without_the_report"]
