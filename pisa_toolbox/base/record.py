"""`Record`, the base of every result."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from html import escape
from typing import Any, TypeVar

import attrs
import numpy as np

from pisa_toolbox.base.display import Table, printable

_NOTEBOOK_ROWS = 60  # of a table: as many as pandas shows
_Result = TypeVar("_Result")


def _brief(value: object) -> str:
    if isinstance(value, np.ndarray):
        if value.size > 4:
            return f"{value.dtype} array {value.shape}"
        return np.array2string(value, precision=6).replace("\n", "")
    if isinstance(value, Mapping) and not isinstance(value, dict):
        return f"{type(value).__name__} with fields {', '.join(value)}"
    if isinstance(value, tuple | list) and len(value) > 4:
        return f"{len(value)} items"
    return repr(value).partition("\n")[0].removesuffix(" with fields:")


def listing(title: str, fields: Iterable[tuple[str, Any]]) -> str:
    """One line for each field, as MATLAB shows a struct."""
    lines = [f"  {name}: {_brief(value)}" for name, value in fields]
    return "\n".join([f"{title} with fields:", *lines])


#: The package's own results by name, so that storage need not import the folders beside it.
RECORDS: dict[str, type] = {}


class Record:
    """Base of the frozen attrs results, which also read like structs."""

    def __init_subclass__(cls) -> None:
        if cls.__module__.startswith("pisa_toolbox."):
            RECORDS[cls.__name__] = cls

    def keys(self) -> list[str]:
        """The names of the fields."""
        return [name for name in attrs.fields_dict(type(self)) if not name.startswith("_")]  # type: ignore[arg-type]

    def items(self) -> list[tuple[str, Any]]:
        """The name and the value of each field."""
        return [(name, self[name]) for name in self]

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __getitem__(self, name: str) -> Any:
        if name not in self.keys():
            raise KeyError(f"no field {name!r}; the fields are: {', '.join(self)}")
        return getattr(self, name)

    def _repr_html_(self) -> str:
        """In a notebook: the answer and its tables; or the fields, of a result without tables."""
        if not hasattr(self, "tables"):
            return Table(
                type(self).__name__, (), [(name, _brief(value)) for name, value in self.items()]
            ).html()
        lines = [escape(printable(line)) for line in getattr(self, "reason", "").splitlines()]
        if verdict := getattr(self, "verdict", None):
            lines[0] = f"<strong>{verdict.upper()}</strong>: {lines[0]}"
        return f"<p>{'<br>'.join(lines)}</p>" + "".join(
            table.first(_NOTEBOOK_ROWS).html() for table in self.tables()
        )

    def __repr__(self) -> str:
        return listing(type(self).__name__, self.items())


def extended(base: Record, kind: type[_Result], **fields: Any) -> _Result:
    """A result of a subclass, with the fields of ``base`` except where they are given anew."""
    return kind(**dict(base.items()) | fields)
