from pybia.workflows.comparison import Comparison

__all__ = ["Comparison"]
