import json

import pytest

from mdcdna.cli import main


@pytest.fixture
def plan(capsys):
    def run(*arguments):
        capsys.readouterr()
        assert main(["plan", "--json", *arguments]) == 0
        return json.loads(capsys.readouterr().out)

    return run
