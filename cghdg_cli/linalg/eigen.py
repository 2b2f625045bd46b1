"""The largest eigenvalues of an operator T that is symmetric in a mass inner product.

SciPy's solvers need a definite mass, or one of high rank. Traces have none, nor need a material:
a weight on a weightless spring has rank one. This is block Davidson, whose blocks also keep it
from missing one of two equal eigenvalues.
"""

from collections.abc import Callable

import numpy as np

from cghdg_cli.errors import SolveError

Map = Callable[[np.ndarray], np.ndarray]  # of rows (k, n)

_GUARD = 2  # more pairs than are wanted, which hastens the last of those
_RESIDUAL = 1e-4  # relative; an eigenvalue's error is its square
_DEPENDENT = 1e-14  # squared
_MOST_STEPS = 60
_MOST_BLOCKS = 7  # in the basis, before it is cut back


def _orthonormal(
    X: np.ndarray, mass: Map, basis: np.ndarray, weighted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What the rows add to an orthonormal basis, and its product with the mass."""
    MX = mass(X)
    lengths = np.sqrt(np.maximum(np.einsum("kn,kn->k", X, MX), 1e-300))[:, None]
    X = X / lengths
    for _ in range(2):  # once is not enough where much cancels
        X = X - (X @ weighted.T) @ basis
        values, vectors = np.linalg.eigh(X @ (MX := mass(X)).T)
        keep = values > _DEPENDENT * max(1, len(values))
        mixing = (vectors[:, keep] / np.sqrt(values[keep])).T
        X, MX = mixing @ X, mixing @ MX
        if not len(X):
            break
    return X, MX


def largest_eigenpairs(
    flexibility: Map, mass: Map, count: int, apart_from: np.ndarray, report: Callable[[float], None]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """θ, v and T v = θ v, where T = flexibility ∘ mass. There may be fewer than `count`.

    The v are orthonormal, also to the orthonormal rows `apart_from`. `flexibility` may give more
    than n columns, and those are carried along in T v.
    """
    fixed, n = apart_from.shape
    V, MV = apart_from, mass(apart_from)
    new = np.random.default_rng(0).standard_normal((count + _GUARD, n))
    theta, X, TX = np.empty(0), V[:0], V[:0]
    images: list[np.ndarray] = []
    for _ in range(_MOST_STEPS):
        new, weighted = _orthonormal(new, mass, V, MV)
        if not len(new):
            break
        V, MV = np.vstack([V, new]), np.vstack([MV, weighted])
        W = np.vstack([*images, flexibility(weighted)])
        H = MV[fixed:] @ W[:, :n].T
        values, vectors = np.linalg.eigh(H + H.T)
        theta, Y = values[::-1] / 2, vectors[:, ::-1].T
        top = np.flatnonzero(theta > _DEPENDENT * theta[0])[: count + _GUARD]
        theta, X, TX = theta[top], Y[top] @ V[fixed:], Y[top] @ W
        residuals = TX[:, :n] - theta[:, None] * X
        residuals -= (residuals @ MV.T) @ V  # round-off, and the motions that are left out
        sizes = np.sqrt(np.abs(np.einsum("kn,kn->k", residuals, mass(residuals)))) / theta
        report(float(np.mean(sizes[:count] <= _RESIDUAL)) if len(top) else 1.0)
        if (sizes[:count] <= _RESIDUAL).all():
            break
        new, images = residuals[sizes > _RESIDUAL], [W]
        if len(W) > _MOST_BLOCKS * (count + _GUARD):
            best = Y[: 3 * (count + _GUARD)]
            V, MV = (np.vstack([each[:fixed], best @ each[fixed:]]) for each in (V, MV))
            images = [best @ W]
    else:
        raise SolveError("The natural frequencies do not settle. Ask for fewer `modes`.")
    return theta[:count], X[:count], TX[:count]
