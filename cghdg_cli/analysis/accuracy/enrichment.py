"""The next mesh and degrees.

Every step enriches every cell, by a degree or else by a cut, so that no error can hide from the
history of a quantity. That leaves the singular places, which get as many levels as they need to
keep pace: of bisection at a corner, and of thin layers along an edge in 3D.
"""

from dataclasses import dataclass

import numpy as np

from cghdg_cli.analysis.accuracy.ridges import Ridges
from cghdg_cli.fem.search import locate
from cghdg_cli.mesh.adaptive.bisection import bisect, edges_of, grade, longest_edges
from cghdg_cli.mesh.adaptive.layers import RATIO, layered, without_chords
from cghdg_cli.mesh.adaptive.subdivision import Subdivision
from cghdg_cli.mesh.mesh import Mesh
from cghdg_cli.mesh.validity import check_cells
from cghdg_cli.runtime.arrays import sum_by


@dataclass(frozen=True)
class _Habits:
    """What differs between 2D, where cells are cheap, and 3D."""

    highest: int  # degree
    gain: float  # the singular places may keep the squared error over this
    halvings: float  # of the size at a singular place, in one level
    levels: int  # the most in one step
    few: float  # the share of the cells that may be cut for their own error
    outlier: float  # times the mean squared error


_HABITS = {
    2: _Habits(8, 100, 1, 12, 0.25, 2),
    3: _Habits(5, 8, -np.log2(RATIO), 3, 0.05, 8),
}
_FEW_PINS = 8  # more stand for a load along a line or on a surface
_SLOWEST = 0.1  # of the rates
_UNSEEN = 10.0  # a singular cell's squared error over its indicator's, at a rate of 1


@dataclass(frozen=True)
class Errors:
    """Squared, and over the solution's energy."""

    places: np.ndarray  # in the cells at each singular place
    rest: np.ndarray  # (simplices,) in all others but those at pins

    @property
    def total(self) -> float:
        return float(self.places.sum() + self.rest.sum())

    @property
    def wary(self) -> float:
        """The total with what the indicators may miss at the singular places."""
        return self.total + _UNSEEN * float(self.places.sum())


