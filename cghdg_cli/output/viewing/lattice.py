"""A reference cell cut into small simplices, and names by which cells know their shared points."""

from functools import cache
from itertools import permutations

import numpy as np

from cghdg_cli.reference.elements import lagrange
from cghdg_cli.reference.shapes import Shape


@cache
def lattice(shape: Shape, cuts: int) -> tuple[np.ndarray, np.ndarray]:
    """Points (q, dim) with `cuts` steps along each edge, and the simplices (t, dim + 1) of them.

    A grid's cubes are cut along every path between two opposite corners. A simplex is the part of
    the grid whose indices do not rise, and its coordinates are their differences.
    """
    dim = shape.dim
    steps = np.indices([cuts + 1] * dim).reshape(dim, -1).T
    strides = (cuts + 1) ** np.arange(dim)[::-1]
    paths = np.cumsum([[0, *order] for order in permutations(strides)], axis=1)
    simplices = (np.flatnonzero((steps < cuts).all(1))[:, None, None] + paths).reshape(-1, dim + 1)
    factors = np.split(steps, np.cumsum(shape.factors)[:-1], axis=1)
    xi = np.hstack([-np.diff(indices, axis=1, append=0) for indices in factors]) / cuts
    inside = (xi >= 0).all(1)
    return xi[inside], (np.cumsum(inside) - 1)[simplices[inside[simplices].all(1)]]


def scrambled(numbers: np.ndarray) -> np.ndarray:
    """Hashes, whose sums tell one set of numbers from another."""
    hashes = numbers.astype(np.uint64) + np.uint64(1)
    for _ in range(2):
        hashes *= np.uint64(0x9E3779B97F4A7C15)
        hashes ^= hashes >> np.uint64(31)
    return hashes


def point_names(shape: Shape, vertices: np.ndarray, xi: np.ndarray, cuts: int) -> np.ndarray:
    """(c, q): a hash of each lattice point's vertices and its weights on them, which are whole."""
    weights = (lagrange(shape, 1).values(xi) * cuts**3).round().astype(np.uint64)
    return scrambled(vertices) @ weights.T
