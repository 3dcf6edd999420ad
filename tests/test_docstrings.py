"""The examples in docstrings. Modules are imported by name, so the compiled ones are in use."""

import doctest
import importlib
import pkgutil

import pytest

import streamrecal


def examples():
    for found in pkgutil.walk_packages(streamrecal.__path__, "streamrecal."):
        for test in doctest.DocTestFinder().find(importlib.import_module(found.name)):
            if test.examples:
                yield pytest.param(test, id=test.name)


@pytest.mark.parametrize("test", list(examples()))
def test_example(test, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(test).failed == 0
