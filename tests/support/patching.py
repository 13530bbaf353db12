import subprocess


def patched(path, cure):
    """Apply a cure with patch, as a user would, and give the netlist without its .end."""
    diff = cure.diff.encode("utf-8", "surrogateescape")
    subprocess.run(["patch", "-s", "-p0"], input=diff, cwd=path.parent, check=True)
    return path.read_text(errors="replace").removesuffix(".end\n")
