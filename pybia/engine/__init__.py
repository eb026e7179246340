"""A batch of candidates: advance it, converge it, match its labels. Nothing here knows a family."""
