"""Counts that are Poisson, and independent, within a class."""
