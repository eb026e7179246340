"""The distributions that columns can have within a class."""
