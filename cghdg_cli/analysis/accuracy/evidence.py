"""What a solve shows of its own error: from the mesh, from round-off, and at point forces."""

from dataclasses import replace
from typing import Any

import numpy as np

from cghdg_cli.problem.problem import Problem
from cghdg_cli.reference.elements import quadrature
from cghdg_cli.results.estimate import with_estimate
from cghdg_cli.results.solution import Solution

_IDLE = 1e-6  # of the largest force: a point with less only keeps the body from drifting


def squared_indicators(problem: Problem, solution: Solution) -> np.ndarray:
    """(cells,), summed over the fields that a run finds. Modes and motions count as one each."""
    fields = [(each, 1.0) for each in (solution, solution.heat) if each]
    unloaded = problem.unloaded()
    for family in (solution.modes, solution.motions):
        for each in family:
            eigenvalue = (2 * np.pi * each.summary.get("frequency", 0.0)) ** 2
            fields.append(
                (with_estimate(unloaded, replace(each, summary={}), eigenvalue), 1 / len(family))
            )
    squares = np.zeros(problem.mesh.cell_count)
    for each, weight in fields:
        for piece in each.pieces:
            assert piece.indicator is not None
            squares[piece.cells] += weight * piece.indicator**2
    return solution.team.sum(squares)


def round_off(solution: Solution) -> float:
    """The share of the energy that is noise, since no cell's matrix quite ignores a translation.

    It counts where a slender body of a nearly incompressible material moves far.
    """
    sums = np.zeros(2)
    for piece in solution.pieces:
        material, cells = solution.domains[piece.domain].material, piece.geometry
        xi, weights = quadrature(cells.shape, 2)
        sample = solution.sample(piece, np.arange(len(cells)), xi)
        volumes = weights * sample.volume_element * sample.extent
        stress = solution.stress(piece, np.arange(len(cells)), sample)
        squares = (piece.field.at(sample, np.arange(len(cells))) ** 2).sum(-1)
        stiffness = np.linalg.norm(material.D, 2) * (sample.inverse**2).sum((2, 3))
        sums[0] += piece.field.basis.degree**3 * (stiffness * squares * volumes).sum()
        sums[1] += ((stress @ material.compliance * stress).sum(-1) * volumes).sum()
    noise, energy = solution.team.sum(sums)
    return float(np.finfo(float).eps * noise / energy) if solution.summary["energy_error"] else 0.0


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
