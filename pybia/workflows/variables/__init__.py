"""The choice of the columns that carry the groups."""
