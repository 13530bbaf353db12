"""`Struct`: loose fields, reached as in MATLAB."""

from __future__ import annotations

import keyword
import re
from collections.abc import Iterator, MutableMapping
from typing import Any

from pisa_toolbox.base.record import listing


def identifier(name: str) -> str:
    """A field's name as an attribute: ``Probe.i`` is ``Probe_i``, and ``in`` is ``in_``."""
    plain = re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_")
    if not plain[:1].isalpha():
        return f"x{plain}"
    return f"{plain}_" if keyword.iskeyword(plain) else plain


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
        return listing("Struct", self.items())
