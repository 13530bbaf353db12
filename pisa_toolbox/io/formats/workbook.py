"""Excel workbooks. Each sheet is read as a table of text; formulas give their stored values."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import attrs

from pisa_toolbox.base.errors import InputError, require_memory, warn
from pisa_toolbox.io.source import MEMORY_PER_BYTE, Source
from pisa_toolbox.io.tables import table
from pisa_toolbox.io.tables.table_layout import NoTableError
from pisa_toolbox.io.traces import Trace

# A formula in a cell that is not of text, with no value after it.
_UNWORKED = re.compile(
    rb'<c (?![^>]*t="str")[^>]*>\s*<f[^<]*(?:</f>|/>)\s*(?:<v\s*/>|<v></v>|</c>)'
)


def recognises(source: Source) -> bool:
    """A ZIP archive. Excel's older binary format is refused here."""
    if source.content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            "this is an .xls workbook, or one with a password: save it as .xlsx or CSV"
        )
    return source.content.startswith(b"PK\3\4")


def _cell(value: object) -> str:
    return "" if value is None else " ".join(str(value).split())


def _load(content: bytes, values: bool) -> list[Any]:
    """The sheets, with their formulas' stored ``values`` or with the formulas."""
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions, which hold no data
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs state a size that is too small
    return book.worksheets


def _require_stored_values(stored: Any, written: Any) -> None:
    """A program that writes a formula need not have worked it out."""
    for values, cells in zip(stored.iter_rows(values_only=True), written.iter_rows(), strict=False):
        for value, cell in zip(values, cells, strict=False):
            if value is None and cell.data_type == "f":
                raise InputError(
                    f"the formula in {cell.coordinate} of sheet {stored.title!r} has no stored "
                    "value: open the workbook in a spreadsheet program, and save it again"
                )


def _sheets(content: bytes) -> Iterator[tuple[str, bytes]]:
    """The name of each sheet, and its rows with tabs between the cells."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        unpacked = sum(member.file_size for member in archive.infolist())
        require_memory(MEMORY_PER_BYTE * unpacked, "the unpacked workbook", "keep fewer sheets")
        sheets = _load(content, values=True)
        if any(
            _UNWORKED.search(archive.read(name)) for name in archive.namelist() if "sheet" in name
        ):
            for stored, written in zip(sheets, _load(content, values=False), strict=True):
                _require_stored_values(stored, written)
        for sheet in sheets:
            text = io.BytesIO()
            for row in sheet.iter_rows(values_only=True):
                # A format on a far column makes a row of thousands of empty cells.
                text.write("\t".join(map(_cell, row)).rstrip("\t").encode() + b"\n")
                require_memory(MEMORY_PER_BYTE * text.tell(), "this sheet", "remove its far cells")
            yield sheet.title, text.getvalue()
    except InputError:
        raise
    except Exception as error:  # the library raises a dozen kinds for a damaged file
        raise InputError(f"this archive is no .xlsx workbook, or is damaged ({error})") from error


def read(source: Source) -> list[Trace]:
    """The tables of every sheet. Each sheet is an analysis of its name, and a line is a row."""
    traces: list[Trace] = []
    others = []
    for name, text in _sheets(source.content):
        if not text.strip():
            continue
        try:
            found = table.read(attrs.evolve(source, content=text, encoding="utf-8"))
        except NoTableError:
            others.append(name)
        except InputError as error:
            raise InputError(f"sheet {name!r}, {error}") from None
        else:
            traces += [attrs.evolve(trace, analysis=name) for trace in found]
    if not traces:
        raise InputError("no sheet has a table with a frequency column")
    if others:
        warn(f"{source.path}: left out, for having no frequency column: {', '.join(others)}")
    return traces
