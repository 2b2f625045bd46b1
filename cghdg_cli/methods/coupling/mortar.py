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
from cghdg_cli.methods.coupling.coupler import Coupling
from cghdg_cli.methods.coupling.links import Links, Meeting
from cghdg_cli.methods.coupling.moments import Moments, Projected, for_components
from cghdg_cli.methods.coupling.nitsche import layer_opening, numerical_traction
from cghdg_cli.methods.hdg import hdg_terms
from cghdg_cli.methods.space import Space
from cghdg_cli.problem.problem import Domain, Problem
from cghdg_cli.problem.ties import Tie
from cghdg_cli.reference.elements import quadrature
from cghdg_cli.runtime.threads import chunks

_TIGHT = 1e-12  # of the mesh's size: with less play than this, a tie is flat


def _unknowns(nodes: np.ndarray, m: int) -> np.ndarray:
    """(g, n) -> (g, n·i)"""
    return (nodes[..., None] * m + np.arange(m)).reshape(len(nodes), -1)


class Mortar(Coupling):
    """Its links hold the trace of a tie's first side to that of the second."""

    joints_of_cell: np.ndarray  # (cells,): n, over all ties

    def __init__(self, space: Space, tie: Tie) -> None:
        problem, links = space.problem, Links.over(tie.overlaps.reversed(), tie)
        super().__init__(space, links, problem.mesh.faces.cells[links.traces, 0], projected=True)
        self.joint_kinds.append(space.patch_of[self.cells])
        self.seal = None
        if problem.physics.components > 1 and np.max(tie.play) > _TIGHT * problem.mesh.size:
            from cghdg_cli.methods.coupling.sealing import Seal  # it loads SciPy

            self.seal = Seal(self)

    def held_values(self, meeting: Meeting) -> np.ndarray:
        return self.space.trace_basis(meeting.sides.faces[0]).values(meeting.on_face)

    def held_gradients(self, meeting: Meeting) -> np.ndarray:
        slopes = self.space.trace_basis(meeting.sides.faces[0]).gradients(meeting.on_face)
        tangents = face_cells(meeting.sides).tangents(meeting.on_face)  # (p, q, d - 1, d)
        across = tangents.swapaxes(2, 3)
        return across @ np.linalg.inv(tangents @ across) @ slopes

    def _held_nodes(self, rows: np.ndarray) -> np.ndarray:
        return self.space.trace_nodes(self.links.faces[rows])

    def _nodes(self, rows: np.ndarray) -> np.ndarray:
        return np.hstack([self._held_nodes(rows), self.space.cell_nodes(self.cells[rows])])

    def _stressed(self, meeting: Meeting) -> Sample:
        return meeting.trace

    def _is_loaded(self, domain: Domain) -> bool:
        return bool(domain.strained or domain.source)

    def _moments(self, problem: Problem, joints: np.ndarray, width: int, loaded: bool) -> Moments:
        sums, links = super()._moments(problem, joints, width, loaded), self.joints.leader[joints]
        if self.seal:
            domain = self._domain(problem, links)
            self.seal.add_to(sums, joints, domain if loaded else None)
        return sums

    def _to_nodes(self, joints: np.ndarray, projected: Projected) -> np.ndarray:
        """(g, t·i, a·i): d from the jump's coefficients, by a projection on the whole face."""
        problem, faces = self.space.problem, self.links.traces[self.joints.leader[joints]]
        basis = self.space.trace_basis(faces[0])
        masses = np.empty((len(faces), len(basis), len(basis)))
        for rows, batch in sides(problem.mesh, faces):
            degree = rule_degree(batch.geometry, 2 * basis.degree, problem.depth)
            eta, weights = quadrature(batch.shape, degree)
            weights = np.atleast_2d(weights * batch.at(eta, depth=problem.depth).extent)
            masses[rows] = basis.values(eta).T * weights[:, None] @ basis.values(eta)
        scalar = np.linalg.solve(masses, projected.to_moments)
        return for_components(scalar, problem.physics.components)

    def _traction_and_penalty(
        self, problem: Problem, joints: np.ndarray, projected: Projected, loaded: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        space, m, links = self.space, problem.physics.components, self.joints.leader[joints]
        cells, g = self.cells[links], np.arange(len(joints))[:, None]
        matrices, loads = hdg_terms(problem, space.patches[space.patch_of[cells[0]]])
        nodes, own = space.cell_nodes(cells), space.trace_nodes(self.links.traces[links])
        F = _unknowns((nodes[:, None] == own[..., None]).argmax(2), m)
        K_F = matrices.compute(space.row_of[cells])[g, F]  # (g, t·i, û·i)
        forces = np.zeros((*F.shape, projected.jump.shape[2]))  # the map to (K û - f)_F
        columns = _unknowns(self.joints.columns(joints, nodes), m)
        np.put_along_axis(forces, columns[:, None], K_F, axis=2)
        if loaded:
            forces[..., -1] = -loads.compute(space.row_of[cells]).reshape(len(cells), -1)[g, F]
        R, K_FF = self._to_nodes(joints, projected), np.take_along_axis(K_F, F[:, None], axis=2)
        penalty = 2 * self.joints_of_cell[cells, None, None] * K_FF
        # The traction on the held side is the opposite of the cell's own.
        return -R.swapaxes(1, 2) @ forces, R.swapaxes(1, 2) @ penalty @ R

    def passing(self, own: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """The load that the form gains from a cell's f_F, which is dᵀ f_F, in the cells that `own`
        marks. Its unknowns (g, z), those of F (g, t·i), and the matrices (g, z, t·i)."""
        problem, m = self.space.problem, self.space.problem.physics.components
        for batch, nodes in self.joints.batches(*self.joint_kinds):
            ours = np.flatnonzero(own[self.cells[self.joints.leader[batch]]])
            for rows in chunks(ours, 10 * (nodes.shape[1] * m) ** 2):
                joints = batch[rows]
                projected = self._moments(problem, joints, nodes.shape[1], False).projected()
                jump = projected.jump
                if projected.stiffness is not None:
                    traction, penalty = self._traction_and_penalty(
                        problem, joints, projected, False
                    )
                    passed = numerical_traction(jump, traction, penalty)
                    jump = jump - layer_opening(passed, penalty, projected.stiffness)
                d = self._to_nodes(joints, projected) @ jump[..., :-1]
                face = self.space.trace_nodes(self.links.traces[self.joints.leader[joints]])
                yield _unknowns(nodes[rows], m), _unknowns(face, m), d.swapaxes(1, 2)


def mortars(space: Space) -> list[Mortar]:
    problem = space.problem
    ties = [tie for tie in problem.ties if problem.domains[tie.domains[1]].hybrid]
    found = [Mortar(space, tie) for tie in ties]
    cells = [mortar.cells[mortar.joints.leader] for mortar in found]
    for mortar in found:
        mortar.joints_of_cell = np.bincount(np.concatenate(cells))
    return found
