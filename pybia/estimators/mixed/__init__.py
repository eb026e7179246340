"""The estimator for columns of several kinds, whose emissions follow from those kinds."""
