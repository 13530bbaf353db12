"""The grammar of a column's heading: frequency, or which half of which complex quantity.

    heading  = [trace number] [sign] quantity {unit}
    quantity = function "(" name ")"  |  "|" name "|"  |  name "'" ["'"]  |  words

Among *words*, those that name a part of a complex number give the role, and the rest the name.
"""

from __future__ import annotations

import functools
import math
import re

import attrs

from pisa_toolbox.io.numbers import unit_scale

REAL, IMAGINARY, MAGNITUDE, DECIBEL, DECIBEL_10, ANGLE = "re", "im", "mag", "dB", "dB10", "phase"

_CHANNEL = r"(?:in(?:put)?|out(?:put)?|ch(?:annel)?\s?\d|gen(?:erator)?|source|ref|meas(?:ured)?)"
_FREQUENCY = re.compile(
    rf"(?:[\w.]*\.|ac|{_CHANNEL}[\s_](?=fr))?"
    r"(?:fr[e\u00e9]q(?:uency|uencies|uenz|uence|s)?"
    rf"(?:[\s_]{_CHANNEL}(?=\s*[(\[]))?|hertz|f|(?P<omega>omega|w|\u03c9))\.?"
    r"(?:[\s_/,:(\[{]*(?:in\s+)?(?P<unit>[kmgt]?hz|rad/s(?:ec)?)[)\]}]?)?(?:\[[\d:,\s]*\]|\s*\[\])?",
    re.I,
)
_LOGARITHM = re.compile(
    r"(?P<f>log(?:10)?|lg|ln)[\s_]*(?:\((?P<inner>.*)\)|(?P<rest>[fh].*))"
    r"|(?P<before>.*?)[\s_(\[]+(?P<g>log(?:10)?|lg|ln)[\s_)\]]*(?P<after>.*)",
    re.I,
)
_DECIBELS = "db db20 dbv dbm dbmv dbuv db\u00b5v dbc dbr dbfs dbohm db\u03c9 logmag"
_DEGREES = "deg degree degrees phasedeg phasedegunwrapped"
_RADIANS = "rad radian radians phaserad"
_WORDS = {
    REAL: "re real",
    IMAGINARY: "im imag imaginary",
    MAGNITUDE: "mag magn magnitude abs absolute amplitude ampl gain modulus linmag",
    DECIBEL: _DECIBELS,
    DECIBEL_10: "db10",
    ANGLE: f"phase ph phs cph ang angle arg phi {_DEGREES} {_RADIANS}",
}
_ROLES = {word: role for role, words in _WORDS.items() for word in words.split()}
#: These name a role only in front of a bracket. The first letter of SPICE's says V or I.
_FUNCTIONS = _ROLES | {"r": REAL, "img": IMAGINARY, "m": MAGNITUDE, "p": ANGLE}
_SPICE = re.compile(r"([vi])(r|i|m|db|p)", re.I)
_SPICE_ROLES = {"r": REAL, "i": IMAGINARY, "m": MAGNITUDE, "db": DECIBEL, "p": ANGLE}
_FILLERS = {"unwrap", "unwrapped", "part", "of", "lin", "linear", "value", "diff", "shift"}

_NUMBER = re.compile(r"^(?:trace|trc|tr)\s*(\d+)\s*[:_ ]\s*(?=\S)|\s#(\d+)$", re.I)
_SIGN = re.compile(r"(?:-\s*(?:1\s*\*\s*)?|minus[\s_]+|neg(?:ative)?[\s_]+)(?=[^\d\s.])", re.I)
_SI_UNIT = re.compile(
    r"\s*\[([^\W\d]*)\]|\s+\(([^\W\d]+)\)|(?:_|\s*/\s*|(?<=[)|'])\()([^\W\d_]?(?:ohms?|\u03a9))\b\)?",
    re.I,
)
_LEVEL_OR_ANGLE = "|".join(f"{_DECIBELS} {_DEGREES} {_RADIANS}".split())
_OTHER_UNIT = re.compile(
    rf"(?:\s*[\[({{]\s*({_LEVEL_OR_ANGLE})\.?\s*[\])}}]|(?:\s+in\s+|\s*[/,]\s*|\s+)({_LEVEL_OR_ANGLE})\.?)$",
    re.I,
)
_CALL = re.compile(r"(\w+)\s*\((.*)\)")
_GLUED = re.compile(
    r"^(real|imag|re|im|mag|ang|db|phase)([syzhv]\d*)\b"
    r"|^([syzhv]\d*)(real|imag|re|im|mag|mod|ang|db|phase|phz)\b(?!\()",
    re.I,
)
# A role's word, glued to a short name or in camel case: Lmag, gainphi, loopPhase.
_SUFFIXED = re.compile(
    r"^(?![Ii]mag\b|IMAG\b)([A-Za-z]\d*|(?i:loop|gain)|[A-Za-z][a-z]+(?=[A-Z]))"
    r"((?i:magnitude|mag|phase|phi|real|imag|db)|(?<=^\w)(?i:gain))\b(?!\()"
)
_ENDS_IN_ROLE = re.compile(r"^(?!loopgain\b)([a-z][a-z\d]+?)(gain|phase)\b(?!\()", re.I)  # voutgain
_WORD = re.compile(r"[^\W_]+")


