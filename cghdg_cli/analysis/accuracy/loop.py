"""Solve, estimate and refine, until each quantity's error bar is within the tolerance."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cghdg_cli.analysis.accuracy.bars import diverges, error_bar
from cghdg_cli.analysis.accuracy.plan import Plan
from cghdg_cli.analysis.accuracy.quantities import Quantity, find_quantities
from cghdg_cli.analysis.accuracy.ridges import find_ridges, geometry_warnings
from cghdg_cli.errors import CghdgError
from cghdg_cli.mesh.mesh import Mesh, place
from cghdg_cli.problem.problem import Problem
from cghdg_cli.results.solution import Solution
from cghdg_cli.results.summary import plain
from cghdg_cli.runtime.progress import Progress

# A mesh and each domain's degree; with None, those that the case has.
Solve = Callable[[Mesh, list[int] | None], tuple[Problem, Solution]]

_MOST_STEPS = 16
_EXACT = 1e-9  # an energy error that is round-off
_NOISE = 1e-10  # of the largest value of a kind


@dataclass(frozen=True)
class Goal:
    tolerance: float
    paths: Callable[[dict[str, Any]], list[str]]  # given the first summary
    pins: Callable[[Problem], np.ndarray]  # (p, d): points that are held or loaded


@dataclass
class _Record:
    """One quantity through the steps."""

    quantity: Quantity
    kind_size: float
    values: list[float] = field(default_factory=list)
    error: float = np.inf
    scale: float = 0.0  # what the tolerance is a share of
    status: str = "not reached"
    place: np.ndarray | None = None

    def update(self, summary: dict[str, Any], energies: list[float], tolerance: float) -> None:
        quantity = self.quantity
        self.values.append(value := quantity.value(summary))
        self.place = quantity.place(summary)
        values, vector = np.array(self.values), quantity.vector_size(summary)
        estimates = np.array(energies) ** (0.5 if quantity.pointwise else 1)
        noise = _NOISE * self.kind_size
        self.error = max(error_bar(values, estimates, vector), noise)
        self.scale = vector if quantity.component or abs(value) <= 2 * self.error else abs(value)
        fading = len(values) > 2 and abs(value) <= max(np.abs(values[:-1]).max() / 3, noise)
        if self.scale <= 2 * self.error and (fading or np.abs(values).max() <= noise):
            self.scale = self.kind_size
        self.status = "reached" if self.error <= tolerance * self.scale else "not reached"


def _squared_errors(solution: Solution, count: int) -> np.ndarray:
    """(cells,) in all the fields that a run finds."""
    errors = np.zeros(count)
    for each in filter(None, [solution, solution.heat, *solution.modes]):
        for piece in each.pieces:
            if piece.indicator is not None:
                errors[piece.cells] += piece.indicator**2
    return solution.team.sum(errors)


def _shortest(problem: Problem) -> float:
    """Coordinates have just so many digits, and HDG's cells lose more where λ is large."""
    stiff = [np.linalg.cond(d.material.D) for d in problem.domains if d.hybrid]
    reach = np.abs(problem.mesh.points).max()
    return float(max(1e-12 * reach, 1e-11 * max(stiff, default=0) * problem.mesh.size))


def solve_accurately(coarse: Mesh, goal: Goal, solve: Solve, progress: Progress) -> Solution:
    mesh = coarse
    problem, solution = solve(mesh, None)
    summary = solution.summary
    ridges = find_ridges(problem, coarse)
    pins = [np.linalg.norm(coarse.points - x, axis=1).argmin() for x in goal.pins(problem)]
    degrees = [domain.degree for domain in problem.domains]
    plan = Plan(coarse, ridges, degrees, _shortest(problem), np.array(pins, dtype=int))
    quantities = find_quantities(summary, goal.paths(summary))
    records = [_Record(each, each.kind_size(summary, coarse.size)) for each in quantities]
    warnings = summary["warnings"] + geometry_warnings(ridges, goal.tolerance)
    energies, steps = [], []
    while True:
        errors = _squared_errors(solution, mesh.cell_count)
        energies.append(errors.sum())
        summary = solution.summary
        for record in records:
            record.update(summary, energies, goal.tolerance)
        steps.append(
            {
                "unknowns": summary["unknowns"],
                "cells": summary["cells"],
                "degrees": {domain.name: domain.degree for domain in problem.domains},
                "energy_error": np.sqrt(energies[-1]),
                "seconds": progress.times()["total"],
                "values": [record.values[-1] for record in records],
                "errors": [record.error for record in records],
            }
        )
        if (
            len(steps) > 2
            and all(r.status == "reached" for r in records)
            or len(steps) >= _MOST_STEPS
        ):
            break
        foci = [r.place for r in records if r.place is not None]
        try:
            with progress.phase("mesh", "Refining the mesh"):
                finer = plan.advance(mesh, errors, foci)
            problem, solution = solve(finer, plan.degrees)
            mesh = finer
        except CghdgError as error:
            warnings.append(str(error))
            break
    summary["warnings"] = warnings
    summary["accuracy"] = plain(
        {
            "tolerance": goal.tolerance,
            "reached": all(record.status == "reached" for record in records),
            "quantities": [
                {
                    "path": r.quantity.path,
                    "value": r.values[-1],
                    "error": r.error,
                    "status": r.status,
                    "scale": r.scale,
                }
                for r in records
            ],
            "steps": steps,
        }
    )
    return solution
