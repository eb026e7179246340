from pybia.workflows.selection import Selection

__all__ = ["Selection"]
