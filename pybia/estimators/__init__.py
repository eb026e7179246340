"""The public classes: their settings, and which parts their models have."""
