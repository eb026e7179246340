from pybia.workflows.ranking import Selection

__all__ = ["Selection"]
