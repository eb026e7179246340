"""Continuous, categorical, ordinal and count columns in one mixture. It joins the blocks of other models."""
