"""The errors and warnings that pybia raises on purpose."""

import sys
import warnings

from pybia.messages import first_setting


class InputError(ValueError):
    """The data, a file or a setting cannot be used. The message names the cause and the cure."""

    @property
    def setting(self) -> str | None:
        """The name of the argument that the error is about, if there is one."""
        return first_setting(str(self))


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
