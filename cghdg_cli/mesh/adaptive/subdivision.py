"""Small cells inside those of a coarse mesh, whose shape and groups they inherit."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cghdg_cli.mesh.cells import Cells
from cghdg_cli.mesh.mesh import Block, Mesh, make_block, spanning
from cghdg_cli.mesh.raw import Group
from cghdg_cli.reference.elements import lagrange
from cghdg_cli.reference.shapes import (
    LINE,
    POINT,
    TETRA,
    TRIANGLE,
    Shape,
    orient,
    parts,
    placements,
)
from cghdg_cli.runtime.arrays import find_rows, group_by


@dataclass(frozen=True)
class Children:
    """Cells of one shape. Each vertex is a mean of those of the parent's reference cell."""

    shape: Shape
    vertices: np.ndarray  # (c, v)
    parents: np.ndarray  # (c,) cells of the coarse mesh
    weights: np.ndarray  # (c, v, 2^dim), padded with 0

    def __getitem__(self, rows: np.ndarray) -> "Children":
        return Children(self.shape, self.vertices[rows], self.parents[rows], self.weights[rows])


def joined(batches: list[Children]) -> Children:
    columns = zip(*((b.vertices, b.parents, b.weights) for b in batches))
    return Children(batches[0].shape, *map(np.concatenate, columns))


def _simplices(block: Block, start: int) -> Children:
    """Each cell is coned from its lowest vertex, and so is each face. So neighbours agree."""
    shape, count = block.shape, len(block.vertices)
    hats = np.eye(len(shape.vertices), 2**shape.dim)
    cell, local = np.arange(count), np.tile(np.arange(shape.dim + 1), (count, 1))
    if not shape.simplex:
        apex, bases = block.vertices.argmin(1), []
        for face in shape.face_shapes:
            corners = placements(shape, face)[orient(shape, face, block.vertices)[1]]  # (c, f, v)
            cell, far = np.nonzero((corners != apex[:, None, None]).all(2))
            for half in [slice(None)] if face.simplex else [[0, 1, 3], [0, 2, 3]]:
                bases.append(np.column_stack([cell, apex[cell], corners[cell, far][:, half]]))
        cell, local = np.vstack(bases)[:, 0], np.vstack(bases)[:, 1:]
    simplex = TRIANGLE if shape.dim == 2 else TETRA
    return Children(simplex, block.vertices[cell[:, None], local], start + cell, hats[local])


