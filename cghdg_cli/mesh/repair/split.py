"""Splitting the cells that cannot be solved on: pyramids, and those with a straight corner."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cghdg_cli.mesh.mesh import Mesh, place
from cghdg_cli.mesh.repair.collapsed import repeating, surface
from cghdg_cli.mesh.repair.corners import corners_to_cut, weak_corners
from cghdg_cli.mesh.repair.cuts import CENTRE, Cut, Pattern, apply_cuts, patterns
from cghdg_cli.mesh.repair.diagonals import choose_diagonals
from cghdg_cli.reference.shapes import HEXAHEDRON, QUAD, TETRA, TRIANGLE, WEDGE, Shape, parts
from cghdg_cli.runtime.arrays import find_rows, group_by, unique_rows

_HALVES = np.array([[[0, 1, 3], [0, 2, 3]], [[1, 0, 2], [1, 3, 2]]])  # of a quad, by diagonal
_SLIVER = 0.25  # of the mean volume of a cell's tetrahedra


@dataclass(frozen=True)
class _Quads:
    """The quadrilaterals of one block's cells: their faces in space, and themselves in a plane."""

    index: int
    shape: Shape
    numbers: np.ndarray  # (c, q) in the whole mesh, or -1 where one is collapsed
    low: np.ndarray  # (c, q) the local diagonal, 0-3 or 1-2, that has the lowest vertex
    collapsed: np.ndarray  # (c,)

    @property
    def bricks(self) -> np.ndarray:
        return ~self.collapsed & (self.shape is HEXAHEDRON)


def _number_quads(mesh: Mesh, indices: list[int]) -> tuple[np.ndarray, list[_Quads]]:
    """Each quadrilateral once (f, 4), starting from its lowest vertex, and each block's own."""
    blocks = [mesh.blocks[index] for index in indices]
    listed = [block.vertices[:, parts(block.shape, QUAD)] for block in blocks]
    rows = np.vstack([each.reshape(-1, 4) for each in listed])
    lowest, real = rows.argmin(1), ~repeating(rows)
    first, inverse = unique_rows(np.sort(rows[real]))
    numbers = np.full(len(rows), -1)
    numbers[real] = inverse
    table = np.take_along_axis(rows, lowest[:, None] ^ np.arange(4), 1)[real][first]
    ends, found = np.cumsum([each[..., 0].size for each in listed])[:-1], []
    for index, block, own, low in zip(
        indices, blocks, np.split(numbers, ends), np.split(lowest, ends)
    ):
        size = (len(block.labels), -1)
        low = np.isin(low, (1, 2)).reshape(size)
        found.append(_Quads(index, block.shape, own.reshape(size), low, repeating(block.vertices)))
    return table, found


def _covered(mesh: Mesh, table: np.ndarray) -> np.ndarray:
    """(f, 2): the diagonals along which a quadrilateral meets two triangles of other cells."""
    triangles = np.vstack(
        [b.vertices[:, parts(b.shape, TRIANGLE)].reshape(-1, 3) for b in mesh.blocks]
    )
    halves = np.sort(table[:, _HALVES]).reshape(-1, 3)
    return find_rows(np.sort(triangles), halves).reshape(-1, 2, 2).min(2) >= 0


def _tetrahedra(
    mesh: Mesh, quads: _Quads, rows: np.ndarray, pattern: Pattern, diagonals: tuple[int, ...]
) -> Iterator[Cut]:
    """Cones over a cell's surface: from a vertex, or from its centre if that makes slivers."""
    local = np.array(pattern)[parts(quads.shape, QUAD)]
    starts = {frozenset(quad): quad[k] for quad, k in zip(local.tolist(), diagonals)}
    rings, triangles = [], []
    for ring in surface(quads.shape, pattern):
        first = ring.index(starts[frozenset(ring)]) if len(ring) == 4 else 0
        rings.append(ring := ring[first:] + ring[:first])
        triangles += [(ring[0], b, c) for b, c in pairwise(ring[1:])]
    if not rings:
        return
    apexes = [
        v for v in sorted(set(pattern)) if all(v not in r[1::2] for r in rings if len(r) == 4)
    ]
    cones = [tuple((v, *t) for t in triangles if v not in t) for v in [*apexes, CENTRE]]
    x = mesh.points[mesh.blocks[quads.index].vertices[rows]]
    x = np.concatenate([x, x.mean(1, keepdims=True)], axis=1)
    merits = []
    for cone in cones:
        volumes = np.linalg.det(np.diff(x[:, cone], axis=2))
        with np.errstate(invalid="ignore", divide="ignore"):
            merits.append((volumes / volumes.mean(1, keepdims=True)).min(1))
    merits[-1] = np.minimum(merits[-1], _SLIVER)
    # Among equal merits the first wins, whatever the round-off.
    for (best,), alike in group_by(np.round(merits, 6).argmax(0)):
        yield Cut(quads.index, rows[alike], pattern, TETRA, cones[best])


