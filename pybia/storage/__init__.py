"""The archive of a saved model, and writing files safely."""
