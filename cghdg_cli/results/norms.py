"""Integrals and extremes over each domain: its measure, its errors, its source and its peak."""

from dataclasses import dataclass

import numpy as np

from cghdg_cli.fem.sample import in_cells
from cghdg_cli.problem.problem import Problem
from cghdg_cli.reference.elements import lagrange, quadrature
from cghdg_cli.results.solution import Piece, Solution
from cghdg_cli.runtime.threads import chunks, each


@dataclass(frozen=True)
class Peak:
    value: float
    at: np.ndarray

    @staticmethod
    def of(values: np.ndarray, x: np.ndarray, size: np.ndarray | None = None) -> "Peak":
        """The value (...) with the greatest `size`, by default itself, and its place in x."""
        index = np.unravel_index((values if size is None else size).argmax(), values.shape)
        return Peak(float(values[index]), x[index].copy())


@dataclass(frozen=True)
class Totals:
    measure: float
    squared_errors: np.ndarray  # of u, u* and σ
    source: np.ndarray  # (m,)
    source_size: float  # the integral of its absolute value
    peak: Peak

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(
            self.measure + other.measure,
            self.squared_errors + other.squared_errors,
            self.source + other.source,
            self.source_size + other.source_size,
            max(self.peak, other.peak, key=lambda peak: peak.value),
        )


def _totals(problem: Problem, solution: Solution, piece: Piece, rows: np.ndarray) -> Totals:
    domain, cells = problem.domains[piece.domain], piece.geometry[rows]
    errors, source, size = np.zeros(3), np.zeros(problem.physics.components), 0.0
    if domain.exact:
        sample = in_cells(cells, 2 * domain.field_degree + 4, problem.depth)
        u = domain.exact.field(sample.x)
        misses = (
            piece.field.at(sample, rows) - u,
            piece.best.at(sample, rows) - u,
            solution.stress(piece, rows, sample) - domain.exact.stress(sample.x),
        )
        errors = np.array([((miss**2).sum(-1) * sample.weights).sum() for miss in misses])
    if domain.source:  # by the rule that the cores use, so that the balance closes
        sample = in_cells(cells, 2 * domain.field_degree + 2, problem.depth)
        weighted = domain.source(sample.x) * sample.weights[..., None]
        source, size = weighted.sum((0, 1)), float(np.linalg.norm(weighted, axis=-1).sum())
    nodes = solution.sample(piece, rows, lagrange(cells.shape, domain.degree).nodes)
    intensity = problem.physics.measure_flux(solution.shown_stress(piece, rows, nodes))
    measure = in_cells(cells, 2 * (not cells.shape.simplex), problem.depth).weights.sum()
    return Totals(float(measure), errors, source, size, Peak.of(intensity, nodes.x))


def domain_totals(problem: Problem, solution: Solution) -> list[Totals]:
    jobs = []
    for piece in solution.pieces:
        domain, basis = problem.domains[piece.domain], piece.field.basis
        many = len(quadrature(basis.shape, 2 * basis.degree + 4)[1])
        points = many if domain.exact or domain.source else len(basis)
        jobs += [(piece, rows) for rows in chunks(len(piece.cells), 4 * points * len(basis) + 50)]
    parts = list(each(lambda job: (job[0].domain, _totals(problem, solution, *job)), jobs))
    totals: dict[int, Totals] = {}
    for member in solution.team.gather(parts):
        for index, part in member:
            totals[index] = totals[index] + part if index in totals else part
    return [totals[index] for index in range(len(problem.domains))]
