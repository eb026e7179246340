"""How well pybia.cluster and its peers recover known groups, in real tables and in simulations."""

from benchmarks.groups.command import add_arguments, run

__all__ = ["add_arguments", "run"]
