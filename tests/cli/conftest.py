import sys

import pytest

from fracell.cli import main


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Runs `fracell ...` in this process. Returns the exit code or message, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def call(line):
        monkeypatch.setattr(sys, "argv", ["fracell", *line.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code or 0, *capsys.readouterr()

    return call
