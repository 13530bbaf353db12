"""The manual's examples give what they are said to give, and its links work in the repository."""

import doctest
import re

import numpy as np
import pytest
from support.circuits import AMPLIFIER_POLE, ROOT

import pisa_toolbox

PAGES = [
    ROOT / "README.md",
    ROOT / "migration_guide" / "README.md",
    *sorted(ROOT.glob("docs/*.md")),
]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"))


@pytest.fixture
def names(tmp_path, monkeypatch):
    """What the pages assume: the two imports, and the project's folders at hand."""
    for folder in ("examples", "migration_guide"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    monkeypatch.chdir(tmp_path)
    return {name: getattr(pisa_toolbox, name) for name in pisa_toolbox.__all__} | {"np": np}


@pytest.mark.filterwarnings("ignore:the data is not passive")
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "pycon")], ids=lambda p: p.stem)
def test_the_examples_of_a_page(page, names, request):
    text = "\n".join(blocks(page, "pycon"))
    if "_netlist" in text:
        request.getfixturevalue("ngspice")
    examples = doctest.DocTestParser().get_doctest(text, names, page.name, None, 0)
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples).failed == 0


def test_the_readmes_lines_find_the_pole(names):
    exec(blocks(ROOT / "README.md", "python")[0], names)
    assert pisa_toolbox.PisaEstimate(names["PROJ"]).poles == pytest.approx(
        [AMPLIFIER_POLE], rel=1e-3
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda p: f"{p.parent.name}-{p.stem}")
def test_links_lead_to_files_and_headings(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", page.read_text("utf-8")):
        assert "gallery/" not in target  # which only a build of the manual makes
        assert (page.parent / target).exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", (page.parent / target).read_text("utf-8"))
            assert anchor in [each.lower().replace(" ", "-") for each in headings]
