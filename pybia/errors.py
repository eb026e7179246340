"""The errors and warnings that pybia raises on purpose."""


class InputError(ValueError):
    """The data, a file or a setting cannot be used. The message names the cause and the cure."""


class DegenerateFitError(ValueError):
    """Every start collapsed or ended at a spurious maximum."""


class DataWarning(UserWarning):
    """The fit goes ahead, but something about the data deserves a look."""
