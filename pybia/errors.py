"""The errors and warnings that pybia raises on purpose."""

import sys
import warnings


class InputError(ValueError):
    """The data, a file or a setting cannot be used. The message names the cause and the cure."""


class DegenerateFitError(ValueError):
    """Every start collapsed or ended at a spurious maximum."""


class DataWarning(UserWarning):
    """The fit goes ahead, but something about the data deserves a look."""


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the user's own line, however deep in the package the cause was found."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("pybia."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