@dataclass(frozen=True)
class Subdivision:
    """The coarse mesh's vertices keep their numbers. Cells are numbered through the batches."""

    coarse: Mesh
    count: int  # of vertices
    batches: list[Children]

    @staticmethod
    def of(mesh: Mesh) -> "Subdivision":
        """The mesh as one batch of simplices."""
        simplices = [_simplices(block, start) for block, start in zip(mesh.blocks, mesh.starts)]
        return Subdivision(mesh, len(mesh.points), [joined(simplices)])

    def _map(self, parents: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """(c, n, 2^dim) -> (c, n, d)"""
        coarse = self.coarse
        x = np.empty((*weights.shape[:2], coarse.dim))
        for _, rows in group_by(coarse.block_of(parents), coarse.curved[parents]):
            cells = coarse.geometry(parents[rows])
            own = weights[rows, :, : len(cells.shape.vertices)]
            x[rows] = cells.map(own @ cells.shape.vertices)
            # A coordinate that all its vertices share is kept exactly, such as 0 on the axis.
            corners = coarse.points[coarse.vertices_of(parents[rows])][:, None]
            used = own[..., None] > 0
            low, high = (f(corners * np.where(used, 1, np.nan), 2) for f in (np.nanmin, np.nanmax))
            noise = 1e-14 * np.abs(corners).max((2, 3))[..., None]
            x[rows] = np.where((low == high) & (np.abs(x[rows] - low) < noise), low, x[rows])
        return x

    @cached_property
    def points(self) -> np.ndarray:
        points = np.empty((self.count, self.coarse.dim))
        for batch in self.batches:
            vertices, first = np.unique(batch.vertices, return_index=True)
            cell, local = np.unravel_index(first, batch.vertices.shape)
            weights = batch.weights[cell, local][:, None]
            points[vertices] = self._map(batch.parents[cell], weights)[:, 0]
        points[: len(self.coarse.points)] = self.coarse.points
        return points

    def _supports(self, batch: Children, part: Shape) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's parts (n, v), and the coarse vertices (n, 2^dim) that they lie between.

        Those are sorted, with -1 for padding.
        """
        corners = np.full((self.coarse.cell_count, batch.weights.shape[2]), -1, dtype=np.int32)
        for start, block in zip(self.coarse.starts, self.coarse.blocks):
            corners[start : start + len(block.labels), : block.vertices.shape[1]] = block.vertices
        local = parts(batch.shape, part)
        used = (batch.weights > 0)[:, local].any(2)
        between = np.sort(np.where(used, corners[batch.parents, None], -1), axis=2)
        return batch.vertices[:, local].reshape(-1, local.shape[1]), between.reshape(
            -1, used.shape[2]
        )

    def along(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The edges (e, 2) that lie on coarse `edges`, whose ends rise, and on which of those."""
        ends, between = self._supports(self.batches[0], LINE)
        on = np.where(between[:, -3] < 0, find_rows(edges, between[:, -2:]), -1)
        return np.sort(ends[on >= 0]), on[on >= 0]

    def _faces(self) -> tuple[np.ndarray, np.ndarray]:
        """The faces (f, 4) that lie on coarse ones, and on which."""
        known = np.sort(self.coarse.faces.vertices, axis=1)
        quads = np.flatnonzero(known[:, 0] >= 0)
        # A triangle in a quadrilateral may lie between three of its corners.
        threes = [np.sort(np.where(np.arange(4) == k, -1, known[quads])) for k in range(4)]
        table, owner = np.vstack([known, *threes]), np.r_[: len(known), np.tile(quads, 4)]
        corners, faces = [], []
        for batch in self.batches:
            for face in batch.shape.face_shapes:
                own, between = self._supports(batch, face)
                row = find_rows(table, between[:, -4:])
                on = (row >= 0) & (between[:, :-4] < 0).all(1)
                corners.append(np.pad(own[on], ((0, 0), (0, 4 - own.shape[1])), constant_values=-1))
                faces.append(owner[row[on]])
        return np.vstack(corners), np.concatenate(faces)

    def _node_sets(self) -> list[Group]:
        """A new vertex is in a set if all that it lies between are, with no gap among them."""
        if not self.coarse.node_sets:
            return []
        listed = [self._supports(batch, POINT) for batch in self.batches]
        between = np.empty((self.count, 2**self.coarse.dim), dtype=np.int32)
        for vertices, supports in listed:
            between[vertices[:, 0]] = supports
        groups = []
        for group in self.coarse.node_sets:
            members = np.flatnonzero(np.isin(between, np.append(group.members, -1)).all(1))
            members = members[~spanning(between[members], group.gaps).any(1)]
            groups.append(replace(group, members=members))
        return groups

    def _block(self, batch: Children, order: int) -> Block:
        labels = np.concatenate([block.labels for block in self.coarse.blocks])[batch.parents]
        if order == 1:
            return make_block(batch.shape, batch.vertices, labels)
        hats = lagrange(batch.shape, 1).values(lagrange(batch.shape, order).nodes)
        hats = np.where(np.abs(hats) < 1e-14, 0, hats)
        geometry = Cells(batch.shape, order, self._map(batch.parents, hats @ batch.weights))
        return make_block(batch.shape, batch.vertices, labels, geometry)

    def mesh(self, highest: int) -> Mesh:
        """The cells as a mesh, with a geometry of at most this order."""
        coarse = self.coarse
        order = coarse.order if coarse.curved.any() else 1
        if not all(block.shape.simplex for block in coarse.blocks):
            # On a simplex, a product of factors has more than the degree of each.
            order = max(order, 2) if coarse.dim == 2 else order + 1
        blocks = [self._block(batch, min(order, highest)) for batch in self.batches]
        order = max(block.geometry.order if block.geometry else 1 for block in blocks)
        parents = np.concatenate([batch.parents for batch in self.batches])
        regions = [
            replace(g, members=np.flatnonzero(np.isin(parents, g.members))) for g in coarse.regions
        ]
        mesh = Mesh(self.points, blocks, regions, [], self._node_sets(), order)
        corners, on = self._faces()
        faces = mesh.find_faces(corners)
        for group in coarse.boundaries:
            own = np.unique(faces[np.isin(on, coarse.find_faces(group.members))])
            mesh.boundaries.append(replace(group, members=mesh.faces.vertices[own]))
        return mesh
