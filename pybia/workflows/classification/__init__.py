"""Classification by mixtures, from rows whose classes are all or partly known."""
