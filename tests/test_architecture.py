import ast
import subprocess
import sys

from support.circuits import ROOT

import pisa_toolbox

PACKAGE = ROOT / "pisa_toolbox"
ROWS = [
    {"base", "matlab"},
    {"response", "plots"},
    {"projection", "fitting", "io"},
    {"verdict", "macromodels"},
    {"loops"},
    {"design", "identification"},
    {"simulation"},
    {"report", "storage", "validation"},
    {"cli"},
]
ROW = {part: number for number, row in enumerate(ROWS) for part in row}
#: Options are refused with InputError, and an FRM has a plot method.
WITHIN_A_ROW = {("matlab", "base"), ("response", "plots")}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path}: imports are absolute"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_imports_only_point_to_lower_rows():
    for path in set(PACKAGE.rglob("*.py")) - set(PACKAGE.glob("__*__.py")):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for name in imports(path):
            if name.startswith("pisa_toolbox"):
                other = name.split(".")[1]
                assert other == own or ROW[other] < ROW[own] or (own, other) in WITHIN_A_ROW, path


def test_import_is_light():
    code = "import sys, pisa_toolbox; print({'matplotlib', 'skrf', 'joblib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_every_public_name_is_documented():
    manual = (ROOT / "docs" / "api.rst").read_text().replace("()", "").split()
    for name in set(pisa_toolbox.__all__) - {"__version__"}:
        assert getattr(pisa_toolbox, name).__doc__
        assert name in manual


def test_no_test_imports_another():
    for path in (ROOT / "tests").rglob("*.py"):
        assert not [name for name in imports(path) if name.startswith("test_")], path
