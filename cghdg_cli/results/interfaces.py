"""What each interface between two domains carries, and where it is loaded most."""

from typing import Any

import numpy as np

from cghdg_cli.fem.overlap import Overlaps
from cghdg_cli.fem.sample import Sample
from cghdg_cli.fem.sides import face_measures
from cghdg_cli.mesh.cells import Cells
from cghdg_cli.mesh.mesh import Mesh
from cghdg_cli.methods.links import Links, face_cells
from cghdg_cli.methods.space import Surface
from cghdg_cli.problem.problem import Problem
from cghdg_cli.problem.ties import Tie
from cghdg_cli.reference.elements import lagrange
from cghdg_cli.results.norms import Peak
from cghdg_cli.results.reactions import Crossing, Reactions
from cghdg_cli.runtime.arrays import sum_by

_RESOLVED = 1e-10  # the least eigenvalue of an overlap's mass matrix, beside its greatest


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


def _best_covered(mesh: Mesh, tie: Tie) -> np.ndarray:
    """The trace's faces, less those that the rim cuts: a sliver has a force, but no traction."""
    faces, slot = np.unique(tie.overlaps.faces[:, 0], return_inverse=True)
    covered = np.bincount(slot, tie.overlaps.measures) / face_measures(mesh, faces)
    return faces[covered >= 0.95 * covered.max()]


def _on_tied(
    problem: Problem, surface: Surface, pieces: Overlaps, forces: np.ndarray
) -> tuple[Sample, np.ndarray]:
    """Likewise on overlaps, which may cover only a part of each face."""
    faces, order = pieces.faces[:, 0], np.argsort(surface.sides.faces)
    row = order[np.searchsorted(surface.sides.faces, faces, sorter=order)]
    links, batch = Links(faces, np.zeros_like(faces), faces, pieces.corners), surface.sides[row]
    meeting = links.meet(np.arange(len(row)), batch, surface.basis.degree, problem.depth)
    values = surface.basis.values(meeting.on_trace)
    mass = values.swapaxes(1, 2) * meeting.sample.weights[:, None] @ values
    inverse = np.linalg.pinv(sum_by(row, mass, len(order)), _RESOLVED, hermitian=True)
    simplices = Cells(links.piece_shape(problem.mesh), 1, pieces.corners)
    x = simplices.map(lagrange(simplices.shape, surface.basis.degree).nodes)
    eta = face_cells(problem.mesh, faces).pull_back(x)
    return batch.at(eta), surface.basis.values(eta) @ (inverse @ forces)[row]


def _peaks(reactions: Reactions, crossing: Crossing, forces: np.ndarray) -> dict[str, Peak]:
    problem, surface = reactions.problem, crossing.surface
    if tie := crossing.tie:
        faces = np.intersect1d(_best_covered(problem.mesh, tie), surface.sides.faces)
        if not len(faces):
            return {}
        pieces = tie.overlaps[np.isin(tie.overlaps.faces[:, 0], faces)]
        sample, traction = _on_tied(problem, surface, pieces, forces)
    else:
        sample, traction = _on_shared(reactions, crossing, forces)
    if reactions.m == 1:
        return {"peak_flux": Peak.of(np.abs(traction[..., 0]), sample.x)}
    outward = -sample.normals if tie else sample.normals
    normal = (traction * outward).sum(-1)
    shear = np.linalg.norm(traction - normal[..., None] * outward, axis=-1)
    return {
        "peak_normal": Peak.of(normal, sample.x, np.abs(normal)),
        "peak_tension": Peak.of(np.maximum(normal, 0), sample.x, normal),
        "peak_shear": Peak.of(shear, sample.x),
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
        for name, peak in _peaks(reactions, crossing, forces).items():
            entry[name] = max(entry.get(name, peak), peak, key=lambda p: abs(p.value))
    return dict(sorted(report.items()))
