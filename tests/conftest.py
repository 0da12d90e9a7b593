import matplotlib
import pytest

from loopbook.cli import main

matplotlib.use("agg")


@pytest.fixture
def cli(capsys):
    """Run the command in this process; gives its exit status, stdout and stderr."""

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
