"""The outer faces of a deck's elements, with all their nodes and their own shape functions."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from cghdg_cli.formats.common.builder import Builder, Elements
from cghdg_cli.formats.common.layouts import FACES
from cghdg_cli.formats.common.node_order import reference_nodes
from cghdg_cli.reference.elements import quadrature
from cghdg_cli.reference.shapes import LINE, QUAD, TRIANGLE, cross
from cghdg_cli.runtime.arrays import find_rows, group_by, unique_rows

INNER, ABSENT = -1, -2
_WIDTH = 9  # four corners, the middles of the edges that start at them, and the centre
# By the number of nodes: the shape, the columns that hold them, and the powers that they span.
_KINDS = {
    (2, 2): (LINE, [0, 1], "0 1"),
    (2, 3): (LINE, [0, 1, 4], "0 1 2"),
    (3, 3): (TRIANGLE, [0, 1, 2], "00 10 01"),
    (3, 6): (TRIANGLE, [0, 1, 2, 4, 5, 6], "00 10 01 20 11 02"),
    (4, 4): (QUAD, [0, 1, 2, 3], "00 10 01 11"),
    (4, 8): (QUAD, list(range(8)), "00 10 01 11 20 02 21 12"),
    (4, 9): (QUAD, list(range(9)), "00 10 01 11 20 02 21 12 22"),
}
_CORNERS = {2: [[0], [1]], 3: [[0, 0], [1, 0], [0, 1]], 4: [[0, 0], [1, 0], [1, 1], [0, 1]]}


def _spots(corners: np.ndarray) -> np.ndarray:
    """(9, d): where the nodes of a face with these corners would lie, or NaN."""
    spots, count = np.full((_WIDTH, corners.shape[1]), np.nan), len(corners)
    spots[:count] = corners
    edges = count if count > 2 else 1
    spots[4 : 4 + edges] = ((corners + np.roll(corners, -1, axis=0)) / 2)[:edges]
    if count == 4:
        spots[8] = corners.mean(0)
    return spots


@cache
def _basis(corners: int, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A rule's weights (q,), and there the values (q, 9) and gradients (q, dim, 9)."""
    shape, columns, spelled = _KINDS[corners, count]
    powers = np.array([[int(digit) for digit in word] for word in spelled.split()])
    xi, weights = quadrature(shape, 7)
    nodes = _spots(np.array(_CORNERS[corners], float))[columns]
    coefficients = np.zeros((count, _WIDTH))
    coefficients[:, columns] = np.linalg.inv((nodes[:, None] ** powers).prod(-1))
    monomials = (xi[:, None] ** powers).prod(-1)
    slopes = monomials[:, None] * powers.T / xi[:, :, None]
    return weights, monomials @ coefficients, slopes @ coefficients


def _face_nodes(block: Elements, corners: list[int], rows: np.ndarray) -> np.ndarray:
    given = reference_nodes(block.type)[2]
    there = np.abs(_spots(given[corners])[:, None] - given).sum(-1) < 1e-9
    return np.where(there.any(1), block.nodes[rows][:, there.argmax(1)], -1)


def _distinct(corners: np.ndarray) -> np.ndarray:
    """Each row's nodes in order, with -1 for those that a collapsed element repeats."""
    rows = np.sort(corners, axis=1)
    rows[:, 1:][rows[:, 1:] == rows[:, :-1]] = -1
    return np.sort(rows, axis=1)


@dataclass(frozen=True)
class Integrals:
    """Over each of some faces, with N its shape functions. Absent nodes have zeros."""

    products: np.ndarray  # (f, 9, 9) of N N
    normals: np.ndarray  # (f, 9, d) of N n, with n outward
    moments: np.ndarray  # (f, d) of x
    nominal: np.ndarray  # (f, 9) each node's share of a flat parallelogram or triangle

    @property
    def shares(self) -> np.ndarray:
        return self.products.sum(2)

    @property
    def areas(self) -> np.ndarray:
        return self.products.sum((1, 2))


