"""Uniform refinement, which follows curved cells and keeps every group."""

from dataclasses import replace
from functools import cache
from itertools import combinations, product

import numpy as np

from cghdg_cli.mesh.cells import Cells
from cghdg_cli.mesh.mesh import FACE_SHAPES, Mesh, make_block, spanning
from cghdg_cli.mesh.numbering import number_nodes
from cghdg_cli.mesh.raw import Group
from cghdg_cli.reference.elements import lagrange, match, nodes_on
from cghdg_cli.reference.shapes import LINE, QUAD, TETRA, TRIANGLE, Shape, parts
from cghdg_cli.runtime.arrays import find_rows, group_by

# A tetrahedron's inner octahedron is cut along the line between the middles of edges ab and cd.
_DIAGONALS = ((0, 2, 1, 3), (0, 1, 2, 3), (0, 3, 1, 2))


def _halves(simplex: Shape, diagonal: int) -> np.ndarray:
    """(children, v, dim). Each vertex of a child is the mean of two of its parent's."""
    corners = range(simplex.dim + 1)
    pairs = [[(i, j) for j in corners] for i in corners]
    if simplex is TRIANGLE:
        pairs.append(list(combinations(corners, 2)))
    if simplex is TETRA:
        a, b, c, d = _DIAGONALS[diagonal]
        ring = [(a, c), (a, d), (b, d), (b, c)]
        pairs += [[(a, b), (c, d), ring[i - 1], ring[i]] for i in range(4)]
    return simplex.vertices[pairs].mean(2)


@cache
def children(shape: Shape, diagonal: int = 0) -> np.ndarray:
    """(children, v): the vertices of each child, among the parent's second-order nodes."""
    factors = [_halves((LINE, TRIANGLE, TETRA)[d - 1], diagonal) for d in reversed(shape.factors)]
    corners = [[np.concatenate(v[::-1]) for v in product(*child)] for child in product(*factors)]
    return match(np.array(corners), lagrange(shape, 2).nodes)


def _shortest_diagonal(corners: np.ndarray) -> np.ndarray:
    """Cutting along it keeps the children of a tetrahedron from flattening, level after level."""
    spans = [corners[:, [a, b]].sum(1) - corners[:, [c, d]].sum(1) for a, b, c, d in _DIAGONALS]
    # Among equal lengths the first wins, whatever the round-off.
    return (np.linalg.norm(spans, axis=2).T * (1 + 1e-8 * np.arange(3))).argmin(1)


def refine(mesh: Mesh) -> Mesh:
    """Split each cell in 2^dim. The children of cell i are cells 2^dim·i and onwards."""
    numbering = number_nodes([(b.shape, b.vertices) for b in mesh.blocks], 2)
    points = np.empty((len(numbering.runs), mesh.dim))
    count = 2**mesh.dim
    blocks = []
    for block, nodes in zip(mesh.blocks, numbering.nodes):
        shape, corners = block.shape, mesh.points[block.vertices]
        parent = block.geometry or Cells(shape, 1, corners)
        middles = lagrange(shape, 2).nodes
        points[nodes] = parent.map(middles)
        points[nodes[:, match(shape.vertices, middles)]] = corners  # free of round-off
        vertices = np.empty((len(nodes), count, len(shape.vertices)), dtype=np.int64)
        coords = np.empty((len(nodes), count, *parent.coords.shape[1:]))
        cut = _shortest_diagonal(corners) if shape is TETRA else np.zeros(len(nodes))
        for (diagonal,), rows in group_by(cut):
            table = children(shape, diagonal)
            vertices[rows] = nodes[rows][:, table]
            if block.geometry is not None:
                xi = Cells(shape, 1, middles[table]).map(parent.basis.nodes).reshape(-1, mesh.dim)
                coords[rows] = parent[rows].map(xi).reshape(len(rows), *coords.shape[1:])
        geometry = Cells(shape, parent.order, coords.reshape(-1, *coords.shape[2:]))
        labels = np.repeat(block.labels, count)
        blocks.append(make_block(shape, vertices.reshape(len(labels), -1), labels, geometry))

    def split_faces(corners: np.ndarray) -> np.ndarray:
        faces = mesh.find_faces(corners)
        cells = mesh.faces.cells[faces, 0]
        pieces = [np.empty((0, 4), dtype=np.int64)]
        for (index, size), rows in group_by(mesh.block_of(cells), mesh.faces.corners[faces]):
            face = FACE_SHAPES[size]
            local = nodes_on(mesh.blocks[index].shape, face, 2)[:, children(face)]
            parents = (cells[rows] - mesh.starts[index])[:, None, None]
            piece = numbering.nodes[index][parents, local[mesh.faces.placements[faces[rows], 0]]]
            padding = ((0, 0), (0, len(QUAD.vertices) - size))
            pieces.append(np.pad(piece.reshape(-1, size), padding, constant_values=-1))
        return np.vstack(pieces)

    def spread_nodes(group: Group) -> Group:
        """A new vertex or edge is in a node set if the edge, face or cell that it lies in is."""
        outside = np.ones(len(mesh.points), dtype=bool)
        outside[group.members] = False
        members, gaps = [], [group.gaps[:0]]
        for old, new, nodes in zip(mesh.blocks, blocks, numbering.nodes):
            rows = np.flatnonzero(~outside[old.vertices].all(1))
            vertices, nodes = old.vertices[rows], nodes[rows]
            between = lagrange(old.shape, 1).values(lagrange(old.shape, 2).nodes).T > 1e-9  # (v, n)
            held = ~(outside[vertices] @ between)
            if len(group.gaps):
                a, b = np.triu_indices(len(between), 1)
                broken = spanning(vertices, group.gaps)  # (c, pairs)
                held &= ~(broken @ (between[a] & between[b]))
                i, j = np.triu_indices(nodes.shape[1], 1)
                either = between[:, i] | between[:, j]
                cell, pair = np.nonzero(held[:, i] & held[:, j] & broken @ (either[a] & either[b]))
                ends = np.sort(np.column_stack([nodes[cell, i[pair]], nodes[cell, j[pair]]]))
                edges = new.vertices[split_cells(rows)][:, parts(old.shape, LINE)].reshape(-1, 2)
                gaps.append(ends[find_rows(np.sort(edges), ends) >= 0])
            members.append(nodes[held])
        return replace(
            group,
            members=np.unique(np.concatenate(members)),
            gaps=np.unique(np.vstack(gaps), axis=0),
        )

    def split_cells(cells: np.ndarray) -> np.ndarray:
        return (cells[:, None] * count + np.arange(count)).ravel()

    return Mesh(
        points,
        blocks,
        [replace(g, members=split_cells(g.members)) for g in mesh.regions],
        [replace(g, members=split_faces(g.members)) for g in mesh.boundaries],
        [spread_nodes(g) for g in mesh.node_sets],
        mesh.order,
    )
