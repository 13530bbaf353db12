import json

import pytest

from pisa_toolbox.cli.main import main


@pytest.fixture
def pisa(capsys):
    def run(*words):
        status = main([str(word) for word in words])
        out, err = capsys.readouterr()
        return status, [json.loads(x) for x in out.splitlines()] if "--json" in words else out, err

    return run
