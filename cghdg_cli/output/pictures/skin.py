"""What can be seen of a solution, as small flat triangles: the cells in 2D, the surface in 3D."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from cghdg_cli.reference.elements import lagrange, match
from cghdg_cli.reference.shapes import QUAD, TRIANGLE, Shape, parts
from cghdg_cli.results.solution import Piece, Solution
from cghdg_cli.runtime.arrays import group_by, sum_by, unique_rows
from cghdg_cli.runtime.team import Team
from cghdg_cli.runtime.threads import chunks, each

_TRIANGLES = 30_000  # a coarse mesh is cut into about this many, to show its polynomials
_MOST_CUTS = 32
_GRID_POINTS = 80_000  # a mesh with far more vertices than this is thinned out


@dataclass(frozen=True)
class Skin:
    """A batch of facets, each at the same lattice of points."""

    domain: int
    cells: np.ndarray  # (f,)
    triangles: np.ndarray  # (t, 3) of lattice points
    names: np.ndarray  # (f, q): the same for a point in all the cells that share it
    x: np.ndarray  # (f, q, d)
    field: np.ndarray  # (f, q, m)
    intensity: np.ndarray  # (f, q)


@cache
def _lattice(face: Shape, cuts: int) -> tuple[np.ndarray, np.ndarray]:
    """Points (q, 2) on the reference face, and the triangles (t, 3) between them."""
    steps = np.indices((cuts + 1, cuts + 1)).reshape(2, -1).T
    origins = np.flatnonzero((steps < cuts).all(1))
    halves = np.array([[0, 1, cuts + 1], [1, cuts + 2, cuts + 1]])
    triangles = (origins[:, None, None] + halves).reshape(-1, 3)
    inside = steps.sum(1) <= (cuts if face.simplex else 2 * cuts)
    return steps[inside] / cuts, (np.cumsum(inside) - 1)[triangles[inside[triangles].all(1)]]


def _single(faces: np.ndarray) -> np.ndarray:
    place = unique_rows(faces)[1]
    return np.bincount(place)[place] == 1


def _outer(faces: np.ndarray, team: Team) -> np.ndarray:
    """Which of this member's faces (f, v) no other cell has. Those on a tie lie hidden inside."""
    faces = np.sort(faces, axis=1)
    outer = _single(faces)
    members = team.gather(faces[outer])
    start = sum(map(len, members[: team.rank]))
    outer[outer.copy()] = _single(np.vstack(members))[start : start + outer.sum()]
    return outer


def _facets(solution: Solution) -> Iterator[tuple[Piece, Shape, np.ndarray, np.ndarray]]:
    """A piece, a facet's shape, its local vertices, and the rows of the cells that show it."""
    for face in (TRIANGLE, QUAD):
        found = [(piece, parts(piece.geometry.shape, face)) for piece in solution.pieces]
        found = [(piece, local) for piece, local in found if len(local)]
        if solution.physics.dim == 2:
            yield from ((p, face, local[0], np.arange(len(p.cells))) for p, local in found)
            continue
        none = np.empty((0, len(face.vertices)), dtype=int)
        listed = [p.vertices[:, local].reshape(-1, local.shape[1]) for p, local in found]
        outer = _outer(np.vstack([none, *listed]), solution.team)
        for (piece, local), own in zip(
            found, np.split(outer, np.cumsum(list(map(len, listed)), dtype=int))
        ):
            rows, which = np.nonzero(own.reshape(-1, len(local)))
            yield from ((piece, face, local[f], rows[part]) for (f,), part in group_by(which))


def _names(piece: Piece, rows: np.ndarray, xi: np.ndarray, cuts: int) -> np.ndarray:
    """A hash of each point's vertices and its weights on them, which are whole numbers."""
    weights = (lagrange(piece.geometry.shape, 1).values(xi) * cuts**2).round().astype(np.uint64)
    hashes = piece.vertices[rows].astype(np.uint64) + np.uint64(1)
    for _ in range(2):
        hashes *= np.uint64(0x9E3779B97F4A7C15)
        hashes ^= hashes >> np.uint64(31)
    return hashes @ weights.T


def _sampled(
    solution: Solution,
    piece: Piece,
    xi: np.ndarray,
    triangles: np.ndarray,
    cuts: int,
    rows: np.ndarray,
) -> Skin:
    sample = solution.sample(piece, rows, xi)
    intensity = solution.physics.measure_flux(solution.shown_stress(piece, rows, sample))
    intensity = np.broadcast_to(intensity, sample.x.shape[:2])
    # A cell that is collapsed at a corner has no gradient there.
    intensity = np.nan_to_num(intensity, posinf=0.0)
    field, names = piece.best.at(sample, rows), _names(piece, rows, xi, cuts)
    return Skin(piece.domain, piece.cells[rows], triangles, names, sample.x, field, intensity)