def _cuts(mesh: Mesh, quads: _Quads, diagonal: np.ndarray, halved: np.ndarray) -> Iterator[Cut]:
    own = np.append(diagonal, -1)[quads.numbers]
    own = np.where(own < 0, -1, own ^ quads.low)
    rows = np.flatnonzero((own >= 0).any(1))
    vertices, local = mesh.blocks[quads.index].vertices[rows], parts(quads.shape, QUAD)
    for key, alike in group_by(halved[rows], *own[rows].T, *patterns(vertices).T):
        diagonals, pattern = key[1 : 1 + len(local)], key[1 + len(local) :]
        if quads.shape is not QUAD and not key[0]:
            yield from _tetrahedra(mesh, quads, rows[alike], pattern, diagonals)
            continue
        halves = np.hstack([quad[_HALVES[k]] for quad, k in zip(local, diagonals) if k >= 0])
        shape = TRIANGLE if quads.shape is QUAD else WEDGE
        yield Cut(quads.index, rows[alike], pattern, shape, tuple(map(tuple, halves.tolist())))


def _plan(mesh: Mesh, corners: dict[int, np.ndarray], merged: bool) -> tuple[list[Cut], np.ndarray]:
    """The cuts, and the faces that they halve. `corners` are those to cut through, by block."""
    table, blocks = _number_quads(mesh, list(corners))
    wanted = _covered(mesh, table) if merged and mesh.dim == 3 else np.zeros((len(table), 2), bool)
    cut = np.zeros(len(table) + 1, dtype=bool)
    opposite, turned, others = [], [], []
    for quads in blocks:
        weak = weak_corners(mesh, mesh.blocks[quads.index])
        row, quad, corner = np.vstack([corners[quads.index], weak]).T
        diagonal = np.isin(corner, (1, 2)) ^ quads.low[row, quad]
        wanted[quads.numbers[row, quad], diagonal.astype(int)] = True
        cut[quads.numbers[quads.collapsed]] = True
        opposite.append(quads.numbers[quads.bricks].reshape(-1, 3, 2))
        turned.append(np.diff(quads.low[quads.bricks].reshape(-1, 3, 2))[..., 0])
        padding = (0, 0), (0, 6 - quads.numbers.shape[1])
        others.append(np.pad(quads.numbers[~quads.bricks], padding, constant_values=-1))
    diagonal, wedged = choose_diagonals(
        np.vstack(opposite), np.vstack(turned), np.vstack(others), cut[:-1] | wanted.any(1), wanted
    )
    cuts: list[Cut] = []
    for quads, own in zip(blocks, np.split(wedged, np.cumsum(list(map(len, opposite))))):
        halved = np.zeros(len(quads.bricks), dtype=bool)
        halved[quads.bricks] = own
        cuts += _cuts(mesh, quads, diagonal, halved)
    faces = np.flatnonzero(diagonal >= 0)
    return cuts, np.take_along_axis(table[faces], diagonal[faces, None] ^ np.arange(4), 1)


def split(mesh: Mesh, warnings: list[str], merged: bool = False) -> Mesh:
    """With `merged`, a quadrilateral face that has come to meet two triangles is cut as well."""
    blocks = {index: block for index, block in enumerate(mesh.blocks) if not block.shape.simplex}
    corners = {index: corners_to_cut(mesh, block) for index, block in blocks.items()}
    if found := [(index, rows) for index, rows in corners.items() if len(rows)]:
        index, (row, quad, corner) = found[0][0], found[0][1][0]
        vertex = blocks[index].vertices[row, parts(blocks[index].shape, QUAD)[quad, corner]]
        count = sum(len(np.unique(rows[:, 0])) for _, rows in found)
        warnings.append(
            f"The mesh has a straight corner, of about 180 degrees, in {count:,} of its cells, "
            f"such as at {place(mesh.points[vertex])} in "
            f"{mesh.describe_cell(mesh.starts[index] + row)}. Gradients have no meaning there, "
            "so each such cell is cut through that corner."
        )
    elif not any(merged or repeating(block.vertices).any() for block in blocks.values()):
        return mesh
    cuts, halved = _plan(mesh, corners, merged)
    return apply_cuts(mesh, cuts, halved) if cuts else mesh
