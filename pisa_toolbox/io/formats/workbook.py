"""Excel workbooks. Each sheet is read as a table of text; formulas give their stored values."""

from __future__ import annotations

import io
import warnings
import zipfile
from collections.abc import Iterator

import attrs

from pisa_toolbox.base.errors import InputError, require_memory, warn
from pisa_toolbox.io.source import MEMORY_PER_BYTE, Source
from pisa_toolbox.io.tables import table
from pisa_toolbox.io.tables.table_layout import NoTableError
from pisa_toolbox.io.traces import Trace


def recognises(source: Source) -> bool:
    """A ZIP archive. Excel's older binary format is refused here."""
    if source.content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            "this is an .xls workbook, or one with a password: save it as .xlsx or CSV"
        )
    return source.content.startswith(b"PK\3\4")


def _cell(value: object) -> str:
    return "" if value is None else " ".join(str(value).split())


def _sheets(content: bytes) -> Iterator[tuple[str, bytes]]:
    """The name of each sheet, and its rows with tabs between the cells."""
    import openpyxl

    try:
        unpacked = sum(
            member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist()
        )
        require_memory(MEMORY_PER_BYTE * unpacked, "the unpacked workbook", "keep fewer sheets")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which hold no data
            sheets = openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=True
            ).worksheets
        for sheet in sheets:
            sheet.reset_dimensions()  # some programs state a size that is too small
            text = io.BytesIO()
            for row in sheet.iter_rows(values_only=True):
                text.write("\t".join(map(_cell, row)).encode() + b"\n")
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
