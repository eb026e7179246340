"""What kernels are written in: Numba, with explicit vectors, unchecked views of arrays, and a shared cache."""
