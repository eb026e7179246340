"""All of Numba. Each kernel speeds up something that is defined in NumPy elsewhere."""