class Plan:
    """`pins` (p, d) are the points at which a force acts, and round-off allows no edge shorter than
    `shortest`. The singular places are the ridges: all corners, or the suspect curves."""

    def __init__(
        self, coarse: Mesh, ridges: Ridges, pins: np.ndarray, degrees: list[int], shortest: float
    ) -> None:
        self.mesh, self.pins, self.degrees, self.shortest = coarse, pins, degrees, shortest
        self.habits, self.tree = _HABITS[coarse.dim], Subdivision.of(coarse)
        self.origins: np.ndarray | None = None  # each cell's simplex, once the mesh is cut
        chosen = ridges.suspect | (coarse.dim == 2)
        self.ridges, self.suspect = ridges.vertices[chosen], ridges.suspect[chosen]
        self.place_of = np.unique(ridges.curves[chosen], return_inverse=True)[1]
        count = self.place_of.max(initial=-1) + 1
        self.levels = np.zeros(count, dtype=int)  # so far
        self.rates = np.ones(count)  # halvings of the squared error for each halving of the size
        self._before, self._halvings = np.zeros((2, count))  # the errors then, and the change since

    def _places(self) -> np.ndarray:
        """The singular place of each vertex, or -1. There is room for those of the layers."""
        places = np.full(len(self.mesh.points), -1)
        if self.mesh.dim == 2:
            places[self.ridges[:, 0]] = self.place_of
        elif len(self.ridges):
            along, which = self.tree.along(self.ridges)
            places[along] = self.place_of[which, None]
        return places

    def _nearest(self, x: np.ndarray) -> np.ndarray:
        """The simplices' vertex next to each of the points (p, d)."""
        if not len(x):
            return np.empty(0, dtype=int)
        from scipy.spatial import KDTree

        return KDTree(self.tree.points).query(x)[1]

    def is_sharp(self, x: np.ndarray) -> bool:
        """Whether the point's cell touches a suspect place or a pin."""
        mesh = self.mesh
        sharp = np.isin(self._places(), self.place_of[self.suspect])
        sharp[self._nearest(self.pins)] = True
        for cells, geometry in mesh.batches():
            near = np.flatnonzero(sharp[mesh.vertices_of(cells)].any(1))
            if len(near) and len(locate(geometry[near], x[None], 1e-2)[0]):
                return True
        return False

    def worst_place(self, errors: Errors) -> np.ndarray:
        """A point of the cause, if the error will not fall."""
        if len(self.pins):
            return self.pins[0]
        if errors.places.max(initial=0) > errors.rest.max():
            return self.mesh.points[self.ridges[self.place_of == errors.places.argmax()][0, 0]]
        return self.tree.points[self.tree.batches[0].vertices[errors.rest.argmax()]].mean(0)

    def weigh(self, squares: np.ndarray) -> Errors:
        """Sort the squared indicators of the mesh's cells, and learn the places' rates."""
        mesh, place_of, pins = self.mesh, self._places(), self._nearest(self.pins)
        places, rest = np.zeros(len(self.levels)), squares.copy()
        for start, block in zip(mesh.starts, mesh.blocks):
            # The energy at a point force is infinite, but its error stays there.
            rest[start + np.flatnonzero(np.isin(block.vertices, pins).any(1))] = 0
            cell, corner = np.nonzero(place_of[block.vertices] >= 0)
            shares = rest[start + cell] / np.bincount(cell)[cell]
            places += sum_by(place_of[block.vertices[cell, corner]], shares, len(places))
            rest[start + cell] = 0
        parents = self.tree.batches[0].parents
        if self.origins is None:
            rest = rest[parents] / np.bincount(parents)[parents]
        else:
            rest = sum_by(self.origins, rest, len(parents))
        seen = (self._halvings > 0) & (self._before > 0) & (places > 0)
        rates = np.log2(self._before[seen] / places[seen]) / self._halvings[seen]
        self.rates[seen], self._before = np.clip(rates, _SLOWEST, 4), places
        return Errors(places, rest)

    def _needed(self, errors: Errors, tolerance: float) -> np.ndarray:
        """The levels that bring the worst places down to one error, and their sum within bounds."""
        habits, own = self.habits, errors.places / np.minimum(self.rates, 1)
        allowed = errors.total / habits.gain
        if self.levels.any():
            own = own * _UNSEEN
        elif self.mesh.dim == 3:  # every solve is dear, so aim at the tolerance
            allowed = np.clip(tolerance / 10, allowed / 30, allowed)
        ranked = np.sort(own)
        room = (allowed - np.cumsum(ranked) + ranked) / np.arange(len(ranked), 0, -1)
        halvings = np.log2(np.maximum(own / room.max(initial=1e-300), 1)) / self.rates
        return np.clip(np.ceil(halvings / habits.halvings - 0.3), 0, habits.levels).astype(int)

    def advance(self, errors: Errors, tolerance: float, foci: list[np.ndarray], seek: bool) -> None:
        """Move on to the next mesh and degrees. Stresses or peaks are wanted at the `foci`.

        With `seek`, every suspect place is refined, so that a peak that hides there comes out.
        """
        habits, tree, flat = self.habits, self.tree, self.mesh.dim == 2
        place_of, more = self._places(), self._needed(errors, tolerance)
        at_vertices = np.zeros(tree.count, dtype=int)
        if len(self.pins) <= _FEW_PINS:
            at_vertices[self._nearest(self.pins)] = 2 if flat else 1
        probed = np.isin(np.arange(len(more)), self.place_of[self.suspect]) & seek
        for vertex in self._nearest(np.array(foci)):
            if place_of[vertex] in self.place_of[self.suspect]:
                probed[place_of[vertex]] = True
            else:
                at_vertices[vertex] = max(at_vertices[vertex], 1)
        more[self.place_of[self.suspect]] += flat & (more[self.place_of[self.suspect]] == 0)
        more[probed] = np.maximum(more[probed], 4 if flat else 1)
        self.levels += more
        lowest = min(self.degrees)
        rising = lowest < habits.highest
        self.degrees = [k + (rising and k < 10) for k in self.degrees]
        # At a singularity, a degree k resolves 1/k² of a cell.
        self._halvings = more * habits.halvings + 2 * np.log2(min(self.degrees) / lowest)

        count = len(errors.rest)
        worst = np.argsort(-errors.rest)[: int(np.ceil(habits.few * count))]
        usual = 0 if flat else 4 * np.quantile(errors.rest, 0.9)  # as all along an edge
        worst = worst[errors.rest[worst] > max(habits.outlier * errors.total / count, usual)]
        wanted = edges_of(tree.batches[0][worst]).reshape(-1, 2)
        if not rising:
            wanted = np.vstack([wanted, longest_edges(tree, np.arange(count))])
        if flat:
            corners = self.ridges[:, 0]
            at_vertices[corners] = np.maximum(at_vertices[corners], more)
        if self.origins is not None or len(wanted) or at_vertices.any() or more.any():
            self._cut(grade(bisect(tree, wanted, self.shortest), at_vertices, self.shortest))

    def _cut(self, tree: Subdivision) -> None:
        cells, self.origins = tree, np.arange(len(tree.batches[0].parents))
        if self.mesh.dim == 3 and self.levels.any():
            layers = self.levels[self.place_of]
            edges, layers = self.ridges[layers > 0], layers[layers > 0]
            tree = without_chords(tree, edges)
            deepest = int(np.log(self.shortest / self.mesh.size) / np.log(RATIO)) - 2
            cells, self.origins = layered(tree, edges, np.clip(layers, 1, max(deepest, 1)))
        self.tree, self.mesh = tree, cells.mesh(min(self.degrees))
        check_cells(self.mesh)
