"""A 3D body cut open along a plane."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cghdg_cli.output.viewing.lattice import scrambled
from cghdg_cli.output.viewing.skin import LABELS, Facets, Skin, joined
from cghdg_cli.results.solution import Piece

KEPT, REMOVED, CUT = range(3)  # behind the plane, ahead of it, and in it
# By the number of a tetrahedron's corners that lie behind: the edges of each triangle of its slice.
_SLICES = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 2)], [(0, 3), (1, 2), (1, 3)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}
# Likewise for a triangle: its parts on each side. An edge from a corner to itself is that corner.
_PARTS = {
    1: {
        KEPT: [[(0, 0), (0, 1), (0, 2)]],
        REMOVED: [[(0, 1), (1, 1), (2, 2)], [(0, 1), (2, 2), (0, 2)]],
    },
    2: {
        KEPT: [[(0, 0), (1, 1), (1, 2)], [(0, 0), (1, 2), (0, 2)]],
        REMOVED: [[(0, 2), (1, 2), (2, 2)]],
    },
}


@dataclass(frozen=True)
class Plane:
    point: np.ndarray
    normal: np.ndarray  # towards the eye
    words: str  # such as "at y = 0"

    def level(self, x: np.ndarray) -> np.ndarray:
        return (x - self.point) @ self.normal

    def through(self, pieces: Sequence[Piece]) -> Iterator[Facets]:
        """The cells that it may meet."""
        for piece in pieces:
            shape, level = piece.geometry.shape, self.level(piece.geometry.coords)
            low, high = level.min(1), level.max(1)
            reach = (high - low) * 0.1 * (piece.geometry.order > 1)
            if len(rows := np.flatnonzero((low <= reach) & (high >= -reach))):
                yield Facets(piece, shape, np.arange(len(shape.vertices)), rows)


def _between(skin: Skin, level: np.ndarray, corners: np.ndarray, pattern: list) -> Skin:
    """Triangles whose corners lie where the level is zero on some edges of simplices (t, v)."""
    a, b = corners[:, pattern].reshape(-1, 2).T
    share = level[a] / np.where(a == b, np.inf, level[a] - level[b])
    points = {
        name: values[a] if name in LABELS else values[a] + ((values[b] - values[a]).T * share).T
        for name, values in skin.points.items()
    }
    names = skin["name"]
    points["name"] = np.where(a == b, names[a], scrambled(names[a]) + scrambled(names[b]))
    return Skin(points, np.arange(len(a)).reshape(-1, 3))


def cut_open(surface: Skin, solid: np.ndarray, plane: Plane) -> tuple[Skin, np.ndarray]:
    """The surface, split along the plane, with the slices of the tetrahedra (s, 4) of its points.

    Each triangle is KEPT, REMOVED or CUT.
    """
    level = plane.level(surface["x"])

    def ranked(simplices: np.ndarray, behind: int) -> np.ndarray:
        chosen = simplices[(level[simplices] <= 0).sum(1) == behind]
        return np.take_along_axis(chosen, level[chosen].argsort(1), 1)

    behind = (level[surface.simplices] <= 0).sum(1)
    whole = behind % 3 == 0
    found = [(surface.only(whole), np.where(behind[whole], KEPT, REMOVED))]
    jobs = [(ranked(solid, count), CUT, pattern) for count, pattern in _SLICES.items()]
    for count, sides in _PARTS.items():
        jobs += [(ranked(surface.simplices, count), *side) for side in sides.items()]
    for corners, side, pattern in jobs:
        part = _between(surface, level, corners, pattern)
        found.append((part, np.full(len(part.simplices), side)))
    return joined([skin for skin, _ in found]), np.concatenate([sides for _, sides in found])