def _without_logarithm(heading: str) -> tuple[str, float | None]:
    """``log10(f/Hz)`` or ``Frequency Log(Hz)`` as the plain heading, and the logarithm's base."""
    if not (match := _LOGARITHM.fullmatch(heading.strip())):
        return heading, None
    plain = match["inner"] or match["rest"] or f"{match['before']} {match['after']}"
    return plain, math.e if (match["f"] or match["g"]).lower() == "ln" else 10.0


def logarithm_base(heading: str) -> float | None:
    """Return the base, if a frequency column holds the frequency's logarithm; else None."""
    return _without_logarithm(heading)[1]


def frequency_heading(heading: str) -> tuple[bool, float | None]:
    """Whether this is the frequency column, and its factor to Hz if the heading states it."""
    if not (match := _FREQUENCY.fullmatch(_without_logarithm(heading)[0].strip())):
        return False, None
    unit = match["unit"] or ("rad/s" if match["omega"] else None)
    if match["omega"] in ("w", "W") and not match["unit"]:  # as likely a width
        return False, None
    return True, unit_scale(unit) if unit else None


def name_key(name: str) -> str:
    """Return a key that is the same for all spellings of a name, such as ``V(out)`` and ``out``."""
    bare = re.sub(r"^v\((.*)\)$", r"\1", name.strip().lower())
    return re.sub(r"[\s_():\[\]]|gain", "", bare)


@attrs.frozen
class Half:
    """One real column of a complex quantity."""

    role: str | None
    name: str  # of the quantity; empty if the heading only says "Phase"
    scale: float = 1.0  # to SI
    sign: int = 1
    angle_unit: str | None = None
    number: int | None = None  # of the trace, or of a heading that is repeated

    @property
    def key(self) -> str:
        """A key that is the same for the two halves of one quantity."""
        return name_key(self.name)


def split_unit(heading: str) -> tuple[str, float]:
    """The heading without a unit such as ``[mV]``, and that unit's factor to SI."""
    for match in reversed(list(_SI_UNIT.finditer(heading))):
        unit = match[1] or match[2] or match[3] or ""
        # A lone prefix is a name, as in "Real (G)".
        if (scale := unit_scale(unit)) and (len(unit) != 1 or unit.upper() in "VAS\u03a9"):
            return heading[: match.start()] + heading[match.end() :], scale
    return heading, 1.0


def _is_balanced(text: str) -> bool:
    depth = 0
    for character in text:
        depth += (character in "([{") - (character in ")]}")
        if depth < 0:
            return False
    return depth == 0


def _tidy(name: str) -> str:
    """Remove the brackets and joints that the role's words leave behind."""
    previous = None
    while name != previous:
        previous = name
        name = re.sub(r"\(\s*\)|\[\s*\]|\{\s*\}", "", name).strip(" _:.,-")
        name = re.sub(r"\s+in$|/$", "", name)
        if name[:1] + name[-1:] in ("()", "[]", "{}") and _is_balanced(name[1:-1]):
            name = name[1:-1]
    return name


