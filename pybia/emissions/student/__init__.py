"""Measurements that have a multivariate t distribution within a class. Start at emission.py."""
