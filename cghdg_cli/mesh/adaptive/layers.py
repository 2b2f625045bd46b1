"""Thin layers of cells along edges of a mesh of tetrahedra.

Each edge of the mesh with just one end on the chosen edges is cut at `RATIO` of its length from
there, and again at `RATIO` of that. The tetrahedra fall into slices, which conform.
"""

from dataclasses import replace

import numpy as np

from cghdg_cli.mesh.adaptive.bisection import bisect, edges_of
from cghdg_cli.mesh.adaptive.subdivision import Children, Subdivision, joined
from cghdg_cli.reference.shapes import HEXAHEDRON, TETRA, WEDGE, Shape
from cghdg_cli.runtime.arrays import components, find_rows, group_by, unique_rows

RATIO = 0.2
_SHAPES = {4: TETRA, 6: WEDGE, 8: HEXAHEDRON}  # by their number of vertices
Spot = tuple[int, int, int]  # a near and a far vertex, and a level from 0 (far) to the near one


def without_chords(tree: Subdivision, edges: np.ndarray) -> Subdivision:
    """Bisect what joins two vertices on the coarse `edges` and does not run along them."""
    for _ in range(3):  # a bisection may add a vertex to those edges, and so a chord
        along = tree.along(edges)[0]
        every = edges_of(tree.batches[0]).reshape(-1, 2)
        joining = every[np.isin(every, along).all(1)]
        if not len(chords := joining[find_rows(along, joining) < 0]):
            break
        tree = bisect(tree, chords)
    return tree


def _slices(near: int, layers: int) -> list[list[Spot]]:
    """The slices of a tetrahedron whose first `near` vertices are on the edges."""
    tip = layers + 1
    cuts = [(a, b) for b in range(near, 4) for a in range(near)]
    slices = [[(a, b, j) for j in (k, k + 1) for a, b in cuts] for k in range(1, layers)]
    if near == 2:
        outer = [spot for b in (2, 3) for spot in ((0, b, 0), (0, b, 1), (1, b, 1))]
        inner = [spot for a in (0, 1) for spot in ((a, 2, tip), (a, 2, layers), (a, 3, layers))]
    else:
        outer = [(0, b, 0) for b in range(near, 4)] + [(a, b, 1) for a, b in cuts]
        inner = [(a, 3, tip) for a in range(near)] + [(a, b, layers) for a, b in cuts]
    return [outer, *slices, inner]


def layered(
    tree: Subdivision, edges: np.ndarray, layers: np.ndarray
) -> tuple[Subdivision, np.ndarray]:
    """Each of the coarse `edges` gets its number of `layers`, or that of one which it meets.

    Returns the cells, and the tetrahedron that each is a slice of.
    """
    (cells,) = tree.batches
    along, which = tree.along(edges)
    count = np.zeros(tree.count, dtype=int)
    np.maximum.at(count, along, layers[which, None])
    every = edges_of(cells).reshape(-1, 2)
    cluster = components(tree.count, *every[(count[every] > 0).all(1)].T)
    most = np.zeros_like(count)
    np.maximum.at(most, cluster, count)
    count = most[cluster]
    crossing = every[(count[every] > 0).sum(1) == 1]
    crossing = crossing[unique_rows(crossing)[0]]
    cuts = count[crossing].max(1)
    first = tree.count + np.cumsum(cuts) - cuts  # the vertex at level 1 on each

    order = np.argsort(count[cells.vertices] == 0, axis=1, kind="stable")
    vertices = np.take_along_axis(cells.vertices, order, 1)
    weights = np.take_along_axis(cells.weights, order[..., None], 1)
    found: dict[Shape, list[tuple[Children, np.ndarray]]] = {}
    for (near, depth), rows in group_by((count[vertices] > 0).sum(1), count[vertices[:, 0]]):
        if near in (0, 4):
            found.setdefault(TETRA, []).append((cells[rows], rows))
            continue
        for spots in _slices(near, depth):
            a, b, level = np.transpose(spots)
            ends = np.stack([vertices[rows][:, a], vertices[rows][:, b]], axis=2)
            cut = first[find_rows(crossing, np.sort(ends.reshape(-1, 2)))].reshape(len(rows), -1)
            numbers = np.select(
                [level == 0, level > depth], ends.transpose(2, 0, 1)[::-1], cut + level - 1
            )
            share = np.where(level > depth, 0.0, RATIO**level)[:, None]
            means = (1 - share) * weights[rows][:, a] + share * weights[rows][:, b]
            slab = Children(_SHAPES[len(spots)], numbers, cells.parents[rows], means)
            found.setdefault(slab.shape, []).append((slab, rows))
    batches = [joined([slab for slab, _ in alike]) for alike in found.values()]
    origins = np.concatenate([rows for alike in found.values() for _, rows in alike])
    return replace(tree, count=tree.count + int(cuts.sum()), batches=batches), origins