def _quantity(text: str) -> tuple[str | None, str, list[str]]:
    """The role, the name, and the words that gave the role."""
    if (call := _CALL.fullmatch(text)) and _is_balanced(call[2]):
        function, argument = call[1].lower(), call[2].strip()
        if function == "unwrap":
            return _quantity(argument)
        if (
            function in ("db", "db20")
            and (inner := _quantity(argument))[0] == MAGNITUDE
            and "(" in argument
        ):
            return DECIBEL, inner[1], [function]
        if all(part in _FUNCTIONS for part in function.split("_")):  # as in ang_deg
            return _FUNCTIONS[function.partition("_")[0]], argument, [function]
        if spice := _SPICE.fullmatch(function):
            return _SPICE_ROLES[spice[2]], argument if spice[1] == "v" else f"i({argument})", []
        if function in ("v", "i"):  # a node may be called "gain" or "re"
            return None, text, []
    if bars := re.fullmatch(r"\|([^|]+)\|", text):
        return MAGNITUDE, bars[1], []
    if primes := re.fullmatch(r"(\w+)\s*('|''|\"|\u2032|\u2033)\s*(?:\(\w\))?", text):
        return REAL if primes[2] in ("'", "\u2032") else IMAGINARY, primes[1], []
    text = re.sub(r"\|([^|]+)\|", r"mag(\1)", text)
    text = re.sub(r"\b(log|lin)[\s_]+mag(?:nitude)?\b", r"\1mag", text, flags=re.I)
    text = _GLUED.sub(lambda match: " ".join(filter(None, match.groups())), text)
    text = _ENDS_IN_ROLE.sub(r"\1 \2", _SUFFIXED.sub(r"\1 \2", text))
    text = re.sub(
        r"(?<= )(mod|phz)\b",
        lambda m: "mag" if m[1].lower() == "mod" else "phase",
        text,
        flags=re.I,
    )
    marked = [word for word in _WORD.findall(text.lower()) if word in _ROLES]
    if not marked:
        return None, text, []
    # A function's name outranks its argument. Otherwise the last word is the most specific.
    first = re.match(r"(?:unwrap\W*)?([^\W_]+)\w*\(", text.lower())
    role = _ROLES[first[1] if first and first[1] in _ROLES else marked[-1]]
    family = (MAGNITUDE, DECIBEL) if role in (MAGNITUDE, DECIBEL) else (role,)
    own = [word for word in marked if _ROLES[word] in family]
    dropped = {*own, *_FILLERS} - ({"gain"} if "loop" in text.lower() else set())
    name = _WORD.sub(lambda word: "" if word[0].lower() in dropped else word[0], text)
    return DECIBEL if any(_ROLES[word] == DECIBEL for word in own) else role, _tidy(name), own


@functools.lru_cache(maxsize=4096)
def describe(heading: str) -> Half:
    """Read a heading such as ``dB(S(2,1))``, ``Trace 2: Phase (deg)`` or ``-Im(Z)/Ohm``."""
    text, number, sign = heading.strip(), None, 1
    while found := _NUMBER.search(text):
        text, number = text[: found.start()] + text[found.end() :], int(found[1] or found[2])
    text = re.sub(r"\s+Y$", "", text)  # Cadence's mark for a trace's values, beside its X
    if found := _SIGN.match(text):
        text, sign = text[found.end() :], -1
    text, scale = split_unit(re.sub("[\u00b0\u00ba]", " deg", text).replace("\u2220", " phase "))
    text = text.strip()
    units: list[str] = []
    while found := _OTHER_UNIT.search(text):
        text, units = text[: found.start()], [*units, (found[1] or found[2]).lower()]
    role, name, words = _quantity(text)
    if units and role not in (REAL, IMAGINARY, ANGLE, DECIBEL_10):
        role = _ROLES[units[0]]
    if role is None:
        return Half(None, heading, scale)
    # "S21 -Phase" and "Im(-Z)" carry their sign inside.
    inside = any(re.search(rf"\s-{word}\b", text, re.I) for word in words)
    if role in (REAL, IMAGINARY) and name.startswith("-"):
        name, sign = name[1:], -sign
    elif inside:
        sign = -sign
    stated = set(units or _WORD.findall(" ".join(words)))
    angle_unit = (
        "rad"
        if stated & set(_RADIANS.split())
        else "deg"
        if stated & set(_DEGREES.split())
        else None
    )
    return Half(role=role, name=name, scale=scale, sign=sign, angle_unit=angle_unit, number=number)
