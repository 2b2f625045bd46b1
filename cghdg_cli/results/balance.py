"""All that enters the body, which should add up to nothing."""

from dataclasses import dataclass

import numpy as np

from cghdg_cli.problem.problem import Problem
from cghdg_cli.results.norms import Totals
from cghdg_cli.results.reactions import Reactions

_ROUND_OFF = 1e-15  # of the forces that cancel in K u
_NOISE = 1e-12  # likewise, once a solver has had its say
_SPOILT = 1e-3  # of the loads


@dataclass(frozen=True)
class Balance:
    boundaries: np.ndarray  # (m,)
    sources: np.ndarray
    residual: np.ndarray
    relative: float
    loaded: bool  # by more than prescribed values

    def warnings(self) -> list[str]:
        if not (self.loaded and self.relative > _SPOILT):
            return []
        return [
            f"The reactions miss the loads by {100 * self.relative:.2g} %, so the results may be "
            "as far off. Round-off does that to a body that is barely held, or whose materials "
            "differ by many digits, and so does a loose `solver.tolerance`."
        ]


def _thermal_load(reactions: Reactions) -> float:
    """The size of the forces that it would take to prevent the thermal strain."""
    problem, total = reactions.problem, np.zeros(1)
    for piece in reactions.solution.pieces:
        if piece.temperature_change:
            material = problem.domains[piece.domain].material
            change = np.abs(piece.temperature_change.values).mean((1, 2))
            stress = material.modulus * np.abs(material.expansion).max() * change
            total += stress @ problem.mesh.measures[piece.cells]
    return float(reactions.solution.team.sum(total)[0]) * _extent(problem) / problem.mesh.size


def _extent(problem: Problem) -> float:
    """The body's size out of the mesh's plane, roughly."""
    depth = problem.depth
    return np.pi * problem.mesh.points[:, 0].max() if depth.axisymmetric else depth.thickness


def _applied(reactions: Reactions, totals: list[Totals]) -> float:
    """The size of the loads that do not depend on the solution."""
    loads = [load.faces for load in reactions.problem.loads if not load.stiffness]
    faces = np.unique(np.concatenate([np.empty(0, dtype=int), *loads]))
    return np.linalg.norm(reactions.loads[faces], axis=1).sum() + sum(t.source_size for t in totals)


def _shift(reactions: Reactions) -> float:
    """How far the data alone may move the field. A barely held body goes much further."""
    ambient = any(load.stiffness and load.value for load in reactions.problem.loads)
    values = reactions.values if ambient else reactions.loading.prescribed
    return float(np.abs(values).max(initial=0))


def balance(reactions: Reactions, totals: list[Totals]) -> Balance:
    problem = reactions.problem
    boundaries, sources = reactions.through.sum(0), np.sum([t.source for t in totals], axis=0)
    at_points = np.vstack([np.zeros(reactions.m), *(p.forces for p in reactions.points.values())])
    boundaries = boundaries + at_points.sum(0)
    residual = boundaries + sources
    if problem.depth.axisymmetric and reactions.m > 1:
        residual[0] = 0  # radial forces cancel around the circle
    size = np.linalg.norm(reactions.through, axis=1).sum() + _thermal_load(reactions)
    size += np.linalg.norm(at_points, axis=1).sum() + sum(total.source_size for total in totals)
    # A body that is only shifted has no loads, and its reactions are the round-off of this force.
    stiffest = max(domain.material.D.max() for domain in problem.domains)
    length = _extent(problem) * problem.mesh.size ** (problem.mesh.dim - 2)
    gross = stiffest * np.abs(reactions.values).max() * length
    loaded = bool(_applied(reactions, totals) > _ROUND_OFF * stiffest * _shift(reactions) * length)
    scale = size if loaded or size > _NOISE * gross else gross
    relative = float(np.linalg.norm(residual) / scale) if scale else 0.0
    return Balance(boundaries, sources, residual, relative, loaded)
