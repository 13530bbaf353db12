"""What a column's heading says: frequency, or which half of which complex quantity."""

from __future__ import annotations

import re

import attrs

from pisa_toolbox.io.numbers import unit_scale

_FREQUENCY = re.compile(
    r"(?:[\w.]*\.|ac)?(?:fr[e\u00e9]q(?:uency|uencies|uenz|uence|s)?|f|(?P<omega>omega|w|\u03c9))\.?"
    r"(?:[\s_/,:(\[{]*(?:in\s+)?(?P<unit>[kmgt]?hz|rad/s(?:ec)?)[)\]}]?)?(?:\[[\d:,\s]*\]|\s*\[\])?",
    re.I,
)
_WORDS = {
    "real": "re real vr",
    "imaginary": "im imag imaginary vi",
    "magnitude": "mag magn magnitude abs amplitude ampl gain modulus vm",
    "dB": "db db20 dbv dbohm db\u03c9 vdb logmag",
    "dB10": "db10",
    "angle": "phase ph cph ang angle arg vp phasedeg phaserad phasedegunwrapped "
    "deg degree degrees rad radians",
}
_ROLES = {word: role for role, words in _WORDS.items() for word in words.split()}
_FILLERS = {"unwrap", "unwrapped", "part", "of", "in", "lin", "linear"}
_UNIT = re.compile(r"\s*\[([^\W\d]*)\]|\s+\(([^\W\d]+)\)|_([^\W\d_]?ohms?)\b", re.I)
_GLUED = re.compile(
    r"^(real|imag|re|im|mag|ang|db|phase)([syzhv]\d*)\b|^([syzhv]\d*)(real|imag|re|im|mag|ang|db|phase)\b",
    re.I,
)
_WORD = re.compile(r"[^\W_]+")


def frequency_heading(heading: str) -> tuple[bool, float | None]:
    """Whether this is the frequency column, and its factor to Hz if the heading states it."""
    if not (match := _FREQUENCY.fullmatch(heading.strip())):
        return False, None
    unit = match["unit"] or ("rad/s" if match["omega"] else None)
    if match["omega"] in ("w", "W") and not match["unit"]:  # as likely a width
        return False, None
    return True, unit_scale(unit) if unit else None


@attrs.frozen
class Half:
    """One real column of a complex quantity."""

    role: str | None  # a key of _WORDS
    name: str  # of the quantity; empty if the heading only says "Phase"
    scale: float = 1.0
    angle_unit: str | None = None

    @property
    def key(self) -> str:
        """Equal for the two halves of one quantity."""
        return re.sub(r"[\s_()\[\]]", "", self.name.lower())


def split_unit(heading: str) -> tuple[str, float]:
    """The heading without a unit such as ``[mV]``, and that unit's factor to SI."""
    for match in reversed(list(_UNIT.finditer(heading))):
        unit = match[1] or match[2] or match[3] or ""
        # A lone prefix is a name, as in "Real (G)".
        if (scale := unit_scale(unit)) and (len(unit) != 1 or unit.upper() in "VAS\u03a9"):
            return heading[: match.start()] + heading[match.end() :], scale
    return heading, 1.0


def describe(heading: str) -> Half:
    """Read a heading such as ``dB(S(2,1))``, ``CH3 Phase(Deg)``, ``Z_re [kOhm]`` or ``|Z|``."""
    text, scale = split_unit(heading.strip())
    text = re.sub(r"\|([^|]+)\|", r"mag(\1)", re.sub("[\u00b0\u00ba\u2220]", " deg ", text))
    text = _GLUED.sub(lambda match: " ".join(filter(None, match.groups())), text)
    words = [word.lower() for word in _WORD.findall(text)]
    marked = [word for word in words if word in _ROLES]
    if not marked:
        return Half(None, text, scale)
    # A node may be called "gain" or "re": a function's name outranks its argument.
    called = re.match(r"(?:unwrap\W*)?([^\W_]+)[\w]*\(", text, re.I)
    lead = called[1].lower() if called and called[1].lower() in _ROLES else marked[-1]
    if lead in ("deg", "degree", "degrees", "rad", "radians") or _ROLES[lead] == "dB":
        family = ("angle",) if _ROLES[lead] == "angle" else ("dB", "magnitude")
    else:
        family = ("dB", "magnitude") if _ROLES[lead] == "magnitude" else (_ROLES[lead],)
    own = {word for word in marked if _ROLES[word] in family}
    role = "dB" if any(_ROLES[word] == "dB" for word in own) else _ROLES[lead]
    name = _WORD.sub(lambda m: "" if m[0].lower() in own | (_FILLERS - {"in"}) else m[0], text)
    units = [unit for unit in ("rad", "deg") if any(unit in word for word in own)]
    return Half(role, _tidy(name), scale, units[0] if units else None)


def _tidy(name: str) -> str:
    """Remove the brackets and joints that the role's words leave behind."""
    previous = None
    while name != previous:
        previous = name
        name = re.sub(r"\(\s*\)|\[\s*\]|\{\s*\}", "", name).strip(" _:.,-")
        name = re.sub(r"\s+in$|/$", "", name)
        inner = name[1:-1]
        if name[:1] + name[-1:] in ("()", "[]", "{}") and inner.find(")") >= inner.find("("):
            name = inner
    return name
