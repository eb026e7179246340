"""The addresses at which three result classes were released. They live in ``pybia.workflows``."""
