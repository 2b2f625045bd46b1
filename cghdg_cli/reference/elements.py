"""Lagrange bases and quadrature rules. This is the only module that knows of Basix."""

from dataclasses import dataclass
from functools import cache, lru_cache

import basix
import numpy as np

from cghdg_cli.reference.shapes import TETRA, TRIANGLE, Shape, frames

_BASIX = {
    "line": basix.CellType.interval,
    "triangle": basix.CellType.triangle,
    "quad": basix.CellType.quadrilateral,
    "tetra": basix.CellType.tetrahedron,
    "hexahedron": basix.CellType.hexahedron,
    "wedge": basix.CellType.prism,
}
_XIAO_GIMBUTAS_UP_TO = {TRIANGLE: 30, TETRA: 15}
_MOST_REMEMBERED = 400_000  # numbers in a table
_LONGEST_RULE = 2048  # more points are those of a search or a tie, and do not come again


@cache
def quadrature(shape: Shape, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Points (q, dim) and positive weights (q,), exact to `degree` in each factor of the shape."""
    tabulated = degree <= _XIAO_GIMBUTAS_UP_TO.get(shape, -1)
    rule = basix.QuadratureType.xiao_gimbutas if tabulated else basix.QuadratureType.gauss_jacobi
    points, weights = basix.make_quadrature(_BASIX[shape.name], max(degree, 1), rule)
    return np.asarray(points), np.asarray(weights)


def _orthonormal(shape: Shape, degree: int, xi: np.ndarray, derivatives: int) -> np.ndarray:
    """(1 + derivatives, points, n)"""
    points = np.array(xi.reshape(-1, shape.dim), dtype=float, order="C")
    table = basix.polynomials.tabulate_polynomial_set(
        _BASIX[shape.name], basix.PolysetType.standard, degree, derivatives, points
    )
    return np.asarray(table).transpose(0, 2, 1)


@dataclass(frozen=True, eq=False)
class Lagrange:
    """The polynomials of one degree in each factor of a shape, by their values at `nodes`."""

    shape: Shape
    degree: int
    nodes: np.ndarray  # (n, dim)
    coefficients: np.ndarray  # (n, n), in the orthonormal basis

    def __len__(self) -> int:
        return len(self.nodes)

    def values(self, xi: np.ndarray) -> np.ndarray:
        """(..., dim) -> (..., n)"""
        return _table(self, xi, 0).reshape(*xi.shape[:-1], len(self))

    def gradients(self, xi: np.ndarray) -> np.ndarray:
        """(..., dim) -> (..., dim, n)"""
        return _table(self, xi, 1).reshape(*xi.shape, len(self))


def _tabulate(basis: Lagrange, xi: np.ndarray, order: int) -> np.ndarray:
    """(points, derivatives of this order, n)"""
    table = _orthonormal(basis.shape, basis.degree, xi, order)[order:] @ basis.coefficients
    return np.ascontiguousarray(table.swapaxes(0, 1))


@lru_cache(128)
def _remembered(basis: Lagrange, xi: bytes, order: int) -> np.ndarray:
    table = _tabulate(basis, np.frombuffer(xi), order)
    table.flags.writeable = False
    return table


def _table(basis: Lagrange, xi: np.ndarray, order: int) -> np.ndarray:
    """Batch after batch asks for one rule's points, and at a high degree a batch is a few cells."""
    if xi.size > _LONGEST_RULE * basis.shape.dim or xi.size * len(basis) > _MOST_REMEMBERED:
        return _tabulate(basis, xi, order)
    return _remembered(basis, xi.astype(float).tobytes(), order)


def lagrange_at(shape: Shape, degree: int, nodes: np.ndarray) -> Lagrange:
    """The basis for any unisolvent set of nodes."""
    return Lagrange(shape, degree, nodes, np.linalg.inv(_orthonormal(shape, degree, nodes, 0)[0]))


@cache
def lagrange(shape: Shape, degree: int) -> Lagrange:
    """The basis on Gauss-Lobatto nodes, which are the same on a face from either side."""
    if degree == 1:
        return lagrange_at(shape, 1, shape.vertices)
    nodes = basix.create_lattice(
        _BASIX[shape.name], degree, basix.LatticeType.gll, True, basix.LatticeSimplexMethod.isaac
    )
    return lagrange_at(shape, degree, np.asarray(nodes))


def match(points: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """The row of `nodes` (n, dim) at which each of `points` (..., dim) lies."""
    distance = np.abs(points[..., None, :] - nodes).max(-1)
    assert (distance.min(-1) < 1e-9).all()
    return distance.argmin(-1)


@cache
def nodes_on(shape: Shape, part: Shape, degree: int) -> np.ndarray:
    """(p, n): the cell's nodes that are the part's own nodes, under each placement."""
    origin, axes = frames(shape, part)
    eta = lagrange(part, degree).nodes if part.dim else np.zeros((1, 0))
    return match(origin + eta @ axes, lagrange(shape, degree).nodes)


@cache
def inner_nodes(shape: Shape, degree: int) -> np.ndarray:
    """The nodes that lie on no smaller part of the shape."""
    if not shape.dim:
        return np.zeros(1, dtype=int)
    return np.flatnonzero(shape.outside(lagrange(shape, degree).nodes) < -1e-9)
