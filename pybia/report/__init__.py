"""Turns tables and figures into text and HTML, naming no model."""
