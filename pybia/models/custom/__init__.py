"""Mixtures of a family that the user writes. ``pybia.extend`` is their public address."""
