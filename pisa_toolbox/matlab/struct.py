"""Struct-like access: `Struct` for loose fields, `Record` for frozen results."""

from __future__ import annotations

import keyword
import re
from collections.abc import Iterable, Iterator, MutableMapping
from typing import Any

import attrs
import numpy as np


def _brief(value: object) -> str:
    if isinstance(value, np.ndarray):
        if value.size > 4:
            return f"{value.dtype} array {value.shape}"
        return np.array2string(value, precision=6).replace("\n", "")
    if isinstance(value, Struct):
        return f"Struct with fields {', '.join(value)}"
    if isinstance(value, tuple | list) and len(value) > 4:
        return f"{len(value)} items"
    return repr(value).partition("\n")[0].removesuffix(" with fields:")


def _listing(title: str, fields: Iterable[tuple[str, Any]]) -> str:
    lines = [f"  {name}: {_brief(value)}" for name, value in fields]
    return "\n".join([f"{title} with fields:", *lines])


def identifier(name: str) -> str:
    """A field's name as an attribute: ``Probe.i`` is ``Probe_i``, and ``in`` is ``in_``."""
    plain = re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_")
    return plain + "_" * keyword.iskeyword(plain) if plain[:1].isalpha() else f"x{plain}"


class Struct(MutableMapping[str, Any]):
    """A MATLAB struct: ``s.name`` and ``s['name']`` are the same field.

    A field named like a Python keyword is ``s['in']`` or ``s.in_``, and one with
    punctuation is ``s['Probe.i']`` or ``s.Probe_i``.
    """

    def __init__(self, fields: Any = (), /, **more: Any) -> None:
        vars(self)["_fields"] = dict(fields, **more)

    def _key(self, name: str) -> str:
        if name in self._fields:
            return name
        spelt = [key for key in self._fields if identifier(key) == name]
        return spelt[0] if len(spelt) == 1 else name

    def __getattr__(self, name: str) -> Any:
        if name == "_fields":  # not there yet while unpickling
            raise AttributeError(name)
        key = self._key(name)
        if key not in self._fields:
            raise AttributeError(f"no field {name!r}; the fields are: {', '.join(self)}")
        return self._fields[key]

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value

    def __getitem__(self, name: str) -> Any:
        return self._fields[self._key(name)]

    def __setitem__(self, name: str, value: Any) -> None:
        self._fields[self._key(name)] = value

    def __delitem__(self, name: str) -> None:
        del self._fields[self._key(name)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *map(identifier, self)]

    def __copy__(self) -> Struct:
        return Struct(self)

    def __repr__(self) -> str:
        return _listing("Struct", self.items())


class Record:
    """Base of the frozen attrs results, which also read like structs."""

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

    def __repr__(self) -> str:
        return _listing(type(self).__name__, self.items())
