"""``cluster``: the groups of a table, from one call without settings."""
