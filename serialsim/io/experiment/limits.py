"""Sizes past which an experiment is refused at once. All lie well above real use."""

from serialsim.inputs.errors import InputError

YAML_BYTES = 1_000_000
YAML_DEPTH = 20
YAML_VALUES = 500_000  # with every alias expanded
CASES = 1_000_000


def check_cases(count: int) -> None:
    if count > CASES:
        raise InputError(f"makes {count:,} cases; the limit is {CASES:,}")
