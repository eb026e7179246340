"""Linear algebra on the matrices of all components at once, one in each lane of a pack.

A stack has the shape (packs, d, d, PACK); its spare lanes repeat the last component. A matrix that is not
positive definite gives NaN in its own lane.
"""

import math

from pybia._kernels.compiler.helpers import helper, tuned
from pybia._kernels.compiler.spans import Floats, Floats2, Floats4, Vectors, carve, clear, stacked
from pybia._kernels.compiler.vectors import PACK, larger, pack, smaller, total

DIAGONAL = 1e-16  # the summed squared correlations from which one more sweep leaves only rounding error


@helper
def fill_lanes(lines: Floats2, stack: Vectors) -> None:
    """Put line g of ``lines`` in lane g."""
    lanes = carve(stack, (len(stack), lines.shape[1], PACK))[0]
    for g in range(len(stack) * PACK):
        line = lines[smaller(g, len(lines) - 1)]
        for entry in range(len(line)):
            lanes[g // PACK, entry, g % PACK] = line[entry]


@helper
def read_lanes(stack: Floats4, stride: int, lines: Floats2) -> None:
    """Put every ``stride``-th entry of lane g in line g: with a stride of d + 1, the diagonal."""
    lanes = carve(stack, (len(stack), stack.shape[1] * stack.shape[2], PACK))[0]
    for g in range(len(lines)):
        for entry in range(lines.shape[1]):
            lines[g, entry] = lanes[g // PACK, entry * stride, g % PACK]


@helper
def set_diagonal(values: Floats, stack: Floats4) -> None:
    """The same diagonal matrix in every lane."""
    clear(stack)
    for p in range(len(stack)):
        for a in range(len(values)):
            stacked(stack)[p, a, a] = pack(values[a])


@tuned
def per_lane(values: Floats, lanes: Floats2) -> Vectors:
    """A number for each component, as packs."""
    for g in range(len(lanes) * PACK):
        lanes[g // PACK, g % PACK] = values[smaller(g, len(values) - 1)]
    return stacked(lanes)


@helper
def combine(
    first: Floats4, sign: float, factors: Floats, other: Floats4, out: Floats4, scratch: Floats
) -> None:
    """out = sign * first + factors * other, with a factor for each component."""
    scales = per_lane(factors, carve(scratch, (len(out), PACK))[0])
    for p in range(len(out)):
        for a in range(out.shape[1]):
            for b in range(out.shape[1]):
                stacked(out)[p, a, b] = sign * stacked(first)[p, a, b] + scales[p] * stacked(other)[p, a, b]


@helper
def pool(matrices: Floats2, factors: Floats, out: Floats4) -> None:
    """The sum of flat matrices, each times its factor, in every lane."""
    entries = stacked(carve(out, (len(out), matrices.shape[1], PACK))[0])
    for entry in range(matrices.shape[1]):
        value = 0.0
        for g in range(len(matrices)):
            value += factors[g] * matrices[g, entry]
        for p in range(len(out)):
            entries[p, entry] = pack(value)


@helper
def multiply(left: Floats4, right: Floats4, out: Floats4, symmetric: bool) -> None:
    """out = left @ right.T, at half the cost where that is known to be ``symmetric``."""
    d = out.shape[1]
    for p in range(len(out)):
        ours, theirs, product = stacked(left)[p], stacked(right)[p], stacked(out)[p]
        for a in range(d):
            for b in range(0, a + 1 if symmetric else d, 2):
                c = smaller(b + 1, a if symmetric else d - 1)
                first = second = pack(0.0)
                for k in range(d):
                    first += ours[a, k] * theirs[b, k]
                    second += ours[a, k] * theirs[c, k]
                product[a, b], product[a, c] = first, second
                if symmetric:
                    product[b, a], product[c, a] = first, second


@helper
def compose(axes: Floats4, variances: Floats2, out: Floats4, scratch: Floats) -> None:
    """The matrices with these variances along the rows of ``axes``."""
    count, d = len(out), out.shape[1]
    scaled, scratch = carve(scratch, out.shape)
    lanes = carve(scratch, (count, d, 1, PACK))[0]
    fill_lanes(variances, lanes)
    for p in range(count):
        for k in range(d):
            spread = math.sqrt(stacked(lanes)[p, k, 0])
            for a in range(d):
                stacked(scaled)[p, a, k] = spread * stacked(axes)[p, k, a]
    multiply(scaled, scaled, out, True)


@helper
def invert_roots(matrices: Floats4, roots: Floats4, log_dets: Floats, scratch: Floats) -> None:
    """Lower triangular U with U @ A @ U.T = I, and log det A."""
    d = roots.shape[1]
    logs, scratch = carve(scratch, (len(roots), PACK))
    row = stacked(carve(scratch, (d, PACK))[0])  # of the Cholesky factor
    for p in range(len(roots)):
        matrix, root, log_det = stacked(matrices)[p], stacked(roots)[p], pack(0.0)
        for a in range(d):
            rest = matrix[a, a]
            for b in range(a):
                value = pack(0.0)
                for k in range(b + 1):
                    value += root[b, k] * matrix[a, k]
                row[b] = value
                rest -= value * value
            scale = 1.0 / math.sqrt(rest)
            for b in range(a):
                value = pack(0.0)
                for k in range(b, a):
                    value -= row[k] * root[k, b]
                root[a, b], root[b, a] = value * scale, pack(0.0)
            root[a, a] = scale
            log_det += math.log(rest) + 0.0 * scale  # the vector log lets NaN pass unnoticed
        stacked(logs)[p] = log_det
    for g in range(len(log_dets)):
        log_dets[g] = logs[g // PACK, g % PACK]


@tuned
def turn(matrix: Vectors, axes: Vectors, a: int, b: int, apart: Vectors, off: Vectors) -> None:
    """Turn axes a and b by the least angle t with tan(2 t) = off / apart, and ``matrix``, seen along them, too."""
    tangent = off / (apart + math.copysign(math.sqrt(apart * apart + off * off) + 1e-150, apart))
    cosine = 1.0 / math.sqrt(1.0 + tangent * tangent)
    sine = tangent * cosine
    one, cross, other = matrix[a, a], matrix[a, b], matrix[b, b]
    for k in range(len(matrix)):
        first, second = axes[a, k], axes[b, k]
        axes[a, k], axes[b, k] = cosine * first + sine * second, cosine * second - sine * first
        first, second = matrix[a, k], matrix[b, k]
        matrix[a, k] = matrix[k, a] = cosine * first + sine * second
        matrix[b, k] = matrix[k, b] = cosine * second - sine * first
    left, right = cosine * one + sine * cross, cosine * cross + sine * other
    matrix[a, a] = cosine * left + sine * right
    matrix[a, b] = matrix[b, a] = cosine * right - sine * left
    matrix[b, b] = cosine * (cosine * other - sine * cross) - sine * (cosine * cross - sine * one)


@helper
def diagonalize(matrices: Floats4, axes: Floats4, most_sweeps: int) -> None:
    """Jacobi's method, which is the same for every lane, and quick from axes that are nearly right."""
    for p in range(len(axes)):
        matrix = stacked(matrices)[p]
        for _ in range(most_sweeps):
            left = pack(0.0)
            for distance in range(1, len(matrix)):
                for a in range(len(matrix) - distance):
                    b = a + distance
                    left += matrix[a, b] * matrix[a, b] / larger(matrix[a, a] * matrix[b, b], 1e-26)
                    turn(matrix, stacked(axes)[p], a, b, 0.5 * (matrix[a, a] - matrix[b, b]), matrix[a, b])
            if not total(left) > DIAGONAL:
                break
