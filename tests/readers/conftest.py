import pytest

from pybia.cli import main


@pytest.fixture
def command(capsys):
    """Run a command, and return its status, its output and its messages."""

    def run(*words):
        status = main([str(word) for word in words])
        printed = capsys.readouterr()
        return status, " ".join(printed.out.split()), printed.err

    return run
