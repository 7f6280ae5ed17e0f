from dataclasses import dataclass

import pytest

import serialsim as ss
from serialsim.evaluation.registry import find_method


@dataclass(frozen=True)
class Stepped(ss.Method):
    steps: int
    damping = 0.5


def test_parameters_reach_the_constructor_or_replace_attributes():
    method = find_method({"class": Stepped, "steps": 3, "damping": 0.1, "name": "three"})
    assert (method.steps, method.damping, method.name) == (3, 0.1, "three")
    assert (Stepped.damping, find_method({"class": Stepped, "steps": 1}).name) == (0.5, "Stepped")


def test_renaming_a_built_in_method_leaves_the_original_alone():
    assert find_method({"class": "exact", "name": "truth"}).name == "truth"
    assert find_method("exact").name == "exact"


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"class": Stepped, "step": 3}, "not a parameter of Stepped.*steps"),
        ({"class": Stepped}, "cannot be made.*steps"),
        ({"class": "reduced-load", "exact": True}, "not a parameter"),
        ({"steps": 3}, "class.*is required"),
    ],
)
def test_a_wrong_parameter_is_named(given, message):
    with pytest.raises(ss.InputError, match=message):
        find_method(given)
