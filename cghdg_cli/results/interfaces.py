"""What each interface between two domains carries, and where it is loaded most."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from cghdg_cli.fem.overlap import Overlaps
from cghdg_cli.fem.pairing import paired
from cghdg_cli.fem.sample import Sample
from cghdg_cli.mesh.mesh import Mesh
from cghdg_cli.methods.space import Surface
from cghdg_cli.problem.problem import Problem
from cghdg_cli.problem.ties import Tie, shares
from cghdg_cli.reference.elements import lagrange
from cghdg_cli.results.norms import Peak
from cghdg_cli.results.reactions import Crossing, Reactions
from cghdg_cli.runtime.arrays import sum_by

_RESOLVED = 1e-10  # the least eigenvalue of an overlap's mass matrix, beside its greatest
_NO_GAP = 1e-12  # of the mesh's size


def _on_shared(
    reactions: Reactions, crossing: Crossing, forces: np.ndarray
) -> tuple[Sample, np.ndarray]:
    """The faces' nodes and the traction (f, n, m) there: on a trace, the numerical one."""
    surface = crossing.surface
    nodes = surface.sides.at(surface.basis.nodes)
    if not surface.traced:
        return nodes, reactions.traction(surface, surface.basis.nodes, crossing.other)
    eta, sample = surface.sides.rule(2 * surface.basis.degree, reactions.problem.depth)
    values = surface.basis.values(eta)
    return nodes, np.linalg.solve(values.T * sample.weights[:, None] @ values, forces)


def _best_covered(mesh: Mesh, tie: Tie) -> tuple[np.ndarray, np.ndarray]:
    """The trace's faces that are wholly tied, and those that are nearly as much so as any.

    The rest are cut by the rim: a sliver has a force, but no traction.
    """
    faces, covered, slack = shares(mesh, [tie])
    carrying, whole = np.isin(faces, tie.overlaps.faces[:, 0]), covered >= 1 - slack
    nearly = covered >= 0.95 * min(covered[carrying].max(), 1)
    return faces[carrying & whole], faces[carrying & nearly & ~whole]


def _on_tied(
    problem: Problem, surface: Surface, pieces: Overlaps, forces: np.ndarray
) -> Iterator[tuple[Sample, np.ndarray]]:
    """Likewise on overlaps, which may cover only a part of each face."""
    basis, order = surface.basis, np.argsort(surface.sides.faces)
    row = order[np.searchsorted(surface.sides.faces, pieces.faces[:, 0], sorter=order)]
    batches, mass = (
        list(paired(problem.mesh, pieces)),
        np.zeros((len(order), len(basis), len(basis))),
    )
    for rows, pair in batches:
        xi, base = pair.base_rule(2 * basis.degree, problem.depth)
        values = basis.values(pair.points(xi, 0))
        mass += sum_by(row[rows], values.swapaxes(1, 2) * base.weights[:, None] @ values, len(mass))
    traction = np.linalg.pinv(mass, _RESOLVED, hermitian=True) @ forces
    for rows, pair in batches:
        eta = pair.points(lagrange(pair.simplices.shape, basis.degree).nodes, 0)
        yield pair.sides[0].at(eta), basis.values(eta) @ traction[row[rows]]


def _tractions(
    reactions: Reactions, crossing: Crossing, forces: np.ndarray
) -> Iterator[tuple[Sample, np.ndarray]]:
    problem, surface = reactions.problem, crossing.surface
    if tie := crossing.tie:
        whole, nearly = (np.isin(surface.sides.faces, f) for f in _best_covered(problem.mesh, tie))
        if whole.any():
            part = replace(surface, sides=surface.sides[whole])
            yield _on_shared(reactions, replace(crossing, surface=part), forces[whole])
        pieces = tie.overlaps[np.isin(tie.overlaps.faces[:, 0], surface.sides.faces[nearly])]
        yield from _on_tied(problem, surface, pieces, forces)
    else:
        yield _on_shared(reactions, crossing, forces)


def _peaks(x: np.ndarray, outward: np.ndarray, traction: np.ndarray) -> dict[str, Peak]:
    if traction.shape[-1] == 1:
        return {"peak_flux": Peak.of(np.abs(traction[..., 0]), x)}
    normal = (traction * outward).sum(-1)
    shear = np.linalg.norm(traction - normal[..., None] * outward, axis=-1)
    return {
        "peak_normal": Peak.of(normal, x, np.abs(normal)),
        "peak_tension": Peak.of(np.maximum(normal, 0), x, normal),
        "peak_shear": Peak.of(shear, x),
    }


def interface_report(reactions: Reactions) -> dict[tuple[int, int], dict[str, Any]]:
    """For each pair of domains, in their order. The force is that of the second on the first."""
    report: dict[tuple[int, int], dict[str, Any]] = {}
    for crossing, forces in reactions.crossings:
        pair = (min(crossing.on, crossing.other), max(crossing.on, crossing.other))
        entry = report.setdefault(pair, {"measure": 0.0, "tied_measure": 0.0, "force": 0.0})
        measure = float(crossing.measures(reactions.problem.depth).sum())
        entry["measure"] += measure
        entry["tied_measure"] += measure if crossing.tie else 0.0
        entry["force"] += forces.sum((0, 1)) * (1 if crossing.on == pair[0] else -1)
        if crossing.tie:
            gap = float(crossing.tie.overlaps.gaps.max())
            gap *= gap > _NO_GAP * reactions.problem.mesh.size
            entry["largest_gap"] = max(entry.get("largest_gap", 0.0), gap)
        for sample, traction in _tractions(reactions, crossing, forces):
            outward = -sample.normals if crossing.tie else sample.normals
            for name, peak in _peaks(sample.x, outward, traction).items():
                entry[name] = max(entry.get(name, peak), peak, key=lambda p: abs(p.value))
    return dict(sorted(report.items()))
