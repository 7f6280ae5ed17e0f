"""`help()` must be enough to use any public name."""

import doctest
import inspect
from dataclasses import fields
from functools import cached_property
from types import FunctionType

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


@pytest.mark.parametrize("name", ss.__all__)
def test_its_help_names_no_private_module_and_explains_every_method(name):
    public = getattr(ss, name)
    members = {n: m for n, m in inspect.getmembers_static(public) if n[0] != "_"}
    kinds = (FunctionType, property, cached_property, classmethod)
    methods = [n for n, member in members.items() if isinstance(member, kinds)]
    assert [n for n in methods if not inspect.getdoc(getattr(public, n))] == []
    if not name.endswith(("Promise", "Warning")):
        assert "serialsim." not in str(inspect.signature(public))


def test_signatures_name_every_field_and_measure():
    assert [*inspect.signature(ss.Chain).parameters] == [*FIELDS, "unknown"]
    assert [name for name in FIELDS if f"\n{name} : " not in ss.Chain.__doc__] == []
    assert set(SAMPLED) <= {field.name for field in fields(ss.Measures)}
    assert set(SCALAR_MEASURES) <= {field.name for field in fields(ss.Result)}
