"""Choosing a model, reading a fit and comparing strategies."""
