"""From a file to a data frame or a network, knowing nothing of models."""
