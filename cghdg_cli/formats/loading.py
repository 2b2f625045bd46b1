"""From what a file holds to a checked mesh."""

from collections import Counter
from dataclasses import replace
from itertools import product

import numpy as np

from cghdg_cli.errors import InputError
from cghdg_cli.formats.common.node_order import CORNERS, TYPES, reference_nodes
from cghdg_cli.mesh.cells import Cells
from cghdg_cli.mesh.mesh import Block, Mesh, make_block, place
from cghdg_cli.mesh.raw import Group, RawBlock, RawMesh
from cghdg_cli.mesh.repair.mend import mend
from cghdg_cli.reference.elements import lagrange, lagrange_at, match
from cghdg_cli.reference.shapes import LINE, SHAPES, Shape, parts
from cghdg_cli.runtime.arrays import group_by

_PLANAR = 1e-6  # of the mesh's size: some files keep only seven digits
_BY_CORNERS = {(len(corners[0]), len(corners)): shape for shape, corners in CORNERS.items()}


def interpolation(shape: Shape, order: int, given: np.ndarray) -> np.ndarray:
    """The matrix from values at a file's nodes to values at ours."""
    ours = lagrange(shape, order).nodes
    if len(given) == len(ours):
        return lagrange_at(shape, order, given).values(ours)
    # A serendipity cell has the second-order monomials that are quadratic in at most one factor.
    splits = np.cumsum(shape.factors)[:-1]
    powers = []
    for power in product(range(3), repeat=shape.dim):
        degrees = [int(part.sum()) for part in np.split(np.array(power), splits)]
        if max(degrees) <= 2 and degrees.count(2) <= 1:
            powers.append(power)
    at_ours, at_given = ((xi[:, None] ** powers).prod(-1) for xi in (ours, given))
    return at_ours @ np.linalg.inv(at_given)


def _in_plane(points: np.ndarray, used: np.ndarray, warnings: list[str]) -> np.ndarray:
    """Two coordinates for a flat mesh that has three."""
    x = points[used]
    extent = np.ptp(x, axis=0)
    tolerance = _PLANAR * np.linalg.norm(extent)
    if extent[2] <= tolerance:
        return points[:, :2]
    if extent.min() <= tolerance:
        axes = np.delete(np.eye(3), extent.argmin(), axis=0)
    else:
        centred = x - x.mean(0)
        normal = np.linalg.eigh(centred.T @ centred)[1][:, 0]
        if np.ptp(centred @ normal) > 10 * tolerance:
            raise InputError(
                "The mesh has only surface cells, and they do not lie in one plane. Shells are "
                "not supported: mesh the volume (in Gmsh, give it a physical group too)."
            )
        first = np.eye(3)[0] - normal[0] * normal
        first /= np.linalg.norm(first)
        second = np.cross(normal, first)
        axes = np.array([first, second * np.sign(second[np.abs(second).argmax()])])
    x_axis, y_axis = (place(axis.round(12)) for axis in axes)
    warnings.append(
        f"The mesh does not lie in the x-y plane. In the case, x runs along the file's {x_axis} "
        f"and y along its {y_axis}."
    )
    return points @ axes.T


def _as_brick(raw: RawBlock) -> RawBlock:
    """Pyramids as hexahedra whose top is collapsed, which have the same shape."""
    shape, order, given = reference_nodes(raw.type)
    if shape != "pyramid":
        return raw
    type = "hexahedron" if order == 1 else "hexahedron20"
    xi = reference_nodes(type)[2].copy()
    xi[:, :2] *= 1 - xi[:, 2:]
    return RawBlock(type, raw.nodes[:, match(xi, given)], raw.labels)


def _block(raw: RawBlock, points: np.ndarray, corners: np.ndarray, order: int) -> Block:
    brick = _as_brick(raw)
    name, own_order, given = reference_nodes(brick.type)
    shape = SHAPES[name]
    coords = points[brick.nodes]
    coords = coords[:, :1] + interpolation(shape, own_order, given) @ (coords - coords[:, :1])
    if raw.type == "pyramid14":
        coords[:, match(np.array([0.5, 0.5, 0]), lagrange(shape, 2).nodes)] = points[
            raw.nodes[:, 13]
        ]
    geometry = Cells(shape, own_order, coords)
    if own_order != order:
        geometry = geometry.with_order(order)
    return make_block(shape, corners, raw.labels, geometry)


