"""The self-contained HTML report."""

from __future__ import annotations

import base64
import datetime
import os
from collections.abc import Sequence
from typing import Any

from pisa_toolbox.base.display import printable
from pisa_toolbox.base.version import __version__
from pisa_toolbox.io.writing import write_whole
from pisa_toolbox.matlab.options import name_value
from pisa_toolbox.report.figures import pictures
from pisa_toolbox.report.views import View, view_of


def _encoded(images: list[tuple[str, bytes]]) -> list[tuple[str, str]]:
    return [(caption, base64.b64encode(image).decode()) for caption, image in images]


def section(title: str, view: View, warnings: Sequence[str] = ()) -> dict[str, Any]:
    """One file's part of a page, with its plots drawn."""
    return {
        "title": title,
        "verdict": view.verdict,
        "reason": view.reason,
        "warnings": warnings,
        "figures": _encoded(pictures(view.captions, view.draw, view.stacked)),
        "details": _encoded(pictures(view.detail_captions, view.draw_details)),
        "tables": view.tables,
        "patch": view.patch.expandtabs().splitlines(),
    }


def write_page(path: str | os.PathLike[str], sections: Sequence[dict[str, Any]]) -> None:
    """Every value is escaped, so names from files stay text."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
        undefined=jinja2.StrictUndefined,
    )
    page = environment.get_template("page.html").render(
        sections=sections, version=__version__, date=datetime.date.today().isoformat()
    )
    write_whole(path, page.encode())


@name_value
def write_report(result: Any, path: str | os.PathLike[str], *, title: str = "Circuit") -> None:
    """Write the page that ``pisa ... --report`` writes.

    ``result`` comes from `analyse` or one of its relatives, `sweep_netlist`, `stabilise`,
    `identify` or `identify_bands`.

    See Also
    --------
    save_mat : Save the result itself.

    Examples
    --------
    >>> from pisa_toolbox import analyse, read, write_report
    >>> result = analyse(read("examples/data/amplifier_unstable.raw"))
    >>> write_report(result, "amplifier.html", title="Amplifier")
    """
    write_page(path, [section(title, view_of(result))])
