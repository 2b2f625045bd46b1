"""Replacing some of a mesh's cells by others that fill the same space, with every group kept."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from cghdg_cli.mesh.cells import Cells
from cghdg_cli.mesh.mesh import Block, Mesh, make_block, spanning
from cghdg_cli.mesh.raw import Group
from cghdg_cli.mesh.repair.bulges import bulge
from cghdg_cli.reference.elements import lagrange
from cghdg_cli.reference.shapes import QUAD, SHAPES, Shape, parts
from cghdg_cli.runtime.arrays import find_rows

CENTRE = -1  # among a child's vertices, a new one in the middle of its parent
Pattern = tuple[int, ...]  # for each of a cell's vertices, the first that is the same node


@dataclass(frozen=True)
class Cut:
    """Cells of one block that are all cut alike."""

    block: int
    rows: np.ndarray  # (c,)
    pattern: Pattern
    shape: Shape  # of the children
    children: tuple[tuple[int, ...], ...]  # their vertices, among the parent's


def patterns(vertices: np.ndarray) -> np.ndarray:
    """(c, v): the `Pattern` of each cell."""
    return (vertices[:, :, None] == vertices[:, None, :]).argmax(2)


@cache
def _origins(
    shape: Shape, pattern: Pattern, child: Shape, vertices: tuple[int, ...], order: int
) -> tuple[np.ndarray, dict[int, np.ndarray]]:
    """Where a child's nodes lie in its parent (n, dim), and those inside a quadrilateral face.

    A collapsed vertex is several of the parent's. A node takes those of them that lie on the
    smallest edge or face that holds it.
    """
    same = np.array(pattern)
    pieces = [piece for part in SHAPES.values() for piece in parts(shape, part)]
    pieces.sort(key=len)
    hats = lagrange(child, 1).values(lagrange(child, order).nodes)
    xi, inside = np.zeros((len(hats), shape.dim)), {}
    for node, weights in enumerate(hats):
        between = {v: w for v, w in zip(vertices, weights) if w > 1e-9}
        piece = next((p for p in pieces if between.keys() <= set(same[p])), pieces[-1])
        for v, weight in between.items():
            places = shape.vertices if v == CENTRE else shape.vertices[piece[same[piece] == v]]
            xi[node] += weight * places.mean(0)
        if shape.dim == 3 and len(piece) == len(set(same[piece])) == 4:
            inside[node] = piece
    return xi, inside


def _child(parent: Cells, corners: np.ndarray, cut: Cut, vertices: tuple[int, ...]) -> Cells:
    """The straight child on `corners` (c, v + 1, d), with as much bulge as its parent has there.

    The parent's own map would not do: it is singular at the very corners that call for the cut.
    """
    own = Cells(cut.shape, 1, corners[:, list(vertices)])
    if parent.order == 1:
        return own
    xi, inside = _origins(parent.shape, cut.pattern, cut.shape, vertices, parent.order)
    coords = own.with_order(parent.order).coords
    twist = Cells(parent.shape, 1, corners[:, :-1]).map(xi) - coords
    for node, (a, b, c, d) in inside.items():  # a diagonal follows a warped face
        normal = np.cross(corners[:, d] - corners[:, a], corners[:, c] - corners[:, b])
        normal /= np.linalg.norm(normal, axis=1, keepdims=True).clip(min=1e-300)
        coords[:, node] += (twist[:, node] * normal).sum(1, keepdims=True) * normal
    return Cells(cut.shape, parent.order, coords + bulge(parent, xi))


def _geometry(mesh: Mesh, block: Block, rows: np.ndarray) -> Cells:
    corners = mesh.points[block.vertices[rows]]
    geometry = block.geometry[rows] if block.geometry else Cells(block.shape, 1, corners)
    return geometry if geometry.order == mesh.order else geometry.with_order(mesh.order)


def _faces(corners: np.ndarray, halved: np.ndarray, dim: int) -> np.ndarray:
    """A boundary's faces (f, 4), without repeated vertices, and with some in two halves."""
    corners = np.sort(corners, axis=1)
    corners[:, 1:][np.diff(corners, axis=1) == 0] = -1
    corners = np.sort(corners[(corners >= 0).sum(1) >= dim], axis=1)
    found = find_rows(np.sort(halved, axis=1), corners)
    halves = halved[found[found >= 0]][:, [[0, 1, 3], [0, 2, 3]]].reshape(-1, 3)
    padded = np.pad(halves, ((0, 0), (0, 1)), constant_values=-1)
    return np.vstack([corners[found < 0, ::-1], padded])


