"""All that enters the body, which should add up to nothing.

A force and its moment are measured as one vector, a wrench: the moment is about the middle of the
mesh and over the mesh's size.
"""

from dataclasses import dataclass

import numpy as np

from cghdg_cli.problem.problem import Problem
from cghdg_cli.results.norms import Totals
from cghdg_cli.results.reactions import Reactions
from cghdg_cli.runtime.arrays import sum_by

_ROUND_OFF = 1e-15  # of the forces that cancel in K u
_STRAINED = 1e-6  # of u over the body's size: a smaller strain may be a solver's error
_RESTRAINED = 1e-4  # likewise, of the thermal strain
_SPOILT = 1e-3  # of the loads and reactions


@dataclass(frozen=True)
class Balance:
    boundaries: np.ndarray  # (m,)
    sources: np.ndarray
    residual: np.ndarray
    moment_residual: np.ndarray  # (rotations,) about the middle of the mesh
    relative: float
    judged: bool  # whether there are loads or reactions to measure it against

    def warnings(self) -> list[str]:
        if not (self.judged and self.relative > _SPOILT):
            return []
        return [
            f"The reactions miss the loads by {100 * self.relative:.3g} %, so the results may be "
            "as far off. Round-off does that to a body that is very slender or barely held, or "
            "whose materials differ by many digits: model a shorter piece, hold it more firmly, "
            "or lessen the contrast. So does a loose `solver.tolerance`."
        ]


def _wrenches(problem: Problem, forces: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """(p, m + rotations), from forces (p, m) and their moments (p, rotations) about the origin."""
    mesh = problem.mesh
    if problem.depth.axisymmetric:  # radial forces and all moments cancel round the circle
        return forces * (np.arange(forces.shape[1]) == forces.shape[1] - 1)
    middle = (mesh.points.min(0) + mesh.points.max(0)) / 2
    shift = np.einsum("rji,j,pi->pr", problem.physics.curl, middle, forces)
    return np.hstack([forces, (moments - shift) / mesh.size])


def _by_boundary(problem: Problem, values: np.ndarray) -> np.ndarray:
    """Sums of values (faces, ...). A face counts once, with the smallest boundary that has it."""
    labels = np.zeros(len(values), dtype=int)
    for label, faces in enumerate(sorted(problem.boundaries.values(), key=len, reverse=True), 1):
        labels[faces] = label
    return sum_by(labels, values, len(problem.boundaries) + 1)


def _size(vectors: np.ndarray) -> float:
    return float(np.linalg.norm(vectors, axis=1).sum())


def _extent(problem: Problem) -> float:
    """The body's size out of the mesh's plane, roughly."""
    depth = problem.depth
    return np.pi * problem.mesh.points[:, 0].max() if depth.axisymmetric else depth.thickness


def _gross(reactions: Reactions, shift: float) -> float:
    """The size of the forces that cancel in K u, for a field of this size."""
    problem = reactions.problem
    stiffest = max(domain.material.D.max() for domain in problem.domains)
    return float(stiffest * shift * _extent(problem) * problem.mesh.size ** (problem.mesh.dim - 2))


def _is_loaded(reactions: Reactions, totals: list[Totals]) -> bool:
    """Whether loads that do not depend on the solution stand out from the round-off of a shift."""
    problem, loads = reactions.problem, reactions.problem.loads
    faces = [np.empty(0, dtype=int), *(load.faces for load in loads if not load.stiffness)]
    applied = _size(reactions.loads[np.unique(np.concatenate(faces))])
    applied += sum(total.source_size for total in totals)
    applied += sum(_size(points.force) for points in problem.points if points.force is not None)
    applied += sum(_size(rigid.load[None] + rigid.weight) for _, rigid in problem.rigid)
    # How far the data alone may move the field. A barely held body goes much further.
    ambient = any(load.stiffness and load.value for load in loads)
    shift = np.abs(reactions.values if ambient else reactions.loading.prescribed).max(initial=0)
    return bool(applied > _ROUND_OFF * _gross(reactions, shift))


def _thermal_energy(reactions: Reactions) -> float:
    """Roughly what the body would store if its thermal strain were prevented."""
    problem, energy = reactions.problem, np.zeros(1)
    for piece in reactions.solution.pieces:
        if piece.temperature_change:
            material = problem.domains[piece.domain].material
            squares = (piece.temperature_change.values**2).mean((1, 2))
            stiffness = material.modulus * np.abs(material.expansion).max() ** 2
            energy += stiffness / 2 * squares @ problem.mesh.measures[piece.cells]
    return float(reactions.solution.team.sum(energy)[0]) * _extent(problem)


def _is_strained(reactions: Reactions, totals: list[Totals]) -> bool:
    """Whether any domain does more than shift or turn."""
    problem = reactions.problem
    least = _STRAINED * np.abs(reactions.values).max() / problem.mesh.size
    for domain, total in zip(problem.domains, totals):
        modulus = domain.material.modulus
        if reactions.m == 1:
            strain = total.peaks["peak_" + problem.physics.intensity].value / modulus
        else:
            strain = np.sqrt(2 * max(total.energy, 0) / (modulus * total.measure))
        if strain > least:
            return True
    return False


def _carried(reactions: Reactions, totals: list[Totals]) -> float:
    """The size of what passes through the body, even where each boundary's total is zero.
    It is 0 if nothing does, as in a body that is only shifted or that expands freely.

    The forces on single faces would overstate it: in the clamp of a foil they are thousands of
    times the load. So it is the force whose work would store the body's energy.
    """
    energy, thermal = sum(total.energy for total in totals), 0.0
    if not _is_loaded(reactions, totals):
        thermal = _thermal_energy(reactions)
        if energy < _RESTRAINED**2 * thermal or not _is_strained(reactions, totals):
            return 0.0
    reach = np.linalg.norm(np.ptp(reactions.values, axis=0))
    if reactions.m == 1 or not reach * (energy + thermal) > 0:
        forces = np.vstack([reactions.through, *(p.forces for p in reactions.points.values())])
        return _size(forces) + sum(total.source_size for total in totals)
    return float(2 * (energy + thermal) / reach)


def balance(reactions: Reactions, totals: list[Totals]) -> Balance:
    problem, m = reactions.problem, reactions.m
    on_faces = _by_boundary(problem, np.hstack([reactions.through, reactions.moments]))
    curl, points = problem.physics.curl, reactions.points.values()
    outside = np.vstack([on_faces, *(np.r_[p.forces.sum(0), p.moment(curl)] for p in points)])
    inside = np.array([np.r_[total.source, total.source_moment] for total in totals])
    wrenches = _wrenches(problem, *np.hsplit(np.vstack([outside, inside]), [m]))
    residual = wrenches.sum(0)
    if carried := _carried(reactions, totals):
        scale = max(_size(wrenches), carried)
    else:  # the reactions are nothing but the round-off of this force
        scale = _gross(reactions, np.abs(reactions.values).max())
    miss = np.linalg.norm(residual)
    return Balance(
        outside.sum(0)[:m],
        inside.sum(0)[:m],
        residual[:m],
        residual[m:] * problem.mesh.size,
        float(miss / scale) if scale else 0.0,
        bool(carried),
    )
