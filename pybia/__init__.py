"""Model-based clustering that finds the best fit and shows its evidence."""
