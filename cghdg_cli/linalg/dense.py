"""Batches of small definite matrices, one for each cell. LAPACK is slow to start on each.

The kernel serves once a large job has loaded it. A small job does not wait for that.
"""

import numpy as np

from cghdg_cli.runtime import kernels
from cghdg_cli.runtime.kernels import Doubles, kernel
from cghdg_cli.runtime.lanes import LANES, load, splat, store


@kernel
def _eliminate(batch: Doubles, count: int, n: int, width: int, substitute: bool) -> None:
    """Rows [Rᵀ R, B] become [R, R⁻ᵀ B]. With `substitute`, B becomes (Rᵀ R)⁻¹ B."""
    start = n - n % LANES
    for cell in range(count):
        R = batch[cell * n * width :]
        for a in range(n):
            pivot = R[a * width + a]
            for b in range(a):
                pivot -= R[b * width + a] ** 2
            scale = splat(1 / np.sqrt(pivot))
            for j in range(a - a % LANES, width, LANES):
                left = load(R, a * width + j)
                for b in range(a):
                    left -= splat(R[b * width + a]) * load(R, b * width + j)
                store(R, a * width + j, left * scale)
        for a in range(n - 1 if substitute else -1, -1, -1):
            for j in range(width - LANES, start - 1, -LANES):  # the last of these spoils R's row
                left = load(R, a * width + j)
                for b in range(n - 1, a, -1):
                    left -= splat(R[a * width + b]) * load(R, b * width + j)
                store(R, a * width + j, left * splat(1 / R[a * width + a]))


def _eliminated(K: np.ndarray, B: np.ndarray, substitute: bool) -> np.ndarray:
    count, n, k = B.shape
    rows = np.zeros((count, n, n + k + -(n + k) % LANES))
    rows[..., :n], rows[..., n : n + k] = K, B
    if kernels.loaded():
        _eliminate(rows, count, n, rows.shape[2], substitute)
    else:
        for a in range(n):
            rows[:, a : a + 1, a:] -= rows[:, None, :a, a] @ rows[:, :a, a:]
            rows[:, a, a:] /= np.sqrt(rows[:, a, a : a + 1])
    return rows[..., n : n + k]


def schur_complement(K: np.ndarray, n: int) -> np.ndarray:
    """The matrix that K (c, z, z) leaves once its first n unknowns are gone."""
    half = _eliminated(K[:, :n, :n], K[:, :n, n:], False)
    taken = np.ascontiguousarray(half.swapaxes(1, 2)) @ half
    return np.subtract(K[:, n:, n:], taken, out=taken)


def solve_definite(K: np.ndarray, B: np.ndarray) -> np.ndarray:
    """K⁻¹ B, for K (c, n, n) and B (c, n, k)."""
    return _eliminated(K, B, True) if kernels.loaded() else np.linalg.solve(K, B)
