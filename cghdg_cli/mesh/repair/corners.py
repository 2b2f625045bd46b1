"""Straight corners, where a cell's Jacobian vanishes and the gradients in it have no bound."""

from functools import cache
from itertools import combinations

import numpy as np

from cghdg_cli.mesh.cells import Cells
from cghdg_cli.reference.shapes import LINE, Shape, parts

_BENT = np.radians(6)  # a corner that is short of straight by more than this is sound
_JACOBIANS = (-0.02, 0.2)  # of the cell's mean; below these it is inside out rather than straight


@cache
def neighbours(shape: Shape) -> np.ndarray:
    """(v, dim): the other end of each edge at each vertex."""
    edges = parts(shape, LINE)
    return np.array([edges[(edges == v).any(1)].sum(1) - v for v in range(len(shape.vertices))])


def straight_corners(geometry: Cells) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The row and the vertex of each straight corner, and the angles (k, pairs) of its edges.

    The angles add up to a half turn in a plane, and to a whole turn in space. A quarter-point
    cell's Jacobian vanishes too, but on purpose, and its corner is not straight.
    """
    shape = geometry.shape
    jacobians = geometry.determinants(shape.vertices)
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = jacobians / geometry.determinants(shape.centre[None])
        rows, vertices = np.nonzero((shares > _JACOBIANS[0]) & (shares < _JACOBIANS[1]))
        steps = shape.vertices[neighbours(shape)] - shape.vertices[:, None]  # (v, dim, dim)
        tangents = geometry[rows].tangents(shape.vertices)[np.arange(len(rows)), vertices]
        edges = steps[vertices] @ tangents
        lengths = np.linalg.norm(edges, axis=2, keepdims=True)
        edges /= np.where(lengths > 1e-9 * lengths.max(1, keepdims=True), lengths, np.nan)
    a, b = np.transpose(list(combinations(range(shape.dim), 2)))
    angles = np.arccos((edges[:, a] * edges[:, b]).sum(2).clip(-1, 1))
    found = angles.sum(1) > (shape.dim - 1) * np.pi - _BENT
    return rows[found], vertices[found], angles[found]
