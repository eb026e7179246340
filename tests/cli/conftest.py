import shlex

import pytest

from pybia.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def command(line, status=0):
        try:
            code = main(shlex.split(line))
        except SystemExit as stop:
            code = stop.code
        output = capsys.readouterr()
        assert code == status, output.err
        assert all(line.startswith("pybia: ") for line in output.err.splitlines())
        return output

    return command


@pytest.fixture
def no_pictures(monkeypatch):
    """Drawing is the slowest part of --out, and has a test of its own."""
    monkeypatch.setattr("pybia.report.page._picture", lambda _: "")
