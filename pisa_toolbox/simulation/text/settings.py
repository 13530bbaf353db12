"""The settings in ``.spiceinit`` and ``.options``. Only known harmless ones are passed on."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from pathlib import Path

import attrs

from pisa_toolbox.io.source import decode

#: These change how the circuit is read or solved.
_PASSED = frozenset(
    """abstol absdv autopartial badmos3 chgtol convabsstep convlimit convstep copynodesets cshunt
    defad defas defl defm defw diode_cj0 diode_rser dyngmin epsmin gmin gminfactor gminsteps gshunt
    indverbosity itl1 itl2 itl6 klu maxevtiter maxopalter ng_nomodcheck ngbehavior no_auto_braces
    no_auto_gnd nodedamping noopalter noopiter oldlimit pivrel pivtol ps_global_hash_table reldv
    reltol rseries rshunt scale scalm skywaterpdk sparse srcsteps statlocal temp tnom trytocompact
    vntol wnflag auto_bridge""".split()  # noqa: SIM905
)
#: These concern output, other analyses or other simulators.
_IRRELEVANT = re.compile(
    r"""acct|accurate|altshow|appendwrite|askquit|autostop|brief|captab|color\d+|cptime|editor
    |enable_noisy_r|fft\w*|filetype|four\w*|gnuplot\w*|grid\w*|hcopy\w*|height|ingold|interactive
    |interp|itl[345]|keepopinfo|limpts|list|lvltim|max(ord|warns|step)|meas\w*|method|minbreak
    |moremode|nfreqs|ngdebug|no(acct|askquit|break|de|init|mod|moremode|opac|page|refvalue|echo)
    |num_threads|numdgt|opts|plain\w+|plot\w*|poly\w+|post|probe|program|prompt|ramptime|rawfile\w*
    |runlvl|savecurrents\w*|seedinfo|spec\w+|sqrnoise|tr(tol|an\w*)|unit\w*|warn|wfont\w*|width
    |wr_\w+|x(11\w+|brushwidth|font\w*|gridwidth|mu|trtol)""",
    re.X,
)
_SEEDS = ("seed", "rndseed")
_SETTING = re.compile(r"""([^\s=,]+)(?:\s*=\s*(\([^)]*\)|\{[^}]*\}|'[^']*'|"[^"]*"|[^\s,]+))?""")
_HARMLESS_VALUE = re.compile(r"[\w.+-]*|\{[\w\s.+*/()-]*\}|'[\w\s.+*/()-]*'", re.ASCII)
_NO_EFFECT = ("echo", "alias", "unalias", "version", "strcmp", ".control", ".endc")
_BLOCKS = ("if", "while", "repeat", "foreach", "dowhile")
_LIBRARIES = ("osdi", "pre_osdi", "codemodel")


@attrs.define
class Settings:
    """What was recognised, and what was left out although it could change the circuit."""

    lines: list[str] = attrs.field(factory=list)  # for the .spiceinit that ngspice gets
    search_path: list[Path] = attrs.field(factory=list)
    behaviour: str = ""  # ngbehavior
    seed: int = 1  # the same in every run, so that all runs are of one circuit
    left_out: list[str] = attrs.field(factory=list)

    def sift(self, text: str, origin: Path) -> Iterator[tuple[str, str]]:
        """The names and values among some settings that are passed on."""
        for match in _SETTING.finditer(text):
            name, value = match[1].lower(), (match[2] or "").strip('"')
            if name in _SEEDS:
                self.seed = int(value) if value.isdecimal() and int(value) else self.seed
            elif name == "sourcepath":
                folders = re.findall(r'"([^"]*)"|([^\s()]+)', match[2] or "")
                named = [quoted or bare for quoted, bare in folders]
                self.search_path += [_path(each, origin) for each in named if each != "$sourcepath"]
            elif name in _PASSED and _HARMLESS_VALUE.fullmatch(value):
                yield name, value.lower()
            elif not _IRRELEVANT.fullmatch(name):
                self.left_out.append(f"the setting {match[0]!r:.60} in {origin.name}")

    def read_script(self, path: Path, within: tuple[Path, ...] = ()) -> None:
        """Take the settings of a start-up file, and of the scripts that it sources."""
        depth = 0
        for raw in decode(path.read_bytes()).split("\n"):
            line = re.split(r";|//|\$ ", raw)[0].strip()
            word, rest = [*line.split(None, 1), "", ""][:2]
            word = word.lower()
            depth += (word in _BLOCKS) - (word == "end")
            if not line or line[0] in "*#" or word in (*_NO_EFFECT, "end"):
                continue
            if depth or not self._follow(word, rest, path, within):
                self.left_out.append(f"the command {line!r:.60} in {path.name}")

    def _follow(self, word: str, rest: str, path: Path, within: tuple[Path, ...]) -> bool:
        """Apply a start-up command if it is a known harmless one, and return whether it was."""
        if word in ("set", "setcs", "unset", "option", "options"):
            for name, value in self.sift(rest, path):
                self.lines.append(f"{word} {name}={value}" if value else f"{word} {name}")
                if name == "ngbehavior":
                    self.behaviour = value
        elif word == "optran" and re.fullmatch(r"[\w\s.+-]+", rest):
            self.lines.append(f"optran {rest}")
        elif word == "setseed":
            list(self.sift(f"seed={rest}", path))
        elif word in _LIBRARIES and not re.search("[`'$!]", str(library := _path(rest, path))):
            self.lines.append(f"{word.removeprefix('pre_')} '{library}'")
        elif word == "source" and (script := _path(rest, path)).is_file():
            if script in within or not script.read_bytes().lower().startswith(b"*ng_script"):
                return False
            self.read_script(script, (*within, path))
        else:
            return False
        return True


def _path(text: str, origin: Path) -> Path:
    return (origin.parent / os.path.expanduser(os.path.expandvars(text.strip("\"' ")))).resolve()


def start_up_settings(netlist: Path) -> Settings:
    """Read the first ``.spiceinit`` that ngspice would find, if started beside the netlist."""
    settings = Settings()
    folders = [os.environ.get("SPICE_USERINIT_DIR"), netlist.parent, Path.cwd()]
    folders += [os.environ.get("HOME"), os.environ.get("USERPROFILE")]
    paths = (
        Path(folder, name) for folder in folders if folder for name in (".spiceinit", "spice.rc")
    )
    if found := next((path for path in paths if path.is_file()), None):
        settings.read_script(found.resolve())
    if folder := os.environ.get("NGSPICE_INPUT_DIR"):
        settings.search_path.append(Path(folder))
    return settings


def is_irrelevant(options: str) -> bool:
    """Whether some options concern only the output, or analyses that we do not run."""
    return all(_IRRELEVANT.fullmatch(match[1].lower()) for match in _SETTING.finditer(options))
