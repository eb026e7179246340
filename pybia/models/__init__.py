"""One folder a model: its mathematics, input checks, estimator, tables, plots and stored form."""
