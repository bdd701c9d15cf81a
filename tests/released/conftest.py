import warnings

import pytest

from sweep import SweepWarning
from sweep.cli import main


@pytest.fixture(autouse=True)
def allow_warnings():
    """An input that merely looks suspect may draw a new warning, but must still run."""
    warnings.simplefilter("ignore", SweepWarning)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Return a function that runs `sweep` in an empty folder, checks its exit code and returns its output."""
    monkeypatch.chdir(tmp_path)

    def run(line, code=0):
        with pytest.raises(SystemExit) as end:
            main(line.split())
        printed = capsys.readouterr()
        assert (end.value.code or 0) == code, printed.err
        return printed.out

    return run
