"""From values written node by node, back to the load per area whose shares they are.

A force on a face is written as each node's share of it. Those shares are right only for the deck's
own elements: at another degree, or in HDG, they would act as so many point loads.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from cghdg_cli.deck.reading.outside import Integrals, Outside
from cghdg_cli.runtime.arrays import components, group_by, sum_by, unique_rows

_ROUNDED = 2e-4  # of the largest value: some programs write only five digits
_ESTIMATED = 0.03  # likewise, where a program had to estimate the area of curved or skewed faces
_SMOOTH = np.cos(np.radians(30))  # neighbours that turn by less are parts of one surface
_MOST_PARTS = 30  # with more, a load is better described as one that varies


@dataclass(frozen=True)
class Spread:
    """A load on faces: an even one with this `total`, a `pressure`, or `nodal` values per area."""

    faces: np.ndarray
    area: float
    total: np.ndarray | None = None  # (m,)
    pressure: float | None = None
    nodal: np.ndarray | None = None  # (n, m) at `outside.nodes_of(faces)`
    by_length: bool = False  # in axisymmetry: whether the shares leave out the radius


class _Patch:
    """Some faces, with the values (n, m) at their nodes."""

    def __init__(
        self, outside: Outside, about_axis: bool, faces: np.ndarray, values: np.ndarray
    ) -> None:
        self.faces, self.nodes = faces, outside.nodes_of(faces)
        self.table = np.searchsorted(self.nodes, outside.nodes[faces])  # absent: 0, with no weight
        self.present = outside.nodes[faces] >= 0
        self.values = values[self.nodes]
        self.over: Integrals = outside.integrals(faces, about_axis)
        self.area = float(self.over.areas.sum())
        self.nominal = self.over.nominal * self.over.areas[:, None]
        plain = outside.integrals(faces, False)
        self.lengths = plain.shares if about_axis else None
        regular = np.allclose(plain.shares / plain.areas[:, None], plain.nominal, atol=1e-5)
        flat = np.allclose(np.linalg.norm(plain.normals.sum(1), axis=1), plain.areas, 1e-6, 0)
        self.tolerance = _ROUNDED if regular and flat else _ESTIMATED

    def gathered(self, shares: np.ndarray) -> np.ndarray:
        return sum_by(self.table, shares, len(self.nodes))

    def fits(self, values: np.ndarray, tolerance: float) -> np.ndarray:
        """At each node."""
        return np.abs(values - self.values).max(1) <= tolerance * np.abs(self.values).max()

    def ways(self) -> Iterator[tuple[np.ndarray, float]]:
        """The shares (f, 9) that a program may have used, and how well they should then fit."""
        yield self.over.shares, _ROUNDED
        yield self.nominal, self.tolerance

    def evenly(self) -> Iterator[Spread]:
        total = self.values.sum(0)
        for shares, tolerance in self.ways():
            if self.fits(self.gathered(shares)[:, None] * total / self.area, tolerance).all():
                yield Spread(self.faces, self.area, total)

    def pressed(self) -> Iterator[Spread]:
        if self.values.shape[1] == self.over.normals.shape[2]:
            unit = -self.gathered(self.over.normals)
            pressure = float((unit * self.values).sum() / (unit * unit).sum())
            if self.fits(pressure * unit, _ROUNDED).all():
                yield Spread(self.faces, self.area, pressure=pressure)

    def neighbours(self) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of faces that have an edge in common, or in 2D a node."""
        corners = np.where(self.present, self.table, -1)[:, :4]
        following = np.roll(corners, -1, axis=1)
        following = np.where(following < 0, corners[:, :1], following)
        flat = self.over.normals.shape[2] == 2
        face, column = np.nonzero(corners >= 0)
        ends = np.sort(np.stack([corners, corners if flat else following], -1)[face, column])
        first, edge = unique_rows(ends)
        return face, face[first[edge]]

    def by_parts(self, part: np.ndarray) -> list[Spread] | None:
        """An even load on each part of the faces, if those add up to the values."""
        from scipy.sparse import coo_array
        from scipy.sparse.linalg import lsqr

        for shares, tolerance in self.ways():
            at = self.table.ravel(), np.repeat(part, shares.shape[1])
            areas = np.bincount(part, self.over.areas)
            matrix = coo_array((shares.ravel() / areas[at[1]], at)).tocsr()
            totals = np.column_stack(
                [lsqr(matrix, v, atol=1e-14, btol=1e-14, iter_lim=2000)[0] for v in self.values.T]
            )
            if not self.fits(matrix @ totals, _ROUNDED if len(areas) > 9 else tolerance).all():
                continue
            density = totals / areas[:, None]
            # Neighbours with the same load are one part.
            a, b = self.neighbours()
            noise = 10 * _ROUNDED * np.abs(density).max()
            same = np.abs(density[part[a]] - density[part[b]]).max(1) < noise
            merged = components(len(part), a[same], b[same])
            spreads = [
                Spread(self.faces[rows], float(area.sum()), area @ density[part[rows]])
                for _, rows in group_by(merged)
                for area in [self.over.areas[rows]]
                if np.abs(density[part[rows]]).max() > noise
            ]
            if len(spreads) <= min(_MOST_PARTS, max(3, len(self.faces) // 3)):
                return spreads
        return None

    def smooth_parts(self) -> np.ndarray:
        normals = self.over.normals.sum(1)
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        a, b = self.neighbours()
        smooth = (normals[a] * normals[b]).sum(1) > _SMOOTH
        return components(len(normals), a[smooth], b[smooth])

    def varying(self) -> Spread:
        """The load of the faces' own degree that does the same work as the values."""
        from scipy.sparse import coo_array
        from scipy.sparse.linalg import splu

        rows, columns = np.broadcast_arrays(self.table[:, :, None], self.table[:, None])
        mass = coo_array((self.over.products.ravel(), (rows.ravel(), columns.ravel()))).tocsc()
        spread = Spread(self.faces, self.area, nodal=splu(mass).solve(self.values))
        if self.lengths is None:
            return spread
        even = self.gathered(self.lengths)[:, None] * self.values.sum(0) / self.lengths.sum()
        return replace(spread, by_length=bool(self.fits(even, self.tolerance).all()))


def _patches(outside: Outside, about_axis: bool, values: np.ndarray) -> Iterator[_Patch]:
    """The connected sets of faces that have a value at every node that must have one."""
    loaded = values.any(1)
    if about_axis and (outside.nodes[:, 4] >= 0).all():  # a 3-node edge has no share on the axis
        loaded |= outside.points[:, 0] == 0
    faces = outside.within(np.flatnonzero(loaded), but_corners=True)
    faces = faces[outside.integrals(faces, about_axis).areas > 0]
    table = outside.nodes[faces]
    face, column = np.nonzero(table >= 0)
    nodes, local = np.unique(table[face, column], return_inverse=True)
    label = components(len(faces) + len(nodes), face, len(faces) + local)[: len(faces)]
    for _, rows in group_by(label):
        yield _Patch(outside, about_axis, faces[rows], values)


def _typical(patch: _Patch) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The load per area that most nodes suggest, the values that it gives, and where those fit."""
    shares = patch.gathered(patch.over.shares)
    real = np.abs(shares) > 1e-3 * shares.max()
    density = np.median(patch.values[real] / shares[real, None], axis=0)
    even = shares[:, None] * density
    return density, even, np.abs(even - patch.values).max(1) <= _ROUNDED * np.abs(even).max()


def _even(outside: Outside, about_axis: bool, patch: _Patch, values: np.ndarray) -> Spread | None:
    if spread := next(patch.evenly(), None) or next(patch.pressed(), None):
        return spread
    # A face of linear elements can have all its nodes on the rim of the loaded ones.
    real = (_typical(patch)[2][patch.table] & patch.present).any(1)
    if real.any() and not real.all():
        fewer = _Patch(outside, about_axis, patch.faces[real], values)
        if len(fewer.nodes) == len(patch.nodes):
            return next(fewer.evenly(), None)
    return None


def recover(
    outside: Outside, about_axis: bool, values: np.ndarray, evenly: bool = False
) -> list[Spread]:
    """The loads on faces among `values` (nodes, m), which are left with the point loads.

    With `evenly`, a load that varies is left there too.
    """
    spreads = []
    for patch in _patches(outside, about_axis, values):
        left: np.ndarray | float = 0.0
        found = [spread] if (spread := _even(outside, about_axis, patch, values)) else None
        if not found and not evenly:
            varying = patch.varying()
            found = [varying] if varying.by_length else patch.by_parts(patch.smooth_parts())
            if not found and len(patch.nodes) > 1.4 * len(patch.faces) > 5:
                found = patch.by_parts(np.arange(len(patch.faces)))
            density, even, fits = _typical(patch)
            if not found and fits.mean() > 0.85:  # point loads on top of an even one
                found = [Spread(patch.faces, patch.area, density * patch.area)]
                left = np.where(fits[:, None], 0, patch.values - even)
            found = found or [varying]
        if found:
            values[patch.nodes] = left
            spreads += found
    return spreads
