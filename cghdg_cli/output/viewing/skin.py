"""A body as small flat pieces: its cells in 2D, and its domains' surfaces in 3D."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from cghdg_cli.mesh.cells import Cells
from cghdg_cli.output.viewing.lattice import lattice, point_names
from cghdg_cli.reference.shapes import QUAD, TRIANGLE, Shape, parts
from cghdg_cli.results.solution import Piece
from cghdg_cli.runtime.arrays import find_rows, group_by, sum_by, unique_rows
from cghdg_cli.runtime.team import ALONE, Team
from cghdg_cli.runtime.threads import chunks, each

_TRIANGLES = 30_000  # a coarse mesh is cut into about this many, to show its polynomials
_MOST_CUTS = {2: 32, 3: 16}
LABELS = ("name", "cell", "domain")


class Batch(NamedTuple):
    """Cells of one shape, as a piece of a solution has them."""

    domain: int
    cells: np.ndarray
    vertices: np.ndarray
    geometry: Cells


class Facets(NamedTuple):
    """The same part of some cells of a batch: a face, an edge, or the whole cell."""

    batch: Any  # a Batch or a Piece
    shape: Shape
    local: np.ndarray  # the part's vertices in the cell
    rows: np.ndarray


Measure = Callable[[Any, np.ndarray, np.ndarray], dict[str, np.ndarray]]  # batch, rows, xi


@dataclass(frozen=True)
class Skin:
    """Each point belongs to one cell, so a field may jump between cells.

    It has "x", the fields, and the LABELS. Its name is the same in all cells that share it.
    """

    points: dict[str, np.ndarray]  # (p, ...)
    simplices: np.ndarray  # (t, corners)

    def __getitem__(self, name: str) -> np.ndarray:
        return self.points[name]

    def label(self, name: str) -> np.ndarray:
        """(t,)"""
        return self.points[name][self.simplices[:, 0]]

    def only(self, chosen: np.ndarray) -> "Skin":
        return replace(self, simplices=self.simplices[chosen])

    def areas(self) -> np.ndarray:
        """(t,), up to a factor."""
        corners = self["x"][self.simplices]
        a, b = np.moveaxis(corners[:, 1:] - corners[:, :1], 1, 0) / np.ptp(self["x"], axis=0).max()
        return np.sqrt(np.abs((a * a).sum(1) * (b * b).sum(1) - (a * b).sum(1) ** 2))

    def welded(self, fields: Sequence[str], weights: np.ndarray) -> "Skin":
        """With these fields averaged where cells meet, by a weight for each domain."""
        names, place = np.unique(self["name"], return_inverse=True)
        shares = weights[self["domain"]]
        shares /= np.bincount(place, shares)[place]
        means = {n: sum_by(place, (self[n].T * shares).T, len(names))[place] for n in fields}
        return replace(self, points=self.points | means)


def joined(skins: Sequence[Skin]) -> Skin:
    starts = np.cumsum([0] + [len(skin["x"]) for skin in skins])
    points = {name: np.concatenate([skin[name] for skin in skins]) for name in skins[0].points}
    return Skin(points, np.vstack([s.simplices + start for s, start in zip(skins, starts)]))


def _single(faces: np.ndarray) -> np.ndarray:
    place = unique_rows(faces)[1]
    return np.bincount(place)[place] == 1


def _unshared(faces: np.ndarray, team: Team) -> np.ndarray:
    """Which of this member's rows occur once among those of all members."""
    single = _single(faces)
    members = team.gather(faces[single])
    start = sum(map(len, members[: team.rank]))
    single[single.copy()] = _single(np.vstack(members))[start : start + single.sum()]
    return single


def hull(batches: Sequence[Batch | Piece], dim: int, team: Team = ALONE) -> Iterator[Facets]:
    """The cells in 2D. In 3D, the faces that no other cell of the same domain has."""
    for face in (TRIANGLE, QUAD):
        found = [(b, local) for b in batches if len(local := parts(b.geometry.shape, face))]
        if dim == 2:
            yield from (Facets(b, face, local[0], np.arange(len(b.cells))) for b, local in found)
            continue
        corners = len(face.vertices)
        listed = [
            np.insert(np.sort(b.vertices[:, local].reshape(-1, corners), 1), 0, b.domain, 1)
            for b, local in found
        ]
        single = _unshared(np.vstack([np.empty((0, 1 + corners), dtype=int), *listed]), team)
        ends = np.cumsum(list(map(len, listed)), dtype=int)
        for (batch, local), own in zip(found, np.split(single, ends)):
            rows, which = np.nonzero(own.reshape(-1, len(local)))
            yield from (Facets(batch, face, local[f], rows[part]) for (f,), part in group_by(which))


def among(batches: Sequence[Batch | Piece], faces: np.ndarray) -> Iterator[Facets]:
    """The faces with these vertices (f, 4), padded with -1."""
    wanted = np.sort(faces, axis=1)
    for batch in batches:
        shape, on = batch.geometry.shape, np.isin(batch.vertices, faces, kind="table")
        near = np.flatnonzero(on.sum(1) >= shape.dim)
        for face in shape.face_shapes if len(near) else ():
            for local in parts(shape, face):
                rows = near[on[near][:, local].all(1)]
                own = np.sort(batch.vertices[rows][:, local], axis=1)
                own = np.pad(own, ((0, 0), (4 - len(local), 0)), constant_values=-1)
                if len(rows) and len(rows := rows[find_rows(wanted, own) >= 0]):
                    yield Facets(batch, face, local, rows)


def triangle_count(found: Sequence[Facets]) -> int:
    return sum(len(facets.rows) * (1 + (facets.shape is QUAD)) for facets in found)


def cuts_for(triangles: int, dim: int) -> int:
    return int(np.clip(np.sqrt(_TRIANGLES / max(triangles, 1)), 1, _MOST_CUTS[dim]))


def sampled(found: Sequence[Facets], cuts: int, measure: Measure | None = None) -> list[Skin]:
    """The facets at the points of a lattice, with what `measure` finds there (c, q, ...)."""

    def work(facets: Facets) -> Skin:
        batch, shape, local, rows = facets
        eta, simplices = lattice(shape, cuts)
        cell, corners = batch.geometry.shape, batch.geometry.shape.vertices[local]
        xi = corners[0] + eta @ (corners[shape.axes] - corners[0])
        points = {
            "x": batch.geometry[rows].map(xi),
            "name": point_names(cell, batch.vertices[rows], xi, cuts),
            "cell": np.repeat(batch.cells[rows, None], len(xi), 1),
            "domain": np.full((len(rows), len(xi)), batch.domain, dtype=np.int32),
            **(measure(batch, rows, xi) if measure else {}),
        }
        simplices = len(xi) * np.arange(len(rows))[:, None, None] + simplices
        flat = {name: values.reshape(-1, *values.shape[2:]) for name, values in points.items()}
        return Skin(flat, simplices.reshape(-1, shape.dim + 1))

    def split(facets: Facets) -> list[Facets]:
        numbers = 100 * len(lattice(facets.shape, cuts)[0])
        return [facets._replace(rows=rows) for rows in chunks(facets.rows, numbers)]

    return list(each(work, [part for facets in found for part in split(facets)]))
