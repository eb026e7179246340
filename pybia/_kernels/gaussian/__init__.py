"""The Gaussian E-step and M-steps."""
