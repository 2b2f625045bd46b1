"""The next mesh and degrees.

Every step enriches every cell, by a degree or else by a cut, so that no error can hide from the
history of a quantity. That leaves the singular places, which get as many levels as they need to
keep pace: of bisection at a vertex, and of thin layers along an edge in 3D.
"""

from dataclasses import dataclass, field

import numpy as np

from cghdg_cli.analysis.accuracy.ridges import Ridges
from cghdg_cli.mesh.adaptive.bisection import bisect, edges_of, grade, longest_edges
from cghdg_cli.mesh.adaptive.layers import RATIO, layered, without_chords
from cghdg_cli.mesh.adaptive.subdivision import Subdivision
from cghdg_cli.mesh.mesh import Mesh
from cghdg_cli.mesh.validity import check_cells
from cghdg_cli.runtime.arrays import sum_by

HIGHEST = {2: 8, 3: 5}  # degree, by dimension
_GAIN = {2: 100.0, 3: 20.0}  # the singular places may keep the squared error over this
_MOST_LEVELS = {2: 12, 3: 2}  # of bisection at a vertex, in one step
_MOST_LAYERS = 2  # in one step
_FEW = {2: 0.25, 3: 0.05}  # the share of the cells that may be cut for their error
_SLOWEST = 0.2  # halvings of the squared error for each halving of the size


@dataclass
class _Pace:
    """How fast the error at each of some places falls as its cells shrink."""

    rates: np.ndarray  # halvings of the squared error for each halving of the size
    errors: np.ndarray  # at the last step
    halvings: np.ndarray  # since then

    @staticmethod
    def unknown(count: int) -> "_Pace":
        return _Pace(np.ones(count), np.zeros(count), np.zeros(count))

    def needed(self, errors: np.ndarray, allowed: float, raised: float) -> np.ndarray:
        """The halvings that leave a sum of `allowed`. Raising the degree was worth `raised`."""
        seen = (self.halvings > 0) & (self.errors > 0) & (errors > 0)
        gained = np.log2(self.errors[seen] / errors[seen]) / (self.halvings[seen] + raised)
        self.rates[seen], self.errors = np.clip(gained, _SLOWEST, 4), errors
        # An indicator sees only the first of many slowly shrinking terms.
        true = errors / np.minimum(self.rates, 1)
        ranked = np.sort(true)
        room = (allowed - np.cumsum(ranked) + ranked) / np.arange(len(ranked), 0, -1)
        each = max(room.max(initial=0), 1e-300)
        return np.log2(np.maximum(true / each, 1)) / self.rates


