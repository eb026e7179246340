"""The ``pybia`` command."""

import os
import sys
import warnings
from collections.abc import Sequence

from pybia.cli.arguments import parse
from pybia.cli.classify import run_classify
from pybia.cli.columns import run_directions, run_variables
from pybia.cli.fitting import run_fit
from pybia.cli.groups import run_cluster
from pybia.cli.networks import run_links
from pybia.cli.saved import run_crosscheck, run_predict
from pybia.cli.wording import tell
from pybia.console import escape_rather_than_fail
from pybia.errors import DegenerateFitError, InputError
from pybia.r import RError

# All others fit a family of models.
COMMANDS = {
    "cluster": run_cluster,
    "predict": run_predict,
    "links": run_links,
    "crosscheck": run_crosscheck,
    "classify": run_classify,
    "variables": run_variables,
    "directions": run_directions,
}
# The statuses that a shell reports for SIGINT and SIGPIPE.
INTERRUPTED, PIPE_CLOSED = 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    escape_rather_than_fail(sys.stdout)
    escape_rather_than_fail(sys.stderr)
    try:
        try:
            return _run(sys.argv[1:] if argv is None else argv)
        finally:
            sys.stdout.flush()  # here, a closed pipe can still be caught
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes again as it exits
        return PIPE_CLOSED
    except (InputError, DegenerateFitError, RError, OSError) as error:
        tell("error", str(error))
    except MemoryError:
        tell("error", "Out of memory. Use fewer rows, columns, components or --jobs.")
    return 1


def _run(argv: Sequence[str]) -> int:
    args = parse(argv)
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_: tell("warning", str(message))  # type: ignore[assignment]
        return COMMANDS.get(args.command, run_fit)(args)
