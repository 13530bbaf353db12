import tempfile

import pytest


@pytest.fixture
def written(tmp_path):
    def write(text):
        (path := tmp_path / "circuit.cir").write_text(text + ".end\n")
        return path

    return write


@pytest.fixture
def project(tmp_path, monkeypatch):
    """Write files and give the first. Afterwards they must be as they were, and alone."""
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    monkeypatch.chdir(scratch)
    texts = {}

    def write(files):
        for name, text in files.items():
            (path := tmp_path / "my design" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
            texts[path] = text
        return tmp_path / "my design" / next(iter(files))

    yield write
    assert {path: path.read_text() for path in tmp_path.rglob("*") if path.is_file()} == texts
    assert not list(scratch.iterdir())
