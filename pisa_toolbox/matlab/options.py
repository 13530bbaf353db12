"""Name-value pairs, option structs and keywords, resolved in one place."""

from __future__ import annotations

import difflib
import functools
import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from types import SimpleNamespace
from typing import Any, ParamSpec, TypeVar

from pisa_toolbox.base.errors import InputError

P = ParamSpec("P")
T = TypeVar("T")
Translation = Callable[[str, Any], tuple[str, Any] | None]


def _plain(name: str) -> str:
    return name.lower().replace("_", "")


def match_name(given: object, names: Iterable[str], what: str) -> str:
    """The one of ``names`` that ``given`` spells or abbreviates, in any case."""
    known = {_plain(name): name for name in names}
    listing = ", ".join(known.values())
    if not isinstance(given, str) or not _plain(given):
        raise InputError(f"{what} must be one of {listing}, not {given!r:.60}")
    key = _plain(given)
    if key in known:
        return known[key]
    starts = [name for plain, name in known.items() if plain.startswith(key)]
    if len(starts) == 1:
        return starts[0]
    if starts:
        raise InputError(f"{what} {given!r} is ambiguous: write {' or '.join(starts)}")
    nearest = difflib.get_close_matches(key, known, n=1, cutoff=0.4)
    hint = f" Did you mean {known[nearest[0]]!r}?" if nearest else ""
    raise InputError(f"unknown {what} {given!r}.{hint} The choices are: {listing}")


def as_mapping(value: object) -> Mapping[str, Any] | None:
    """The fields of a dict or a struct of options; None for anything else."""
    if isinstance(value, SimpleNamespace):
        return vars(value)
    return value if isinstance(value, Mapping) else None


def _pairs(arguments: Sequence[Any], caller: str) -> Iterator[tuple[Any, Any]]:
    rest = iter(arguments)
    for item in rest:
        if (fields := as_mapping(item)) is not None:
            yield from fields.items()
        elif not isinstance(item, str):
            raise InputError(
                f"{caller} expected an option name but got a {type(item).__name__}: "
                "give options as 'Name', value or as Name=value"
            )
        elif (value := next(rest, rest)) is rest:
            raise InputError(f"{caller} option {item!r} has no value after it")
        else:
            yield item, value


def name_value(function: Callable[P, T], translate: Translation | None = None) -> Callable[P, T]:
    """Let ``function`` take its options as MATLAB does, and keep its signature.

    An optional positional argument is skipped when a name or a struct stands in its place.
    As in MATLAB, the last value given for an option wins.
    """
    parameters = inspect.signature(function).parameters
    positional = [p for p in parameters.values() if p.kind is p.POSITIONAL_OR_KEYWORD]
    caller = function.__qualname__.removesuffix(".__init__")

    @functools.wraps(function)
    def wrapper(*arguments: Any, **keywords: Any) -> T:
        taken = 0
        for parameter, value in zip(positional, arguments, strict=False):
            starts_options = isinstance(value, str) or as_mapping(value) is not None
            if parameter.default is not parameter.empty and starts_options:
                break
            taken += 1
        names = list(parameters)[taken:]
        pairs = [*_pairs(arguments[taken:], caller), *keywords.items()]
        if translate:
            pairs = [new for name, value in pairs if (new := translate(str(name), value))]
        options = {match_name(name, names, f"{caller} option"): value for name, value in pairs}
        return function(*arguments[:taken], **options)

    return wrapper


def name_value_with(translate: Translation) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """`name_value`, with each option first passed through ``translate``, which may drop it."""
    return lambda function: name_value(function, translate)


def as_instance(value: object, base: type[T], named: Mapping[str, type[T]], what: str) -> T:
    """An object of class ``base``, from itself, its bare class or its short name."""
    if isinstance(value, str):
        by_class = {kind.__name__.lower(): kind for kind in named.values()}
        value = by_class.get(value.lower()) or named[match_name(value, named, what)]
    if isinstance(value, type) and issubclass(value, base) and not inspect.isabstract(value):
        value = value()
    if not isinstance(value, base):
        raise InputError(
            f"{what} must be a concrete {base.__name__} or one of {', '.join(named)}, "
            f"not {value!r:.60}"
        )
    return value
