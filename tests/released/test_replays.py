"""A seed gives the same customers, quotes and deliveries in every version."""

import pytest

from tests.released.support import EXTENSIONS, VARIANTS, path_of, recorded

PATHS = recorded("replays")


@pytest.mark.parametrize(
    ("variant", "method"),
    [*((name, "simpy") for name in VARIANTS), *((name, "simulation") for name in EXTENSIONS)],
)
def test_a_seeded_path_is_that_of_the_release(variant, method):
    for name, column in path_of(variant, method).items():
        assert column == pytest.approx(PATHS[variant][name], abs=1e-8, nan_ok=True), name