def bounds(arrays: list[np.ndarray], team: Team) -> np.ndarray:
    """(2, n): the least and the greatest of all members' arrays (..., n)."""
    own = [[[each.min(), each.max()] for each in np.moveaxis(array, -1, 0)] for array in arrays]
    ends = np.array([pair for member in team.gather(own) for pair in member])
    return np.array([ends[..., 0].min(0), ends[..., 1].max(0)])


class _Grid:
    """Thinning: all points move to the nearest of a grid, and facets that collapse are dropped."""

    def __init__(self, solution: Solution) -> None:
        self.low, high = bounds([piece.geometry.coords for piece in solution.pieces], solution.team)
        extent = high - self.low
        area = extent.prod() if len(extent) == 2 else 2 * extent @ np.roll(extent, 1)
        self.steps = np.ceil(extent / np.sqrt(area / _GRID_POINTS)).clip(64, 1000)
        self.spacing = extent / self.steps

    def _nearest(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        index = np.rint((x - self.low) / self.spacing)
        return index, np.tensordot(index, 1024.0 ** np.arange(len(self.low)), 1)

    def survivors(self, piece: Piece, local: np.ndarray, rows: np.ndarray) -> np.ndarray:
        cells = piece.geometry
        nodes = match(cells.shape.vertices[local], cells.basis.nodes)

        def open_facets(part: np.ndarray) -> np.ndarray:
            names = np.sort(self._nearest(cells.coords[part][:, nodes])[1], axis=1)
            return np.count_nonzero(np.diff(names, axis=1), axis=1) > 1

        keep = np.concatenate(list(each(open_facets, chunks(rows, 50))))
        # The cells with the extremes stay too, so that the stated range is the true one.
        u = piece.best.values[rows]
        size = u[..., 0] if u.shape[2] == 1 else np.einsum("cni,cni->cn", u, u)
        keep[np.array([size.argmin(), size.argmax()]) // size.shape[1]] = True
        return rows[keep]

    def snapped(self, skin: Skin) -> Skin:
        index, names = self._nearest(skin.x)
        return replace(skin, x=self.low + index * self.spacing, names=names.astype(np.uint64))


def skins(solution: Solution) -> list[Skin]:
    """Those of this member's own cells. All members must call this together."""
    facets = list(_facets(solution))
    count = solution.team.sum(sum(len(rows) * (1 + (face is QUAD)) for _, face, _, rows in facets))
    cuts = int(np.clip(np.sqrt(_TRIANGLES / count), 1, _MOST_CUTS))
    grid = _Grid(solution) if count > 3 * _GRID_POINTS else None
    found: list[Skin] = []
    for piece, face, local, rows in facets:
        eta, triangles = _lattice(face, cuts)
        corners = piece.geometry.shape.vertices[local]
        xi = corners[0] + eta @ (corners[face.axes] - corners[0])
        work = partial(_sampled, solution, piece, xi, triangles, cuts)
        shown = grid.survivors(piece, local, rows) if grid else rows
        found += each(work, chunks(shown, 4 * len(xi) * len(piece.best.basis)))
    return [grid.snapped(skin) for skin in found] if grid else found


def welded(found: list[Skin], team: Team) -> list[np.ndarray]:
    """Each skin's field, averaged where cells meet: HDG's own would tear the deformed shape."""
    names = np.concatenate([np.empty(0, np.uint64)] + [skin.names.ravel() for skin in found])
    names, place = np.unique(names, return_inverse=True)
    sums = np.empty((0, 0))
    if found:
        fields = np.concatenate([skin.field.reshape(skin.names.size, -1) for skin in found])
        sums = sum_by(place, np.column_stack([fields, np.ones(len(place))]), len(names))
    if team.size > 1:
        members = [member for member in team.gather((names, sums)) if len(member[0])]
        everyone, slot = np.unique(np.concatenate([own for own, _ in members]), return_inverse=True)
        sums = sum_by(slot, np.vstack([own for _, own in members]), len(everyone))
        sums = sums[np.searchsorted(everyone, names)]
    means = np.split(
        (sums[:, :-1] / sums[:, -1:])[place], np.cumsum([s.names.size for s in found], dtype=int)
    )
    return [mean.reshape(skin.field.shape) for mean, skin in zip(means, found)]
