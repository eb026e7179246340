"""The stochastic block model."""
