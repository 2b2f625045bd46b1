"""VTK's cell types, and the order in which it lists the evenly spaced nodes of each.

A wedge is written as a hexahedron with one face collapsed, which holds the same polynomials. Before
9.7, VTK takes linear wedges for inside out and misses points in Lagrange ones. Several versions
also get the volume of a 27-node hexahedron wrong, unless it is given as a Lagrange cell.
"""

from collections.abc import Sequence
from functools import cache
from itertools import chain, product
from math import factorial

import numpy as np

from cghdg_cli.reference.shapes import HEXAHEDRON, QUAD, TETRA, TRIANGLE, WEDGE, Shape

# Linear, quadratic, and Lagrange of any degree. More readers know the first two.
_TYPES = {
    TRIANGLE: (5, 22, 69),
    QUAD: (9, 28, 70),
    TETRA: (10, 24, 71),
    HEXAHEDRON: (12, 72, 72),
    WEDGE: (12, 72, 72),
}
_TETRA_EDGES = ((0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3))
_TETRA_FACES = ([0, 1, 3], [2, 3, 1], [0, 3, 2], [0, 2, 1])
Nodes = list[tuple[int, ...]]


def cell_types(shape: Shape, degrees: np.ndarray) -> np.ndarray:
    return np.array(_TYPES[shape])[np.minimum(degrees, 3) - 1]


def point_counts(shape: Shape, degrees: np.ndarray) -> np.ndarray:
    if not shape.simplex:
        return (degrees + 1) ** shape.dim
    return np.prod([degrees + 1 + i for i in range(shape.dim)], axis=0) // factorial(shape.dim)


def _simplex(corners: int, k: int) -> np.ndarray:
    """Barycentric weights that add up to k: corners, edges, faces, then the same inside."""
    unit = np.eye(corners, dtype=int)
    if k == 0:
        return 0 * unit[:1]
    edges = _TETRA_EDGES[: 3 if corners == 3 else 6]
    listed = [k * unit] + [
        (k - t) * unit[[a]] + t * unit[[b]] for a, b in edges for t in range(1, k)
    ]
    if corners == 4 and k >= 3:
        listed += [(_simplex(3, k - 3) + 1) @ unit[face] for face in _TETRA_FACES]
    if k >= corners:
        listed.append(_simplex(corners, k - corners) + 1)
    return np.vstack(listed)


@cache
def vtk_nodes(shape: Shape, k: int) -> np.ndarray:
    """(n, dim) on our reference cell, as a VTU file of version 1.0 lists them."""
    if shape.simplex:
        return _simplex(shape.dim + 1, k)[:, 1:] / k
    if shape is WEDGE:
        r, s, t = vtk_nodes(HEXAHEDRON, k).T
        return np.column_stack([r * (1 - s), s, t])
    ends, span = (0, k), range(1, k)
    corners: Nodes = [(0, 0), (k, 0), (k, k), (0, k)]
    edges: list[Nodes] = [
        list(product(*pair)) for pair in ((span, [0]), ([k], span), (span, [k]), ([0], span))
    ]
    rim, inside = list(chain(*edges)), [(i, j) for j, i in product(span, span)]
    if shape is QUAD:
        return np.array(corners + rim + inside) / k

    def layers(nodes: Sequence[tuple[int, ...]], heights: Sequence[int]) -> Nodes:
        return [(*node, z) for z in heights for node in nodes]

    listed = layers(corners, ends) + layers(rim, ends)
    # Before file version 2.2, a Lagrange hexahedron had its last two upright edges swapped.
    listed += [node for i in (0, 1, 3, 2) for node in layers([corners[i]], span)]
    listed += [node for i in (3, 1, 0, 2) for node in layers(edges[i], span)]
    return np.array(listed + layers(inside, ends) + layers(inside, span)) / k
