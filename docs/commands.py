"""The directive `pisa`: run the command while the manual is built, and show what it prints."""

import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from typing import ClassVar

from docutils import nodes
from docutils.parsers.rst import Directive, directives

ROOT = Path(__file__).parent.parent
FOLDER = ROOT / "docs" / "gallery" / "tutorial"


class Pisa(Directive):
    """``status`` is the exit status to expect. ``until`` starts the first line to cut.

    ``patch`` names a diff to apply first. A picture that the command saves is shown below it.
    """

    required_arguments, final_argument_whitespace = 1, True
    option_spec: ClassVar = {
        "status": int,
        "until": directives.unchanged,
        "patch": directives.unchanged,
    }

    def run(self):
        shutil.copytree(ROOT / "examples" / "data", FOLDER, dirs_exist_ok=True)
        if "patch" in self.options:
            subprocess.run(
                ["patch", "-s", "-p0", "-i", self.options["patch"]], cwd=FOLDER, check=True
            )
        words = shlex.split(self.arguments[0])
        command = [sys.executable, "-m", "pisa_toolbox", *words]
        done = subprocess.run(command, cwd=FOLDER, capture_output=True, text=True)
        if done.returncode != self.options["status"]:
            raise self.error(f"exit status {done.returncode}: {done.stderr}")
        output = done.stdout.partition("\n")[2]
        if "until" in self.options:
            output = output[: output.index("\n" + self.options["until"])] + "\n..."
        text = f"$ pisa {self.arguments[0]}\n{output}"
        pictures = [
            nodes.image(uri=f"gallery/tutorial/{word}", alt="The plot that the command saves")
            for word in words
            if word.endswith(".png")
        ]
        return [nodes.literal_block(text, text, language="console"), *pictures]


def setup(app):
    app.add_directive("pisa", Pisa)