@dataclass
class Plan:
    coarse: Mesh
    ridges: Ridges
    degrees: list[int]
    shortest: float  # edge that round-off allows
    pins: np.ndarray  # vertices that are held or loaded
    raised: float = 0.0
    tree: Subdivision = field(init=False)

    def __post_init__(self) -> None:
        coarse, ridges = self.coarse, self.ridges
        self.tree = Subdivision.of(coarse)
        self.cut = False  # until it is, the cells keep their shapes
        self.origins = np.arange(0)  # the simplex that each cell of the mesh lies in
        self.cells = self.tree
        ends = ridges.vertices
        if coarse.dim == 3:  # where curves end
            lone = np.unique(np.column_stack([ends.ravel(), np.repeat(ridges.curves, 2)]), axis=0)
            ends = np.flatnonzero(np.bincount(lone[:, 0], minlength=1) > 1)
            ends = np.intersect1d(ends, ridges.vertices[ridges.suspect])
        self.corners = np.union1d(ends, self.pins).astype(int)
        self.corner_pace = _Pace.unknown(len(self.corners))
        edges = ridges.suspect & (coarse.dim == 3)
        self.edges = ridges.vertices[edges].reshape(-1, 2)
        self.curves = np.unique(ridges.curves[edges], return_inverse=True)[1]
        self.layers = np.zeros(self.curves.max(initial=-1) + 1, dtype=int)
        self.curve_pace = _Pace.unknown(len(self.layers))

    def _touching(self, mesh: Mesh, errors: np.ndarray, place_of: np.ndarray, count: int) -> tuple:
        """The error at each place, and what each cell has if it touches none."""
        place_of = np.append(place_of, np.full(len(mesh.points), -1))
        totals, rest = np.zeros(count), errors.copy()
        for start, block in zip(mesh.starts, mesh.blocks):
            places = place_of[block.vertices]
            cell, corner = np.nonzero(places >= 0)
            totals += sum_by(
                places[cell, corner], errors[start + cell] / np.bincount(cell)[cell], count
            )
            rest[start + cell] = 0
        return totals, rest

    def _spread(self, errors: np.ndarray) -> np.ndarray:
        """From the mesh's cells to the simplices."""
        parents = self.tree.batches[0].parents
        if not self.cut:
            return errors[parents] / np.bincount(parents)[parents]
        return sum_by(self.origins, errors, len(parents))

    def advance(self, mesh: Mesh, errors: np.ndarray, foci: list[np.ndarray]) -> Mesh:
        """`errors` are the squared indicators on `mesh`. Point values are wanted at the `foci`."""
        dim, tree = mesh.dim, self.tree
        allowed = errors.sum() / _GAIN[dim]
        place_of = np.full(tree.count, -1)
        place_of[self.corners] = range(len(self.corners))
        at_corners, rest = self._touching(mesh, errors, place_of, len(self.corners))
        levels = np.zeros(tree.count, dtype=int)
        if dim == 2:
            needed = self.corner_pace.needed(at_corners, allowed, self.raised)
            levels[self.corners] = np.clip(np.ceil(needed), 1, _MOST_LEVELS[dim])
        more = np.zeros_like(self.layers)
        place_of = np.full(tree.count, -1)
        if len(self.layers):
            along, which = tree.along(self.edges)
            place_of[along] = self.curves[which, None]
            at_curves, rest = self._touching(mesh, errors, place_of, len(self.layers))
            needed = self.curve_pace.needed(at_curves, allowed, self.raised) / -np.log2(RATIO)
            more = np.minimum(np.ceil(needed - 0.3), _MOST_LAYERS).astype(int)
        elif dim == 3:
            rest = errors
        levels[self.pins] = 2
        for x in foci:
            vertex = np.linalg.norm(tree.points - x, axis=1).argmin()
            if place_of[vertex] >= 0:
                more[place_of[vertex]] = max(more[place_of[vertex]], 1)
            sharp = vertex in self.corners
            levels[vertex] = max(levels[vertex], 3 if sharp and dim == 2 else place_of[vertex] < 0)
        self.layers += more
        self.curve_pace.halvings = more * -np.log2(RATIO)
        self.corner_pace.halvings = levels[self.corners]

        own = self._spread(rest)
        worst = np.argsort(-own)[: int(np.ceil(_FEW[dim] * len(own)))]
        worst = worst[(own[worst] > 2**dim * errors.sum() / len(own) / 2)]
        wanted = [
            edges_of(tree.batches[0][worst]).reshape(-1, 2)
            if dim == 2
            else longest_edges(tree, worst)
        ]
        lowest, cap = min(self.degrees), HIGHEST[dim]
        if lowest >= cap:
            wanted.append(longest_edges(tree, np.arange(len(own))))
        self.raised = 2 * np.log2((lowest + 1) / lowest) * (lowest < cap)
        self.degrees = [k + (k < cap or lowest < cap and k < 10) for k in self.degrees]
        self.cut |= bool(levels.any() or self.layers.any() or len(np.vstack(wanted)))
        if not self.cut:
            return mesh
        tree = grade(bisect(tree, np.vstack(wanted), self.shortest), levels, self.shortest)
        self.cells, self.origins = tree, np.arange(len(tree.batches[0].parents))
        if self.layers.any():
            layers = self.layers[self.curves]
            tree = without_chords(tree, self.edges[layers > 0])
            result = layered(tree, self.edges[layers > 0], layers[layers > 0])
            self.cells, self.origins = result.cells, result.origins
        self.tree = tree
        finer = self.cells.mesh(min(self.degrees))
        check_cells(finer)
        return finer
