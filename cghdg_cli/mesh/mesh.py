"""The mesh: vertices, blocks of cells, named groups, and the faces that follow from them."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from cghdg_cli.errors import InputError
from cghdg_cli.mesh.cells import Cells
from cghdg_cli.mesh.raw import Group
from cghdg_cli.reference.elements import lagrange, match
from cghdg_cli.reference.shapes import LINE, QUAD, TRIANGLE, Shape, orient, parts
from cghdg_cli.runtime.arrays import find_rows, group_by, unique_rows
from cghdg_cli.runtime.threads import chunks

FACE_SHAPES = {2: LINE, 3: TRIANGLE, 4: QUAD}  # by their number of vertices
_STRAIGHT = 1e-9  # of a cell's size


@dataclass(frozen=True)
class Block:
    """Cells of one shape. A simplex lists its vertices in rising order."""

    shape: Shape
    vertices: np.ndarray  # (c, v)
    labels: np.ndarray  # (c,) the numbers by which the user knows the cells
    geometry: Cells | None = None  # None: the vertices say it all
    curved: np.ndarray | None = None  # (c,) which cells need their geometry


def make_block(
    shape: Shape, vertices: np.ndarray, labels: np.ndarray, geometry: Cells | None = None
) -> Block:
    """A block from cells with their vertices in any valid order."""
    if shape.simplex:
        order = np.argsort(vertices, axis=1)
        vertices = np.take_along_axis(vertices, order, axis=1)
    if geometry is None or geometry.order == 1:
        return Block(shape, vertices, labels)
    nodes = geometry.basis.nodes
    hats = lagrange(shape, 1).values(nodes)
    coords = geometry.coords.copy()
    if shape.simplex:
        for permutation, rows in group_by(*order.T):
            coords[rows] = coords[rows][:, match(hats @ shape.vertices[list(permutation)], nodes)]
    geometry = Cells(shape, geometry.order, coords)
    bulge = np.abs(hats @ geometry.local[:, match(shape.vertices, nodes)] - geometry.local)
    curved = bulge.max((1, 2)) > _STRAIGHT * geometry.sizes()
    if not curved.any():
        return Block(shape, vertices, labels)
    return Block(shape, vertices, labels, geometry, curved)


@dataclass(frozen=True)
class Faces:
    """Every face once. Side 0 always has a cell; side 1 has -1 on the outside of the mesh."""

    vertices: np.ndarray  # (f, 4) in canonical order, padded with -1
    corners: np.ndarray  # (f,) the number of vertices, a key of FACE_SHAPES
    cells: np.ndarray  # (f, 2)
    placements: np.ndarray  # (f, 2)
    of_block: list[np.ndarray]  # (c, local faces)

    def __len__(self) -> int:
        return len(self.vertices)

    @cached_property
    def outer(self) -> np.ndarray:
        return np.flatnonzero(self.cells[:, 1] < 0)


@dataclass(frozen=True)
class Mesh:
    """Cells are numbered through the blocks. Groups hold what they do in a `RawMesh`."""

    points: np.ndarray  # (vertices, d)
    blocks: list[Block]
    regions: list[Group] = field(default_factory=list)
    boundaries: list[Group] = field(default_factory=list)
    node_sets: list[Group] = field(default_factory=list)
    order: int = 1  # as the file has it, even if every cell is straight
    thickness: np.ndarray | None = None  # (cells,) in a plane, if the domains differ in it

    @property
    def dim(self) -> int:
        return self.points.shape[1]

    @cached_property
    def starts(self) -> np.ndarray:
        return np.cumsum([0] + [len(block.vertices) for block in self.blocks])

    @property
    def cell_count(self) -> int:
        return int(self.starts[-1])

    @cached_property
    def size(self) -> float:
        return float(np.linalg.norm(np.ptp(self.points, axis=0)))

    @cached_property
    def tolerance(self) -> float:
        """Within this distance a point is on a surface: above a file's rounding, below a cell."""
        ends = [self.points[block.vertices[:, [0, *block.shape.axes]]] for block in self.blocks]
        shortest = min(np.linalg.norm(x[:, 1:] - x[:, :1], axis=2).min() for x in ends)
        return float(min(1e-6 * self.size, 1e-2 * shortest))

    def block_of(self, cells: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.starts, cells, side="right") - 1

    def _rows(self, cells: np.ndarray) -> tuple[int, np.ndarray]:
        index = int(self.block_of(cells[0]))
        return index, cells - self.starts[index]

    def vertices_of(self, cells: np.ndarray) -> np.ndarray:
        """(c, v), for cells of one block."""
        index, rows = self._rows(cells)
        return self.blocks[index].vertices[rows]

    def faces_of(self, cells: np.ndarray) -> np.ndarray:
        """(c, local faces), for cells of one block."""
        index, rows = self._rows(cells)
        return self.faces.of_block[index][rows]

    def geometry(self, cells: np.ndarray) -> Cells:
        """The geometry of some cells of one block: of first order if they are all straight."""
        index, rows = self._rows(cells)
        block = self.blocks[index]
        thickness = None if self.thickness is None else self.thickness[cells]
        if block.geometry is not None and self.curved[cells].any():
            return replace(block.geometry[rows], thickness=thickness)
        return Cells(block.shape, 1, self.points[block.vertices[rows]], thickness)

    def batches(self) -> Iterator[tuple[np.ndarray, Cells]]:
        """All cells with their geometry, in order, a chunk at a time."""
        for start, end in zip(self.starts, self.starts[1:]):
            for cells in chunks(np.arange(start, end), 100 * self.order**self.dim):
                yield cells, self.geometry(cells)

    @cached_property
    def curved(self) -> np.ndarray:
        return np.concatenate(
            [np.zeros(len(b.labels), bool) if b.curved is None else b.curved for b in self.blocks]
        )

    @cached_property
    def centres(self) -> np.ndarray:
        return np.vstack([g.map(g.shape.centre[None])[:, 0] for _, g in self.batches()])

    @cached_property
    def measures(self) -> np.ndarray:
        return np.concatenate([geometry.measures() for _, geometry in self.batches()])

    def describe_cell(self, cell: int) -> str:
        index, row = self._rows(np.array([cell]))
        block = self.blocks[index]
        centre = self.points[block.vertices[row[0]]].mean(0)
        return f"cell {block.labels[row[0]]} ({block.shape.name}, near {place(centre)})"

    def describe_face(self, face: int) -> str:
        vertices = self.faces.vertices[face, : self.faces.corners[face]]
        return f"the face near {place(self.points[vertices].mean(0))}"

    def with_order(self, order: int) -> "Mesh":
        """The mesh with a geometry of at most this order."""
        blocks = [
            make_block(b.shape, b.vertices, b.labels, b.geometry.with_order(order))
            if b.geometry is not None and b.geometry.order > order
            else b
            for b in self.blocks
        ]
        return replace(self, blocks=blocks, order=min(order, self.order))

    @cached_property
    def faces(self) -> Faces:
        rows, cells, placements = [], [], []
        for start, block in zip(self.starts, self.blocks):
            count, local = len(block.vertices), 0
            padded = np.full((count, len(block.shape.faces), 4), -1, dtype=np.int32)
            placement = np.empty(padded.shape[:2], dtype=np.int8)
            for face in block.shape.face_shapes:
                span = slice(local, local := local + len(parts(block.shape, face)))
                oriented = orient(block.shape, face, block.vertices)
                padded[:, span, : len(face.vertices)], placement[:, span] = oriented
            rows.append(padded.reshape(-1, 4))
            placements.append(placement.ravel())
            cells.append(np.repeat(np.arange(start, start + count), local))
        listed, cell = np.vstack(rows), np.concatenate(cells)
        _, face_of = unique_rows(listed)
        uses = np.bincount(face_of)
        if uses.max() > 2:
            sharing = cell[face_of == uses.argmax()]
            raise InputError(
                f"{len(sharing)} cells share one face: "
                f"{', '.join(self.describe_cell(c) for c in sharing[:3])}. "
                "Remove the cells that overlap, or mesh the part again."
            )
        entries = np.empty((len(uses), 2), dtype=np.int64)
        entries[face_of[::-1], 0] = np.arange(len(listed))[::-1]
        entries[face_of, 1] = np.arange(len(listed))
        sides = cell[entries]
        sides[uses == 1, 1] = -1
        vertices = listed[entries[:, 0]]
        split = np.split(face_of, np.cumsum([len(r) for r in rows])[:-1])
        return Faces(
            vertices,
            (vertices >= 0).sum(1, dtype=np.int8),
            sides,
            np.concatenate(placements)[entries],
            [faces.reshape(len(b.vertices), -1) for faces, b in zip(split, self.blocks)],
        )

    def faces_within(self, vertices: np.ndarray, faces: np.ndarray | None = None) -> np.ndarray:
        """Those of the faces, or of all, whose vertices are all among the given ones."""
        inside = np.zeros(len(self.points) + 1, dtype=bool)
        inside[vertices] = inside[-1] = True
        if faces is None:
            return np.flatnonzero(inside[self.faces.vertices].all(1))
        return faces[inside[self.faces.vertices[faces]].all(1)]

    def faces_in(self, nodes: Group, faces: np.ndarray | None = None) -> np.ndarray:
        """Those of the faces, or of all, that a node set holds whole."""
        faces = self.faces_within(nodes.members, faces)
        return faces[~spanning(self.faces.vertices[faces], nodes.gaps).any(1)]

    def find_faces(self, corners: np.ndarray) -> np.ndarray:
        """The face with each row of `corners` (f, 4) for its vertices, or -1."""
        candidates = self.faces_within(corners.ravel())
        found = find_rows(np.sort(self.faces.vertices[candidates], 1), np.sort(corners, 1))
        return np.append(candidates, -1)[found]


def spanning(vertices: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """(n, pairs): whether each pair in each row of `vertices` is one of `edges` (e, 2), rising."""
    pairs = np.sort(vertices[:, np.transpose(np.triu_indices(vertices.shape[1], 1))], axis=2)
    return find_rows(edges, pairs.reshape(-1, 2)).reshape(pairs.shape[:2]) >= 0


def place(x: np.ndarray) -> str:
    """A point, as messages write it."""
    return "(" + ", ".join(f"{value + 0.0:.6g}" for value in np.ravel(x)) + ")"
