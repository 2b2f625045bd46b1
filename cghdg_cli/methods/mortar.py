"""A tie between two HDG domains: one side's trace is the projection of the other's.

Let d be the jump on a face F, in the nodal values of the projected side. That side's cell has the
energy of K û = f, and Nitsche's form with its numerical traction and P = 2 n K_FF adds

    2 dᵀ (K û - f)_F + 2 n dᵀ K_FF d,

where n counts the cell's joints. Half of this P would make it the energy of û + d, so the sum is
definite. On a face that is wholly tied, the equations of its own trace then say that d = 0. The
cell's volume changes exactly as the other side moves, and nothing locks.
"""

from collections.abc import Iterator

import numpy as np

from cghdg_cli.fem.pairing import face_cells
from cghdg_cli.fem.sample import Sample, rule_degree
from cghdg_cli.fem.sides import sides
from cghdg_cli.methods.hdg import hdg_terms
from cghdg_cli.methods.joints import Moments, Projected, for_components
from cghdg_cli.methods.links import Links, Meeting
from cghdg_cli.methods.nitsche import Coupling
from cghdg_cli.methods.space import Space
from cghdg_cli.problem.problem import Domain, Problem
from cghdg_cli.problem.ties import Tie
from cghdg_cli.reference.elements import quadrature

_TIGHT = 1e-12  # of the mesh's size: with less play than this, a tie is flat


class Mortar(Coupling):
    """Its links hold the trace of a tie's first side to that of the second."""

    joints_of_cell: np.ndarray  # (cells,): n, over all ties

    def __init__(self, space: Space, tie: Tie) -> None:
        super().__init__(space, Links.over(tie.overlaps.reversed(), tie), None)
        self.seal, problem = None, space.problem
        if problem.physics.components > 1 and np.max(tie.play) > _TIGHT * problem.mesh.size:
            from cghdg_cli.methods.sealing import Seal  # it loads SciPy

            self.seal = Seal(self)

    def _moments(self, problem: Problem, joints: np.ndarray, width: int, loaded: bool) -> Moments:
        sums = super()._moments(problem, joints, width, loaded)
        if self.seal:
            links, B = self.joints.leader[joints], problem.physics.B
            domain, cells = self._domain(problem, links), self.cells[links]
            strain = np.zeros((len(joints), len(B)))
            if loaded and domain.temperature_change:
                geometry = problem.mesh.geometry(cells)
                centres = Sample(geometry, geometry.shape.centre[None], problem.depth)
                strain += (
                    domain.temperature_change(cells, centres)[:, 0] * domain.material.expansion
                )
            free = np.tensordot(strain / B.sum((1, 2)), B[:, : problem.mesh.dim], 1)
            self.seal.add_to(sums, self, joints, free)
        return sums

    def _stressed_cells(self) -> np.ndarray:
        return self.space.problem.mesh.faces.cells[self.links.traces, 0]

    def _stressed(self, meeting: Meeting) -> Sample:
        return meeting.trace

    def _batch_key(self) -> np.ndarray:
        return self.space.patch_of[self.cells]

    def _is_loaded(self, domain: Domain) -> bool:
        return bool(domain.strained or domain.source)

    def _held_nodes(self, rows: np.ndarray) -> np.ndarray:
        return self.space.trace_nodes(self.links.faces[rows])

    def _nodes(self, rows: np.ndarray) -> np.ndarray:
        return np.hstack([self._held_nodes(rows), self.space.cell_nodes(self.cells[rows])])

    def held_values(self, meeting: Meeting) -> np.ndarray:
        return self.space.trace_basis(meeting.sides.faces[0]).values(meeting.on_face)

    def held_gradients(self, meeting: Meeting) -> np.ndarray:
        slopes = self.space.trace_basis(meeting.sides.faces[0]).gradients(meeting.on_face)
        tangents = face_cells(meeting.sides).tangents(meeting.on_face)  # (p, q, d - 1, d)
        across = tangents.swapaxes(2, 3)
        return across @ np.linalg.inv(tangents @ across) @ slopes

    def _tractions(self, *_: object) -> Iterator[tuple[np.ndarray | None, np.ndarray]]:  # type: ignore[override]
        return iter(())

    def _plain_masses(self, faces: np.ndarray) -> np.ndarray:
        """(g, t, t), of whole faces."""
        problem, basis = self.space.problem, self.space.trace_basis(faces[0])
        masses = np.empty((len(faces), len(basis), len(basis)))
        for rows, batch in sides(problem.mesh, faces):
            degree = rule_degree(batch.geometry, 2 * basis.degree, problem.depth)
            eta, weights = quadrature(batch.shape, degree)
            weights = np.atleast_2d(weights * batch.at(eta, depth=problem.depth).extent)
            masses[rows] = basis.values(eta).T * weights[:, None] @ basis.values(eta)
        return masses

    def _traction_and_penalty(
        self, problem: Problem, joints: np.ndarray, projected: Projected, loaded: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        space, m, links = self.space, problem.physics.components, self.joints.leader[joints]
        cells, faces, g = (
            self.cells[links],
            self.links.traces[links],
            np.arange(len(joints))[:, None],
        )
        matrices, loads = hdg_terms(problem, space.patches[space.patch_of[cells[0]]])
        nodes, own = space.cell_nodes(cells), space.trace_nodes(faces)

        def unknowns(places: np.ndarray) -> np.ndarray:
            return (places[..., None] * m + np.arange(m)).reshape(len(places), -1)

        F = unknowns((nodes[:, None] == own[..., None]).argmax(2))
        K_F = matrices.compute(space.row_of[cells])[g, F]  # (g, t·i, û·i)
        forces = np.zeros((*F.shape, projected.jump.shape[2]))  # the map to (K û - f)_F
        columns = unknowns(self.joints.columns(joints, nodes))
        np.put_along_axis(forces, columns[:, None], K_F, axis=2)
        if loaded:
            forces[..., -1] = -loads.compute(space.row_of[cells]).reshape(len(cells), -1)[g, F]
        to_nodes = for_components(
            np.linalg.solve(self._plain_masses(faces), projected.to_moments), m
        )
        K_FF = np.take_along_axis(K_F, F[:, None], axis=2)
        penalty = 2 * self.joints_of_cell[cells, None, None] * K_FF
        # The traction on the held side is the opposite of the cell's own.
        return -to_nodes.swapaxes(1, 2) @ forces, to_nodes.swapaxes(1, 2) @ penalty @ to_nodes


def mortars(space: Space) -> list[Mortar]:
    problem = space.problem
    ties = [tie for tie in problem.ties if problem.domains[tie.domains[1]].hybrid]
    found = [Mortar(space, tie) for tie in ties]
    cells = [mortar.cells[mortar.joints.leader] for mortar in found]
    for mortar in found:
        mortar.joints_of_cell = np.bincount(np.concatenate(cells))
    return found
