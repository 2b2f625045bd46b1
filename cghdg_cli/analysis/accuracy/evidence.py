"""What a solve shows of its own error: from the mesh, from round-off, and at point forces."""

from dataclasses import replace
from typing import Any

import numpy as np

from cghdg_cli.fem.sample import in_cells
from cghdg_cli.fem.search import locate
from cghdg_cli.problem.problem import Problem
from cghdg_cli.results.estimate import with_estimate
from cghdg_cli.results.solution import Piece, Solution
from cghdg_cli.runtime.threads import chunks, each

_EPSILON = float(np.finfo(float).eps)
_PEAKED = 3.0  # an error at a point, over its root mean square in the cell
_IDLE = 1e-6  # of the largest force: a point with less only keeps the body from drifting


def squared_indicators(problem: Problem, solution: Solution) -> np.ndarray:
    """(cells,), summed over the fields that a run finds. Modes and motions count as one each."""
    fields = [(field, 1.0) for field in (solution, solution.heat) if field]
    unloaded = problem.unloaded()
    for family in (solution.modes, solution.motions):
        for field in family:
            eigenvalue = (2 * np.pi * field.summary.get("frequency", 0.0)) ** 2
            fields.append(
                (with_estimate(unloaded, replace(field, summary={}), eigenvalue), 1 / len(family))
            )
    squares = np.zeros(problem.mesh.cell_count)
    for field, weight in fields:
        for piece in field.pieces:
            assert piece.indicator is not None
            squares[piece.cells] += weight * piece.indicator**2
    return solution.team.sum(squares)


class Gauge:
    """Errors of one field that are not shares of its energy."""

    def __init__(self, solution: Solution) -> None:
        self.solution = solution
        jobs = [(p, rows) for p in solution.pieces for rows in chunks(len(p.cells), 2000)]
        sums = sum(each(lambda job: self._energies(*job), jobs), np.zeros(2))
        noise, self.energy = map(float, solution.team.sum(sums))
        # It counts where a slender body of a nearly incompressible material moves far. As a bar,
        # it is twice the estimate.
        self.round_off = 2 * noise / self.energy if solution.summary["energy_error"] else 0.0

    def _energies(self, piece: Piece, rows: np.ndarray) -> np.ndarray:
        """What round-off gives a cell that only moves, and what it really has."""
        material = self.solution.domains[piece.domain].material
        sample = in_cells(
            piece.geometry[rows], 1 + (piece.geometry.order == 1), self.solution.depth
        )
        stress = self.solution.stress(piece, rows, sample)
        stiffness = np.linalg.norm(material.D, 2) * (sample.inverse**2).sum((2, 3))
        noise = _EPSILON * piece.field.basis.degree**3 * stiffness
        densities = (
            noise * (piece.field.at(sample, rows) ** 2).sum(-1),
            (stress @ material.compliance * stress).sum(-1),
        )
        return np.array([(density * sample.weights).sum() for density in densities])

    def at(self, x: np.ndarray) -> dict[str, float]:
        """Bounds on the errors that the cells at a point make themselves, by kind of value."""
        solution, found = self.solution, [np.zeros(3)]
        for piece in solution.pieces:
            if len(rows := locate(piece.geometry, x[None], 1e-3)[1]):
                assert piece.indicator is not None
                domain, cells = solution.domains[piece.domain], piece.geometry[rows]
                modulus = domain.material.modulus
                volumes = in_cells(cells, 2, solution.depth).weights.sum(1)
                strain = piece.indicator[rows] * np.sqrt(self.energy / modulus / volumes)  # RMS
                field = strain * cells.sizes() / (2 * domain.degree)
                found.append(np.max([field, _PEAKED * strain, _PEAKED * modulus * strain], axis=1))
        return dict(
            zip(("field", "strain", "stress"), np.max(solution.team.gather(np.max(found, 0)), 0))
        )


def work(summary: dict[str, Any], load: str) -> float:
    return sum(float(np.dot(each["mean"], each[load])) for each in summary["boundaries"].values())


def shortest(problem: Problem) -> float:
    """Of an edge. Coordinates have just so many digits, and HDG loses more where λ is large."""
    stiff = [np.linalg.cond(d.material.D) for d in problem.domains if d.hybrid]
    reach = np.abs(problem.mesh.points).max()
    return float(max(1e-12 * reach, 1e-11 * max(stiff, default=0) * problem.mesh.size))


def pins(problem: Problem, summary: dict[str, Any]) -> np.ndarray:
    """(p, d): the points at which a force acts, or heat flows."""
    found = [np.empty((0, problem.mesh.dim))]
    for part in filter(None, (summary, summary.get("heat"))):
        load = "heat_flow" if part["physics"] == "heat" else "force"
        sizes = {
            kind: {name: np.linalg.norm(entry[load]) for name, entry in part.get(kind, {}).items()}
            for kind in ("points", "boundaries")
        }
        largest = max([*sizes["points"].values(), *sizes["boundaries"].values()], default=0)
        found += [
            points.nodes.points
            for points in problem.points
            if sizes["points"].get(points.name, 0) > _IDLE * largest
        ]
    return np.vstack(found)
