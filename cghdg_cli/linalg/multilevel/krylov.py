"""Preconditioned conjugate gradients."""

from collections.abc import Callable

import numpy as np

from cghdg_cli.errors import SolveError
from cghdg_cli.linalg.direct.pardiso import NotDefiniteError

MOST_ITERATIONS = 2000
_PATIENCE = 200  # iterations in which the error must fall tenfold


def conjugate_gradients(
    precondition: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
    rhs: np.ndarray,
    tolerance: float,
    report: Callable[[float], None],
) -> tuple[np.ndarray, np.ndarray, int]:
    """x, its residual r and the number of iterations. `precondition` gives z = M r and A z.

    It stops when √(rᵀ M r), which estimates the error's energy norm, has fallen by `tolerance`.
    """
    x, r = np.zeros_like(rhs), rhs.copy()
    p, Ap = np.zeros_like(rhs), np.zeros_like(rhs)
    history: list[float] = []
    for iteration in range(MOST_ITERATIONS):
        z, Az = precondition(r)
        history.append(rho := float(r @ z))
        if abs(rho) <= tolerance**2 * history[0]:
            return x, r, iteration
        beta = rho / history[-2] if iteration else 0.0
        for direction, new in ((p, z), (Ap, Az)):
            direction *= beta
            direction += new
        curvature = float(p @ Ap)
        if not (rho > 0 and curvature > 0):
            raise NotDefiniteError("the matrix is not positive definite")
        if iteration > _PATIENCE and min(history) > min(history[:-_PATIENCE]) / 100:
            break
        x += np.multiply(p, rho / curvature, out=z)
        r -= np.multiply(Ap, rho / curvature, out=Az)
        report(np.log(min(history) / history[0]) / np.log(tolerance**2))
    reached = np.sqrt(min(history) / history[0])
    raise SolveError(f"it stalled at a residual of {reached:.1e} after {iteration + 1} iterations")
