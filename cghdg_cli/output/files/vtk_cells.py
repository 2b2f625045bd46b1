"""VTK's cell types, and the order in which it lists the evenly spaced nodes of each."""

from functools import cache
from itertools import product

import numpy as np

from cghdg_cli.reference.shapes import HEXAHEDRON, QUAD, TETRA, TRIANGLE, WEDGE, Shape

# Linear, quadratic, and Lagrange of any degree. More readers know the first two.
_TYPES = {
    TRIANGLE: (5, 22, 69),
    QUAD: (9, 28, 70),
    TETRA: (10, 24, 71),
    HEXAHEDRON: (12, 29, 72),
    WEDGE: (13, 32, 73),
}
_TETRA_EDGES = ((0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3))
_TETRA_FACES = ([0, 1, 3], [2, 3, 1], [0, 3, 2], [0, 2, 1])
Nodes = list[tuple[int, ...]]


def cell_type(shape: Shape, degree: int) -> int:
    return _TYPES[shape][min(degree, 3) - 1]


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


def _base(shape: Shape, k: int) -> tuple[Nodes, list[Nodes], Nodes]:
    """The corners, edges and inside of a quadrilateral, or of a hexahedron's or wedge's base."""
    span = range(1, k)
    inside: Nodes = [(i, j) for j, i in product(span, span) if shape is not WEDGE or i + j < k]
    bottom: Nodes = [(t, 0) for t in span]
    if shape is WEDGE:
        edges: list[Nodes] = [bottom, [(k - t, t) for t in span], [(0, k - t) for t in span]]
        return [(0, 0), (k, 0), (0, k)], edges, inside
    edges = [bottom, [(k, t) for t in span], [(t, k) for t in span], [(0, t) for t in span]]
    return [(0, 0), (k, 0), (k, k), (0, k)], edges, inside


@cache
def vtk_nodes(shape: Shape, k: int) -> np.ndarray:
    """(n, dim) on our reference cell, as a VTU file of version 1.0 lists them."""
    if shape.simplex:
        return _simplex(shape.dim + 1, k)[:, 1:] / k
    corners, edges, inside = _base(shape, k)
    rim = [node for edge in edges for node in edge]
    if shape is QUAD:
        return np.array(corners + rim + inside) / k

    def layers(nodes: Nodes, heights: tuple[int, int] | range) -> Nodes:
        return [(*node, z) for z in heights for node in nodes]

    ends, span = (0, k), range(1, k)
    # Before file version 2.2, a Lagrange hexahedron had its last two upright edges swapped.
    uprights = [corners[i] for i in (0, 1, 3, 2)] if shape is HEXAHEDRON and k > 2 else corners
    walls = edges if shape is WEDGE else [edges[i] for i in (3, 1, 0, 2)]
    on_walls, on_lids = (
        [node for wall in walls for node in layers(wall, span)],
        layers(inside, ends),
    )
    listed = layers(corners, ends) + layers(rim, ends)
    listed += [node for corner in uprights for node in layers([corner], span)]
    listed += on_lids + on_walls if shape is WEDGE else on_walls + on_lids
    return np.array(listed + layers(inside, span)) / k