def _node_set(group: Group, halved: np.ndarray, centres: list[tuple[int, np.ndarray]]) -> Group:
    """A new diagonal or centre is in the set only if all of its face or cell is."""

    def whole(vertices: np.ndarray) -> np.ndarray:
        held = np.asarray(np.isin(vertices, group.members).all(1))
        held[held] = ~spanning(vertices[held], group.gaps).any(1)
        return held

    joined = halved[np.isin(halved[:, [0, 3]], group.members).all(1)]
    gaps = np.vstack([group.gaps, np.sort(joined[~whole(joined)][:, [0, 3]])])
    added = [first + np.flatnonzero(whole(vertices)) for first, vertices in centres]
    return replace(group, members=np.concatenate([group.members, *added]), gaps=gaps)


def apply_cuts(mesh: Mesh, cuts: list[Cut], halved: np.ndarray | None = None) -> Mesh:
    """`halved` (f, 4) lists the quadrilaterals that are cut, each from vertex 0 to vertex 3."""
    halved = np.empty((0, len(QUAD.vertices)), np.int64) if halved is None else halved
    points, centres = [mesh.points], []
    made: dict[Shape, list[tuple[np.ndarray, ...]]] = {}  # parents, vertices, coordinates
    for index, block in enumerate(mesh.blocks):
        kept = np.ones(len(block.labels), dtype=bool)
        for cut in (cut for cut in cuts if cut.block == index):
            kept[cut.rows] = False
            parent, own = _geometry(mesh, block, cut.rows), block.vertices[cut.rows]
            first = sum(map(len, points))
            if any(CENTRE in child for child in cut.children):
                points.append(parent.map(block.shape.centre[None])[:, 0])
                centres.append((first, own))
            corners = mesh.points[own]
            corners = np.concatenate([corners, corners.mean(1, keepdims=True)], axis=1)
            vertices = np.column_stack([own, first + np.arange(len(own))])
            for child in cut.children:
                coords = _child(parent, corners, cut, child).coords
                entry = mesh.starts[index] + cut.rows, vertices[:, list(child)], coords
                made.setdefault(cut.shape, []).append(entry)
        if len(rows := np.flatnonzero(kept)):
            entry = (
                mesh.starts[index] + rows,
                block.vertices[rows],
                _geometry(mesh, block, rows).coords,
            )
            made.setdefault(block.shape, []).append(entry)
    labels, blocks, parents = np.concatenate([b.labels for b in mesh.blocks]), [], []
    for shape, entries in made.items():
        cells, vertices, coords = map(np.concatenate, zip(*entries))
        order = np.argsort(cells, kind="stable")
        geometry = Cells(shape, mesh.order, coords[order])
        blocks.append(make_block(shape, vertices[order], labels[cells[order]], geometry))
        parents.append(cells[order])
    cells = np.concatenate(parents)
    return Mesh(
        np.vstack(points),
        blocks,
        [replace(g, members=np.flatnonzero(np.isin(cells, g.members))) for g in mesh.regions],
        [replace(g, members=_faces(g.members, halved, mesh.dim)) for g in mesh.boundaries],
        [_node_set(g, halved, centres) for g in mesh.node_sets],
        mesh.order,
    )
