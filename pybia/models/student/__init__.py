"""Mixtures of multivariate Student t distributions, built on the Gaussian block."""