class Outside:
    """Faces are known by their row in `nodes`."""

    def __init__(self, builder: Builder, points: np.ndarray) -> None:
        self.points, dim = points, builder.dim
        sides = [
            (block, side, corners)
            for block in builder.blocks
            if block.dim == dim
            for side, corners in enumerate(FACES[block.shape])
        ]
        corners = [
            np.pad(b.corners[:, c], ((0, 0), (0, 4 - len(c))), constant_values=-1)
            for b, _, c in sides
        ]
        keys = _distinct(np.vstack(corners))
        same = unique_rows(keys)[1]
        real = (keys >= 0).sum(1) >= dim
        outer = real & (np.bincount(same)[same] == 1)
        numbers = np.where(outer, np.cumsum(outer) - 1, np.where(real, INNER, ABSENT))
        self._keys = keys[outer]
        self.of_element = np.full((builder.count, 6), ABSENT)  # by the element's own face numbers
        nodes, inside, start = [], [], 0
        for block, side, own in sides:
            span = slice(start, start := start + len(block.nodes))
            self.of_element[block.indices, side] = numbers[span]
            nodes.append(_face_nodes(block, own, outer[span]))
            inside.append(points[block.corners[outer[span]]].mean(1))
        self.nodes, self._inside = np.vstack(nodes), np.vstack(inside)  # (f, 9), (f, d)
        self.elements, self.sides = np.empty((2, len(self.nodes)), np.int64)
        outer = self.of_element >= 0
        rows = self.of_element[outer]
        self.elements[rows], self.sides[rows] = np.nonzero(outer)
        self.thickness = np.ones(len(self.nodes))  # that of a plane element's section

    def find(self, corners: np.ndarray) -> np.ndarray:
        """The face with each row of corners (f, 4), or INNER. Those with no area are dropped."""
        keys = _distinct(corners)
        return find_rows(self._keys, keys[(keys >= 0).sum(1) >= self.points.shape[1]])

    def nodes_of(self, faces: np.ndarray) -> np.ndarray:
        return np.setdiff1d(self.nodes[faces], [-1])

    def within(self, nodes: np.ndarray, but_corners: bool = False) -> np.ndarray:
        """The faces that have all their nodes, or all but a 6-node face's corners, among these."""
        inside = np.zeros(len(self.points) + 1, bool)
        inside[nodes] = inside[-1] = True
        has = inside[self.nodes]
        if but_corners:
            has[(self.nodes[:, 3] < 0) & (self.nodes[:, 5] >= 0), :3] = True
        return np.flatnonzero(has.all(1))

    def integrals(self, faces: np.ndarray, about_axis: bool) -> Integrals:
        """Through the thickness, or all around the y axis."""
        count, dim, table = len(faces), self.points.shape[1], self.nodes[faces]
        shapes = (_WIDTH, _WIDTH), (_WIDTH, dim), (dim,), (_WIDTH,)
        found = Integrals(*(np.empty((count, *shape)) for shape in shapes))
        for kind, rows in group_by((table[:, :4] >= 0).sum(1), (table >= 0).sum(1)):
            weights, values, gradients = _basis(*kind)
            coords = self.points[table[rows]]
            x = values @ coords  # (f, q, d)
            normal = cross(gradients @ (coords - coords[:, :1])[:, None]) * weights[:, None]
            outward = (normal * (x - self._inside[faces[rows], None])).sum((1, 2))
            normal *= (np.sign(outward) * self.thickness[faces[rows]])[:, None, None]
            normal *= 2 * np.pi * x[..., :1] if about_axis else 1
            area = np.linalg.norm(normal, axis=2)
            found.products[rows] = (values.T * area[:, None]) @ values
            found.normals[rows] = values.T @ normal
            found.moments[rows] = (area[..., None] * x).sum(1)
            found.nominal[rows] = weights @ values / weights.sum()
        return found
