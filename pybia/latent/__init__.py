"""The ways in which rows come by their classes."""
