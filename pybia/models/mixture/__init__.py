"""A mixture is a membership model times measurement blocks."""
