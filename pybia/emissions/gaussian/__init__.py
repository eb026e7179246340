"""Measurements that are jointly Gaussian within a class. Start at emission.py."""
