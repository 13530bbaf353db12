"""Builds the manual, without a network: sphinx-build -W docs docs/_build."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

from pisa_toolbox import __version__

project, release = "pisa-toolbox", __version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "offline_math",
    "generated",
    "commands",
]
exclude_patterns = ["_build"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 2
default_role = "py:obj"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
html_title = "pisa-toolbox"
html_show_copyright = False
html_static_path, html_css_files = ["_static"], ["manual.css"]
html_math_renderer = "mathml"
html_theme = "furo"
