"""Items, whose answers are categories. Start at emission.py; log_linear.py has ordinal and dependent ones."""
