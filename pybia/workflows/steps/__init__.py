"""Relate fixed classes to covariates and outcomes, allowing for errors of classification."""
