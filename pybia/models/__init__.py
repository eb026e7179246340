"""What mixtures and block models have in common."""