def _gaps_and_loose(raw: RawBlock, inside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A `Group`'s gaps (g, 2) and loose nodes in one block, given which nodes are `inside`."""
    name, order, given = reference_nodes(raw.type)
    shape, nodes = SHAPES[name], raw.nodes[inside[raw.nodes].any(1)]
    steps = np.linspace(0, 1, order + 1)[:, None]
    ends = shape.vertices[parts(shape, LINE)]
    edges = nodes[:, match(ends[:, :1] * (1 - steps) + ends[:, 1:] * steps, given)]
    held = inside[edges]  # (c, edges, order + 1)
    between = lagrange(shape, 1).values(given).T > 1e-9  # (v, n)
    loose = inside[nodes] & (~inside[nodes[:, match(shape.vertices, given)]] @ between)
    return edges[held[..., 0] & held[..., -1] & ~held.all(2)][:, [0, -1]], nodes[loose]


def _node_set(
    group: Group, blocks: list[RawBlock], points: np.ndarray, vertex: np.ndarray, count: int
) -> Group:
    inside = np.zeros(len(points), dtype=bool)
    inside[group.members] = True
    found = [_gaps_and_loose(b, inside) for b in blocks if reference_nodes(b.type)[1] > 1]
    gaps, loose = map(np.concatenate, zip((group.gaps, group.loose), *found))
    members = vertex[group.members]
    return replace(
        group,
        members=members[members < count],
        points=points[group.members],
        gaps=np.unique(np.sort(vertex[gaps]), axis=0),
        loose=np.flatnonzero(np.isin(group.members, loose)),
    )


def assemble(raw: RawMesh) -> tuple[Mesh, list[str]]:
    """The cells as the file has them, unchecked, and what the user should know about them."""
    warnings = list(raw.warnings)
    given = [block for block in raw.blocks if len(block.nodes)]
    filled = [_as_brick(block) for block in given]
    types = [reference_nodes(block.type) for block in filled]
    dim = SHAPES[types[0][0]].dim if types else 0
    if dim < 2:
        raise InputError(
            "The mesh has no surface or volume cells. Mesh it in 2D or 3D "
            "(in Gmsh, give the surface or volume a physical group too)."
        )
    points = np.asarray(raw.points, dtype=float)
    if points.shape[1] < dim or np.abs(points).max() > 1e50:
        raise InputError(f"The mesh's nodes do not have {dim} usable coordinates. Export it again.")
    if points.shape[1] > dim:
        points = _in_plane(points, np.concatenate([b.nodes.ravel() for b in filled]), warnings)

    corners = [b.nodes[:, match(SHAPES[t[0]].vertices, t[2])] for b, t in zip(filled, types)]
    is_vertex = np.zeros(len(points), dtype=bool)
    for rows in corners:
        is_vertex[rows] = True
    # Other nodes get a number that no face has; the last entry keeps the padding -1.
    vertex = np.append(np.where(is_vertex, np.cumsum(is_vertex) - 1, is_vertex.sum()), -1)
    order = max(t[1] for t in types)
    blocks = [_block(b, points, vertex[rows], order) for b, rows in zip(given, corners)]
    node_sets = [_node_set(g, filled, points, vertex, int(is_vertex.sum())) for g in raw.node_sets]
    boundaries = [replace(g, members=vertex[g.members]) for g in raw.boundaries]
    return Mesh(
        points[is_vertex], blocks, list(raw.regions), boundaries, node_sets, order
    ), warnings


def from_raw(raw: RawMesh, distance: float | None = None) -> tuple[Mesh, list[str]]:
    """The mesh, mended and checked, with its nodes merged if they lie within `distance`."""
    mesh, warnings = assemble(raw)
    return mend(mesh, warnings, distance), warnings


def census(raw: RawMesh) -> dict[str, int]:
    """How many cells there are of each type, with a collapsed cell counted as what it is."""
    counts: Counter[str] = Counter()
    for block in raw.blocks:
        name, order, given = reference_nodes(block.type)
        corners = block.nodes[:, : len(CORNERS[name])]
        for (distinct,), rows in group_by(1 + (np.diff(np.sort(corners)) > 0).sum(1)):
            shape = _BY_CORNERS.get((given.shape[1], distinct), name)
            alike = (type for type, entry in TYPES.items() if entry[:2] == (shape, order))
            counts[block.type if shape == name else next(alike, shape)] += len(rows)
    return dict(counts)
