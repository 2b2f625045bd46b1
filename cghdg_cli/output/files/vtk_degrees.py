"""The degree at which each cell is written for VTK, which can only interpolate."""

import numpy as np

from cghdg_cli.mesh.cells import Cells, invert
from cghdg_cli.output.files.vtk_cells import point_counts
from cghdg_cli.results.solution import Piece, Solution
from cghdg_cli.runtime.threads import chunks

_TOLERANCE = 3e-4  # of the stress
_MOST_RAISED = 3
_SPARE_POINTS = 200_000  # or a quarter more than there are anyway


def _distortion(cells: Cells) -> np.ndarray:
    """(c,): how much the Jacobian differs, relatively, between the centre and the corners."""
    shape, found = cells.shape, []
    for rows in chunks(len(cells), 100):
        centre = invert(cells[rows].tangents(shape.centre[None]))[0]
        change = centre @ cells[rows].tangents(shape.vertices) - np.eye(shape.dim)
        found.append(np.sqrt((change**2).sum((2, 3)).max(1)))
    return np.concatenate(found)


def _needs(solution: Solution, piece: Piece) -> tuple[int, np.ndarray]:
    """The degree of the fields, and by what factor (c,) each degree lowers the stress's error.

    CG's stress has the inverse Jacobian in it, so it is a polynomial only in an affine cell.
    """
    beside = solution.heat.cells_in_pieces(piece.cells) if solution.heat else []
    both = [piece, *(found[0] for found in beside)]
    degree = max(each.best.basis.degree for each in both)
    if piece.geometry.affine or all(each.stress for each in both):
        return degree, np.zeros(len(piece.cells))
    return degree, np.minimum(_distortion(piece.geometry) / 3, 0.9)


def cell_degrees(solution: Solution) -> list[np.ndarray]:
    """(c,) for each piece. In a large file only the most distorted cells are raised."""
    needs = [_needs(solution, piece) for piece in solution.pieces]

    def reaching(tolerance: float) -> tuple[list[np.ndarray], int]:
        more = np.arange(_MOST_RAISED)[:, None]
        degrees = [k + (factor ** (k + more) > tolerance).sum(0) for k, factor in needs]
        shapes = (piece.geometry.shape for piece in solution.pieces)
        return degrees, sum(point_counts(*pair).sum() for pair in zip(shapes, degrees))

    least, tolerance = reaching(1)[1], _TOLERANCE
    while (choice := reaching(tolerance))[1] > least + max(_SPARE_POINTS, least // 4):
        tolerance *= 2
    return choice[0]
