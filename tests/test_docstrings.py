"""The examples in the docstrings of the public functions, run as doctests."""

import doctest
import inspect

import pytest
from support.circuits import ROOT

import pisa_toolbox

FUNCTIONS = [
    name for name in pisa_toolbox.__all__ if inspect.isfunction(getattr(pisa_toolbox, name))
]


@pytest.mark.parametrize("name", [*FUNCTIONS, "FRM"])
def test_docstring_has_related_functions_and_an_example_that_holds(
    name, tmp_path, monkeypatch, request
):
    text = inspect.getdoc(getattr(pisa_toolbox, name))
    assert "\nSee Also\n" in text
    assert "\nExamples\n" in text
    if "_netlist" in text.partition("\nExamples\n")[2]:
        request.getfixturevalue("ngspice")
    for folder in ("examples", "migration_guide"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0
