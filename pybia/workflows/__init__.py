"""What fits many models: selection, comparison and the bootstrap test."""
