"""Preconditioned conjugate gradients, for several loads side by side."""

from collections.abc import Callable

import numpy as np

from cghdg_cli.errors import SolveError
from cghdg_cli.linalg.direct.pardiso import NotDefiniteError
from cghdg_cli.linalg.multilevel.twolevel import TwoLevel
from cghdg_cli.runtime import threads
from cghdg_cli.runtime.kernels import Doubles, kernel
from cghdg_cli.runtime.lanes import LANES, load, splat, store

MOST_ITERATIONS = 2000
_PATIENCE = 200  # iterations in which the error must fall tenfold
_SHARE = 1 << 18  # numbers


@kernel
def _add(out: Doubles, x: Doubles, b: float, y: Doubles, count: int) -> None:
    whole = count - count % LANES
    for i in range(0, whole, LANES):
        store(out, i, load(x, i) + splat(b) * load(y, i))
    for i in range(whole, count):
        out[i] = x[i] + b * y[i]


def _combine(out: np.ndarray, x: np.ndarray, factor: np.ndarray | float, y: np.ndarray) -> None:
    """out = x + factor · y on all threads, with a factor for each load."""
    (loads, size), factors = out.shape, factor * np.ones(len(out))

    def work(share: tuple[int, int]) -> None:
        k, i = share
        _add(out[k, i:], x[k, i:], factors[k], y[k, i:], min(_SHARE, size - i))

    threads.for_all(work, [(k, i) for k in range(loads) for i in range(0, size, _SHARE)])


def conjugate_gradients(
    levels: TwoLevel, rhs: np.ndarray, tolerance: float, watch: Callable[[list[float]], None]
) -> tuple[np.ndarray, int]:
    """x (loads, unknowns) in the scaled system, and the number of iterations.

    It stops when √(rᵀ M r), which estimates the error's energy norm, has fallen by `tolerance`.
    `watch` is shown the history of that fall, for the slowest load.
    """
    T = levels.matrix
    history: list[float] = []
    solution, active = np.zeros(rhs.shape), np.arange(len(rhs))
    x, r, p, t, q = solution, T.solve(rhs.copy()), *np.zeros((3, *rhs.shape))
    for iteration in range(MOST_ITERATIONS):
        coarse, rho = levels.correct(r)
        if not iteration:
            first, before = rho, np.full(len(rho), np.inf)
        if not (going := ~(rho <= tolerance**2 * first)).all():
            solution[active] = x
            if not going.any():
                return solution, iteration
            state = active, first, before, rho, coarse, x, r, p, t, q
            active, first, before, rho, coarse, x, r, p, t, q = (each[going] for each in state)
        history.append(min([float(np.sqrt(rho / first).max()), *history[-1:]]))
        if iteration > _PATIENCE and history[-1] > history[-_PATIENCE] / 10:
            break
        watch(history)
        # The direction p = z + β p; then t = T⁻ᵀ p, and T⁻¹ A t = t + T⁻¹ (p - t).
        _combine(p, r, rho / before, p)
        levels.prolong(coarse, p)
        _combine(t, p, 0.0, p)
        _combine(q, p, -1.0, T.solve_transposed(t))
        _combine(q, t, 1.0, T.solve(q))
        curvature, before = T.dot(p, q), rho
        if not (curvature > 0).all():
            raise NotDefiniteError("the matrix is not positive definite")
        _combine(x, x, rho / curvature, t)
        _combine(r, r, -rho / curvature, q)
    reached = history[-1]
    raise SolveError(f"it stalled at a residual of {reached:.1e} after {iteration + 1} iterations")
