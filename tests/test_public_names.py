"""`help()` must be enough to use any public name."""

import doctest
import inspect
from dataclasses import fields

import numpy as np
import pytest

import serialsim as ss
from serialsim.model.fields import FIELDS
from serialsim.model.measures import SAMPLED, SCALAR_MEASURES


@pytest.mark.parametrize("name", ss.__all__)
def test_its_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for test in doctest.DocTestFinder().find(getattr(ss, name), extraglobs={"ss": ss, "np": np}):
        assert runner.run(test).failed == 0


def test_the_packages_own_example_runs():
    (test,) = doctest.DocTestFinder(recurse=False).find(ss)
    assert doctest.DocTestRunner().run(test) == (0, 3)


@pytest.mark.parametrize("name", ss.__all__)
def test_it_has_an_example(name):
    assert ">>> " in getattr(ss, name).__doc__


def test_signatures_name_every_field_and_measure():
    assert [*inspect.signature(ss.Chain).parameters] == [*FIELDS, "unknown"]
    assert [name for name in FIELDS if f"\n{name} : " not in ss.Chain.__doc__] == []
    assert set(SAMPLED) <= {field.name for field in fields(ss.Measures)}
    assert set(SCALAR_MEASURES) <= {field.name for field in fields(ss.Result)}
