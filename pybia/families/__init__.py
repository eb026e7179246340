"""The mathematics of each model, and nothing else."""
