import io
import sys

import pytest

from trcrpdb.shell.command import main


@pytest.fixture
def run(capsys, monkeypatch):
    def run(*arguments, stdin=""):
        monkeypatch.setattr(sys, "stdin", io.StringIO(stdin))
        monkeypatch.setattr("warnings.showwarning", None)
        return main(arguments), *capsys.readouterr()

    return run
