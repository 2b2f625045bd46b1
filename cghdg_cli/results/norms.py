"""Integrals and extremes over each domain: its measure, energy, errors, source and peaks."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from cghdg_cli.fem.sample import Sample, in_cells
from cghdg_cli.methods.energy import stiffness_rule
from cghdg_cli.physics.physics import Physics
from cghdg_cli.problem.problem import Problem
from cghdg_cli.reference.elements import Lagrange, lagrange, quadrature
from cghdg_cli.results.solution import Piece, Solution
from cghdg_cli.runtime.threads import chunks, each

_SEARCHED = 8  # cells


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
    source_moment: np.ndarray  # (rotations,) about the origin
    first_moment: np.ndarray  # (d,): the integral of x
    energy: float  # of the elastic strain
    peaks: dict[str, Peak]  # by their names in the summary

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(
            self.measure + other.measure,
            self.squared_errors + other.squared_errors,
            self.source + other.source,
            self.source_size + other.source_size,
            self.source_moment + other.source_moment,
            self.first_moment + other.first_moment,
            self.energy + other.energy,
            {name: _further(name, peak, other.peaks[name]) for name, peak in self.peaks.items()},
        )


def _sign(name: str) -> int:
    return -1 if name.startswith("lowest") else 1


def _further(name: str, *peaks: Peak) -> Peak:
    return max(peaks, key=lambda peak: _sign(name) * peak.value)


def _field_peak(name: str, piece: Piece, rows: np.ndarray) -> Peak:
    """The extreme of the temperature, or of the displacement's length. As it is seldom at a node,
    the cells with the likeliest nodes are searched closely."""

    def size(u: np.ndarray) -> np.ndarray:
        return u[..., 0] if u.shape[-1] == 1 else np.sqrt(np.einsum("...i,...i", u, u))

    basis, sign = piece.best.basis, _sign(name)
    likeliest = (sign * size(piece.best.values[rows])).max(1)
    rows = rows[np.argsort(-likeliest, kind="stable")[:_SEARCHED]]
    xi, table = _lattice(basis)
    values = size(table @ piece.best.values[rows])
    row, point = np.unravel_index((sign * values).argmax(), values.shape)
    return Peak(float(values[row, point]), piece.geometry[rows[[row]]].map(xi[[point]])[0, 0])


@cache
def _lattice(basis: Lagrange) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spaced reference points, and the basis at them."""
    dim, steps = basis.shape.dim, 1 if basis.degree == 1 else 12
    xi = np.indices([steps + 1] * dim).reshape(dim, -1).T / steps
    xi = xi[basis.shape.outside(xi) < 1e-9]
    return xi, basis.values(xi)


def _peaks(solution: Solution, piece: Piece, rows: np.ndarray) -> dict[str, Peak]:
    physics, basis = solution.physics, piece.field.basis
    nodes = solution.sample(
        piece, rows, lagrange(basis.shape, solution.domains[piece.domain].degree).nodes
    )
    fields = solution.own_fields(piece, rows, nodes)
    values = {"peak_" + physics.intensity: fields[physics.intensity]}
    if physics.components > 1:
        values["peak_principal_stress"] = fields["principal_stress"][..., 0]
        values["peak_principal_strain"] = fields["principal_strain"][..., 0]
        values["lowest_pressure"] = fields["pressure"]
    peaks = {name: Peak.of(each, nodes.x, _sign(name) * each) for name, each in values.items()}
    return peaks | {name: _field_peak(name, piece, rows) for name in field_peaks(physics)}


def field_peaks(physics: Physics) -> list[str]:
    """The names of the peaks that the whole body has too."""
    return ["peak_" + physics.field] + ["lowest_" + physics.field] * (physics.components == 1)


def _energy(solution: Solution, piece: Piece, rows: np.ndarray, sample: Sample) -> float:
    material, state = solution.domains[piece.domain].material, solution.state(piece, rows, sample)
    stress, change = state[..., :-1], state[..., -1]
    density = np.einsum("cqs,cqs->cq", stress @ material.compliance, stress)
    if material.across is not None:  # plane strain stores the expansion that it prevents along z
        density -= material.across[-1] * material.shown_thermal[2] * change**2
    return float((density * sample.weights).sum() / 2)


def _totals(problem: Problem, solution: Solution, piece: Piece, rows: np.ndarray) -> Totals:
    domain, cells = problem.domains[piece.domain], piece.geometry[rows]
    errors, source, size = np.zeros(3), np.zeros(problem.physics.components), 0.0
    curl = problem.physics.curl[:, : problem.mesh.dim]
    moment = np.zeros(len(curl))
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
        weighted = domain.source(piece.cells[rows], sample) * sample.weights[..., None]
        source, size = weighted.sum((0, 1)), float(np.linalg.norm(weighted, axis=-1).sum())
        moment = np.tensordot(curl, np.tensordot(sample.x, weighted, ([0, 1], [0, 1])), 2)
    degree = piece.temperature_change.basis.degree if piece.temperature_change else domain.degree
    if piece.stress or piece.temperature_change:
        sample = in_cells(cells, 2 * degree, problem.depth)
    else:
        sample = stiffness_rule(cells, degree, problem.depth)
    return Totals(
        float(sample.weights.sum()),
        errors,
        source,
        size,
        moment,
        np.tensordot(sample.weights, sample.x, 2),
        _energy(solution, piece, rows, sample) if problem.physics.components > 1 else 0.0,
        _peaks(solution, piece, rows),
    )


def domain_totals(problem: Problem, solution: Solution) -> list[Totals]:
    jobs = []
    for piece in solution.pieces:
        domain, basis = problem.domains[piece.domain], piece.field.basis
        many = len(quadrature(basis.shape, 2 * basis.degree + 4)[1])
        points = many if domain.exact or domain.source or not piece.geometry.affine else len(basis)
        jobs += [(piece, rows) for rows in chunks(len(piece.cells), 4 * points * len(basis) + 50)]
    parts = list(each(lambda job: (job[0].domain, _totals(problem, solution, *job)), jobs))
    totals: dict[int, Totals] = {}
    for member in solution.team.gather(parts):
        for index, part in member:
            totals[index] = totals[index] + part if index in totals else part
    return [totals[index] for index in range(len(problem.domains))]
