"""Criteria, standard errors and rival optima, naming no model."""
