"""A solution's field as the data of another problem on the same cells."""

import numpy as np

from cghdg_cli.fem.sample import Sample
from cghdg_cli.problem.problem import CellField
from cghdg_cli.reference.elements import lagrange
from cghdg_cli.results.solution import Solution


def field_of(solution: Solution, domain: int, shift: float = 0.0) -> CellField:
    """Its best field in one domain, less `shift`. All members must call this together."""
    own = [
        (piece.geometry.shape.name, piece.best.basis.degree, piece.cells, piece.best.values)
        for piece in solution.pieces
        if piece.domain == domain
    ]
    listed = [part for member in solution.team.gather(own) for part in member]
    tables = {}
    for name, degree in {part[:2] for part in listed}:
        cells, values = map(np.concatenate, zip(*(p[2:] for p in listed if p[0] == name)))
        order = np.argsort(cells)
        tables[name] = degree, cells[order], values[order] - shift

    def field(cells: np.ndarray, sample: Sample) -> np.ndarray:
        degree, known, values = tables[sample.cells.shape.name]
        basis = lagrange(sample.cells.shape, degree)
        return sample.values(basis) @ values[np.searchsorted(known, cells)]

    return field
