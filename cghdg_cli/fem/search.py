"""Spatial search: balls that meet, and the cells that hold given points."""

import numpy as np

from cghdg_cli.mesh.cells import Cells
from cghdg_cli.runtime.arrays import group_by, ranges
from cghdg_cli.runtime.threads import chunks

_FEW_PAIRS = 200_000
_FEW_BALLS = 4


def _abreast(a: np.ndarray, b: np.ndarray, reach: np.ndarray) -> np.ndarray | None:
    """(2, pairs): the rows of the points that are within b's reach along one axis, if few are."""
    x, y = (points[:, np.ptp(a, axis=0).argmax() if len(a) else 0] for points in (a, b))
    order, reach = x.argsort(), reach + 1e-12 * (reach + np.abs(y))
    low, high = x[order].searchsorted(y - reach), x[order].searchsorted(y + reach, "right")
    if (counts := high - low).sum() > max(_FEW_PAIRS, _FEW_BALLS * len(b)):
        return None
    return np.array([order[ranges(low, counts)], np.repeat(np.arange(len(b)), counts)])


def meeting_balls(
    a: np.ndarray, a_radii: np.ndarray, b: np.ndarray, b_radii: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The rows of each pair of balls, one about a point of `a` and one of `b`, that meet."""
    flipped = len(a) > len(b)
    few, many = ((b, b_radii), (a, a_radii)) if flipped else ((a, a_radii), (b, b_radii))
    if (near := _abreast(few[0], many[0], many[1] + few[1].max(initial=0))) is not None:
        i, j = near[::-1] if flipped else near  # not worth a tree, nor the time to import one
        meet = np.linalg.norm(a[i] - b[j], axis=1) <= a_radii[i] + b_radii[j]
        return np.divmod(np.sort(i[meet] * len(b) + j[meet]), len(b))
    from scipy.spatial import KDTree

    def trees(centres: np.ndarray, radii: np.ndarray) -> list[tuple[np.ndarray, KDTree]]:
        """One for each octave of radii, lest a large ball widen the search about small ones."""
        return [(rows, KDTree(centres[rows])) for _, rows in group_by(np.frexp(radii)[1])]

    firsts, seconds = [], []
    b_trees = trees(b, b_radii)
    for a_rows, a_tree in trees(a, a_radii):
        for b_rows, b_tree in b_trees:
            reach = a_radii[a_rows].max() + b_radii[b_rows].max()
            near = a_tree.sparse_distance_matrix(b_tree, reach, output_type="ndarray")
            i, j = a_rows[near["i"]], b_rows[near["j"]]
            meet = near["v"] <= a_radii[i] + b_radii[j]
            firsts.append(i[meet])
            seconds.append(j[meet])
    return np.concatenate(firsts), np.concatenate(seconds)


def locate(
    cells: Cells, points: np.ndarray, slack: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each pair of a point and a cell that it misses by less than `slack` in reference units.

    Returns the point's row, the cell's row, the reference point, and the miss (negative inside).
    """
    low, high = cells.coords.min(1), cells.coords.max(1)
    # A curved cell may bulge past the box of its nodes.
    bulge = 0.0
    if cells.order > 1:
        bulge = np.abs(cells.with_order(1).with_order(cells.order).coords - cells.coords).max(1)
    reach = (high - low) * (0.5 + cells.shape.dim * slack) + bulge
    centres = (low + high) / 2
    point, cell = meeting_balls(
        points, np.zeros(len(points)), centres, np.linalg.norm(reach, axis=1)
    )
    boxed = (np.abs(points[point] - centres[cell]) <= reach[cell]).all(1)
    point, cell = point[boxed], cell[boxed]
    xi, miss = np.empty((len(point), cells.shape.dim)), np.empty(len(point))
    for rows in chunks(len(point), 10 * len(cells.basis)):
        near, x = cells[cell[rows]], points[point[rows], None]
        found = near.pull_back(x)
        converged = np.linalg.norm(near.map(found) - x, axis=2)[:, 0] <= 1e-6 * near.sizes()
        xi[rows] = found[:, 0]
        miss[rows] = np.where(converged, cells.shape.outside(found[:, 0]), np.inf)
    held = miss <= slack
    return point[held], cell[held], xi[held], miss[held]
