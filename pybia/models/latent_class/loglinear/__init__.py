"""Items whose table within a class is log-linear: ordinal items, and items that depend on each other."""
