"""Straight corners, where a cell's Jacobian vanishes and the gradients in it have no bound."""

from functools import cache
from itertools import combinations

import numpy as np

from cghdg_cli.mesh.cells import Cells
from cghdg_cli.mesh.mesh import Block, Mesh
from cghdg_cli.mesh.repair.collapsed import repeating
from cghdg_cli.reference.shapes import LINE, QUAD, Shape, parts
from cghdg_cli.runtime.threads import chunks

_BENT = np.radians(6)  # a corner that is short of straight by more than this is sound
_JACOBIANS = (-0.02, 0.2)  # of the cell's mean; below these it is inside out rather than straight
_NEARLY_STRAIGHT = np.radians(160)
_QUARTER = 0.01  # of its edge: a shorter tangent has no direction to speak of
_WEAK = 0.5  # of the mean Jacobian at the corners of a face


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
        x, own = geometry[rows].map(shape.vertices), np.arange(len(rows))[:, None]
        chords = x[own, neighbours(shape)[vertices]] - x[own, vertices[:, None]]
        chords = np.linalg.norm(chords, axis=2, keepdims=True)
        least = np.maximum(_QUARTER * chords, 1e-9 * chords.max(1, keepdims=True))
        edges /= np.where(lengths > least, lengths, np.nan)
    a, b = np.transpose(list(combinations(range(shape.dim), 2)))
    angles = np.arccos((edges[:, a] * edges[:, b]).sum(2).clip(-1, 1))
    found = angles.sum(1) > (shape.dim - 1) * np.pi - _BENT
    return rows[found], vertices[found], angles[found]


def corners_to_cut(mesh: Mesh, block: Block) -> np.ndarray:
    """(k, 3): each corner to cut through, as its row, its local quadrilateral and its place."""
    quads, found = parts(block.shape, QUAD), [np.empty((0, 3), np.int64)]
    pairs = list(combinations(range(mesh.dim), 2))
    for rows in chunks(len(block.labels), 100):
        plain = Cells(block.shape, 1, mesh.points[block.vertices[rows]])
        at, vertex, angles = straight_corners(block.geometry[rows] if block.geometry else plain)
        # Where no one face has a straight angle, three faces lie in a plane, and all are cut.
        chosen = (angles > _NEARLY_STRAIGHT) | (angles <= _NEARLY_STRAIGHT).all(1, keepdims=True)
        k, pair = np.nonzero(chosen)
        ends = np.take_along_axis(neighbours(block.shape)[vertex[k]], np.take(pairs, pair, 0), 1)
        between = (quads[None, :, :, None] == ends[:, None, None]).sum((2, 3)) == 2  # (k, quads)
        i, quad, corner = np.nonzero(between[..., None] & (quads == vertex[k, None, None]))
        found.append(np.column_stack([rows[at[k[i]]], quad, corner]))
    corners = np.vstack(found)
    return corners[~repeating(block.vertices[corners[:, 0]])]


def weak_corners(mesh: Mesh, block: Block) -> np.ndarray:
    """The same for collapsed cells: a base's corner that the other diagonal would make a sliver."""
    rows, quads = np.flatnonzero(repeating(block.vertices)), parts(block.shape, QUAD)
    if not len(rows):
        return np.empty((0, 3), np.int64)
    cells = Cells(block.shape, 1, mesh.points[block.vertices[rows]])
    jacobians = cells.determinants(block.shape.vertices)[:, quads]  # (c, quads, 4)
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = jacobians / jacobians.mean(2, keepdims=True)
    at, quad = np.nonzero((shares.min(2) < _WEAK) & ~repeating(block.vertices[rows][:, quads]))
    return np.column_stack([rows[at], quad, shares[at, quad].argmin(1)])
