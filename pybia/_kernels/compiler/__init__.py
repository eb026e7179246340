"""What kernels are written in: Numba, with explicit vectors, unchecked views of arrays, and a shared cache."""

from pybia._kernels.compiler.internals import require_internals

require_internals()
