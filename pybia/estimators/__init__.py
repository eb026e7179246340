"""The scikit-learn classes: check input, call a strategy, hold the result."""
