"""Writes the gallery by running the examples, and sets the migration scripts side by side."""

import ast
import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent
GALLERY = ROOT / "docs" / "gallery"


def _example_page(script):
    source = script.read_text(encoding="utf-8")
    title, _, story = ast.get_docstring(ast.parse(source)).partition("\n")
    environment = os.environ | {"MPLBACKEND": "Agg"}
    output = subprocess.check_output(
        [sys.executable, script], cwd=GALLERY, env=environment, text=True
    )
    code = source.split('"""', 2)[2].strip()
    (GALLERY / f"{script.stem}.md").write_text(
        f"# {title.rstrip('.')}\n{story}\n\n![The plot of the example]({script.stem}.png)\n\n"
        f"```text\n{output}```\n\n`examples/{script.name}`:\n\n```python\n{code}\n```\n",
        encoding="utf-8",
    )


def _pairs_page():
    page = "# MATLAB beside Python\n"
    for script in sorted((ROOT / "migration_guide").glob("*.m")):
        page += f"\n## {script.stem}\n\n````{{container}} pair\n"
        for path, language in ((script, "matlab"), (script.with_suffix(".py"), "python")):
            page += f"```{language}\n{path.read_text(encoding='utf-8')}```\n"
        page += "````\n"
    (GALLERY / "pairs").mkdir(exist_ok=True)
    (GALLERY / "pairs" / "index.md").write_text(page, encoding="utf-8")


def _generate(_app):
    GALLERY.mkdir(exist_ok=True)
    for script in sorted((ROOT / "examples").glob("*.py")):
        _example_page(script)
    _pairs_page()


def _link_to_pages(_app, _name, source):
    """Pages link to files of the repository. In the built manual, those have pages of their own."""
    text = re.sub(r"\(\.\./examples/(\w+)\.py\)", r"(gallery/\1.md)", source[0])
    source[0] = re.sub(r"\(\.\./migration_guide/README\.md(#\w+)?\)", "(migration.md)", text)


def setup(app):
    app.connect("source-read", _link_to_pages)
    app.connect("builder-inited", _generate)
