"""The examples in docstrings. Modules are imported by name, so the compiled ones are in use."""

import doctest
import importlib
import pkgutil

import pytest

import streamrecal
import streamrecal.connectors


def examples():
    # In a clone, the connectors are not in the package's folder.
    names = {
        found.name
        for package in (streamrecal, streamrecal.connectors)
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
    }
    for name in sorted(names):
        for test in doctest.DocTestFinder().find(importlib.import_module(name)):
            if test.examples:
                yield pytest.param(test, id=test.name)


@pytest.mark.parametrize("test", list(examples()))
def test_example(test, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(test).failed == 0
