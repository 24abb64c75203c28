import sys

import pytest

from kg_retriever.cli import main


@pytest.fixture
def run(monkeypatch, capsys):
    """A command's exit code, output and errors."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["kg-retriever", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run
