"""Seeded figures that hold while code only moves. A better estimator or search may change them."""

import pytest

from tests.released.figures import WORK
from tests.released.support import recorded


@pytest.mark.filterwarnings("ignore::serialsim.ResultWarning")
@pytest.mark.parametrize("name", WORK)
def test_seeded_figures_are_those_of_the_release(name):
    assert WORK[name]() == pytest.approx(recorded("figures")[name])
