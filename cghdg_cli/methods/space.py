"""The global unknowns: Lagrange nodes in the CG cells, and on the faces that carry a trace."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cghdg_cli.fem.sides import Sides, sides
from cghdg_cli.mesh.mesh import FACE_SHAPES
from cghdg_cli.mesh.numbering import number_nodes
from cghdg_cli.problem.problem import Problem
from cghdg_cli.reference.elements import Lagrange, lagrange, nodes_on
from cghdg_cli.reference.shapes import Shape
from cghdg_cli.runtime.arrays import group_by

Carrier = tuple[Lagrange, np.ndarray, np.ndarray]  # a basis, nodes (e, n) and vertices (e, v)


@dataclass(frozen=True)
class Patch:
    """Cells whose local problems are alike: one domain, one shape, all curved or all straight."""

    domain: int
    shape: Shape
    cells: np.ndarray  # (c,)
    nodes: np.ndarray  # (c, n): in HDG, those of the trace, face by face
    trace_degrees: tuple[int, ...] = ()  # in HDG, on each local face


@dataclass(frozen=True)
class Surface:
    """A batch of faces with the global field on them: the trace if there is one, or else CG's."""

    rows: np.ndarray  # (f,) among the faces that were asked for
    sides: Sides
    domain: int
    basis: Lagrange
    nodes: np.ndarray  # (f, n)
    traced: bool


def _trace_degrees(problem: Problem) -> np.ndarray:
    """(faces,), 0 for no trace. HDG cells ask for one, and so do CG sides that cannot be merged."""
    degree = np.array([d.degree for d in problem.domains] + [0], dtype=np.int8)
    hybrid = np.array([d.hybrid for d in problem.domains] + [False])
    a, b = problem.domain_of[problem.mesh.faces.cells.T]
    degrees = np.maximum((degree * hybrid)[a], (degree * hybrid)[b])
    unequal = (degrees == 0) & (b >= 0) & (degree[a] != degree[b])
    degrees[unequal] = np.maximum(degree[a[unequal]], degree[b[unequal]])
    for tie in problem.ties:
        carrier, tied = hybrid[list(tie.domains)]
        if tied or not carrier:
            # A trace that another is projected from needs a degree more, or σ loses half an order.
            faces = tie.overlaps.faces[:, 0]
            degrees[faces] = np.maximum(degrees[faces], degree[list(tie.domains)].max() + tied)
    return degrees


class Space:
    def __init__(self, problem: Problem) -> None:
        self.problem, mesh = problem, problem.mesh
        self.trace_degree = _trace_degrees(problem)
        self.patches: list[Patch] = []
        self.count = 0
        self._runs: list[np.ndarray] = []
        every = np.arange(mesh.cell_count)
        alike = list(group_by(problem.domain_of[:-1], mesh.block_of(every), mesh.curved))
        kinds = [(domain, mesh.blocks[block].shape, cells) for (domain, block, _), cells in alike]
        self._number_cg([kind for kind in kinds if not problem.domains[kind[0]].hybrid])
        self._number_traces([kind for kind in kinds if problem.domains[kind[0]].hybrid])
        self.patch_of, self.row_of = np.empty((2, mesh.cell_count), dtype=np.int32)
        for index, patch in enumerate(self.patches):
            self.patch_of[patch.cells], self.row_of[patch.cells] = index, range(len(patch.cells))

    def _number_cg(self, kinds: list[tuple[int, Shape, np.ndarray]]) -> None:
        """Domains of one degree are numbered together, so they share nodes where they meet."""
        mesh, domains = self.problem.mesh, self.problem.domains
        for degree in sorted({domains[kind[0]].degree for kind in kinds}):
            same = [kind for kind in kinds if domains[kind[0]].degree == degree]
            numbering = number_nodes([(shape, mesh.vertices_of(c)) for _, shape, c in same], degree)
            for kind, nodes in zip(same, numbering.nodes):
                self.patches.append(Patch(*kind, (self.count + nodes).astype(np.int32)))
            self._runs.append(numbering.runs)
            self.count += int(numbering.runs.sum())

    def _number_traces(self, kinds: list[tuple[int, Shape, np.ndarray]]) -> None:
        mesh = self.problem.mesh
        k, corners = self.trace_degree.astype(np.int32), mesh.faces.corners
        sizes = np.select([k == 0, corners == 2, corners == 3], [0, k + 1, (k + 1) * (k + 2) // 2])
        sizes = np.where((k > 0) & (corners == 4), (k + 1) ** 2, sizes)
        self._trace_start = (self.count + np.cumsum(sizes) - sizes).astype(np.int32)
        self._runs.append(sizes[sizes > 0])
        self.count += int(sizes.sum())
        for domain, shape, cells in kinds:
            faces = mesh.faces_of(cells)
            for degrees, rows in group_by(*self.trace_degree[faces].T):
                nodes = np.hstack([self.trace_nodes(column) for column in faces[rows].T])
                self.patches.append(Patch(domain, shape, cells[rows], nodes, degrees))

    @property
    def runs(self) -> np.ndarray:
        """The number of nodes inside each vertex, edge, face or cell that has any, in order."""
        return np.concatenate(self._runs)

    def trace_basis(self, face: int) -> Lagrange:
        shape = FACE_SHAPES[self.problem.mesh.faces.corners[face]]
        return lagrange(shape, int(self.trace_degree[face]))

    def trace_nodes(self, faces: np.ndarray) -> np.ndarray:
        """(f, n), for faces of one shape and degree."""
        size = len(self.trace_basis(faces[0]))
        return self._trace_start[faces, None] + np.arange(size, dtype=np.int32)

    def cell_nodes(self, cells: np.ndarray) -> np.ndarray:
        """(c, n), for cells of one patch."""
        return self.patches[self.patch_of[cells[0]]].nodes[self.row_of[cells]]

    def traces(self, faces: np.ndarray) -> Iterator[Carrier]:
        table = self.problem.mesh.faces
        for (corners, _), rows in group_by(table.corners[faces], self.trace_degree[faces]):
            alike = faces[rows]
            yield (
                self.trace_basis(alike[0]),
                self.trace_nodes(alike),
                table.vertices[alike, :corners],
            )

    def carriers(self) -> Iterator[Carrier]:
        """All that has nodes: the CG cells, and the faces with a trace."""
        for patch in self.patches:
            if not (domain := self.problem.domains[patch.domain]).hybrid:
                vertices = self.problem.mesh.vertices_of(patch.cells)
                yield lagrange(patch.shape, domain.degree), patch.nodes, vertices
        yield from self.traces(np.flatnonzero(self.trace_degree))

    def surfaces(self, faces: np.ndarray, side: np.ndarray | int = 0) -> Iterator[Surface]:
        mesh = self.problem.mesh
        keys = self.patch_of[mesh.faces.cells[faces, side]], self.trace_degree[faces]
        for rows, batch in sides(mesh, faces, side, *keys):
            yield self.surface(rows, batch, traced=bool(self.trace_degree[batch.faces[0]]))

    def surface(self, rows: np.ndarray, batch: Sides, traced: bool) -> Surface:
        patch = self.patches[self.patch_of[batch.cells[0]]]
        if traced:
            basis, nodes = self.trace_basis(batch.faces[0]), self.trace_nodes(batch.faces)
        else:
            basis = lagrange(batch.shape, self.problem.domains[patch.domain].degree)
            local = nodes_on(patch.shape, batch.shape, basis.degree)[batch.placements]
            nodes = np.take_along_axis(self.cell_nodes(batch.cells), local, axis=1)
        return Surface(rows, batch, patch.domain, basis, nodes, traced)
