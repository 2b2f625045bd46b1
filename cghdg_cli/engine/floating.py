"""Bodies that nothing holds. One unknown for each free motion is pinned, which takes no force
if the loads balance."""

import numpy as np

from cghdg_cli.errors import InputError
from cghdg_cli.mesh.mesh import place
from cghdg_cli.methods.boundary import Demands
from cghdg_cli.methods.discretise import Discretisation
from cghdg_cli.methods.space import Space
from cghdg_cli.problem.rigidity import FreeMotions
from cghdg_cli.reference.elements import lagrange

_UNBALANCED = 1e-3  # of the loads' size: what rounded numbers in a case may leave over


def _places(space: Space) -> tuple[np.ndarray, np.ndarray]:
    """A cell (nodes,) that each node belongs to, and where the node lies (nodes, d)."""
    problem = space.problem
    cells, x = np.empty(space.count, dtype=int), np.empty((space.count, problem.mesh.dim))
    for patch in space.patches:
        if not (domain := problem.domains[patch.domain]).hybrid:
            cells[patch.nodes] = patch.cells[:, None]
            nodes = lagrange(patch.shape, domain.degree).nodes
            x[patch.nodes] = problem.mesh.geometry(patch.cells).map(nodes)
    for surface in space.surfaces(np.flatnonzero(space.trace_degree)):
        cells[surface.nodes] = surface.sides.cells[:, None]
        x[surface.nodes] = surface.sides.at(surface.basis.nodes).x
    return cells, x


class Floating:
    def __init__(self, system: Discretisation, free: FreeMotions) -> None:
        self.free, constraints = free, system.constraints
        self._cells, self._x = _places(system.space)
        self.motions = np.moveaxis(free.at(self._cells, self._x), 2, 0).copy()  # (free, nodes, m)
        movable = constraints.project(self.motions.copy())
        for surface in system.space.surfaces(free.problem.axis_faces):
            self.motions[:, surface.nodes] = movable[:, surface.nodes]
        # Each pin goes where the motions that the others leave are largest.
        rest, pins, m = movable.reshape(len(free), -1), [], constraints.components
        for _ in range(len(free)):
            pins.append(np.einsum("ab,ab->b", rest, rest).argmax())
            column = rest[:, pins[-1]] / np.linalg.norm(rest[:, pins[-1]])
            rest = rest - np.outer(column, column @ rest)
        nodes, axes = np.divmod(pins, m)
        self.pins = Demands.at(nodes, np.eye(m)[axes, None] * np.eye(m)[axes, :, None], 0.0)

    def balanced(self, forces: np.ndarray) -> np.ndarray:
        """The forces (k, nodes, m), with what they leave over spread over all nodes."""
        N = self.motions.reshape(len(self.motions), -1)
        left = forces.reshape(len(forces), -1) @ N.T
        return forces - np.tensordot(np.linalg.solve(N @ N.T, left.T).T, self.motions, 1)

    def refuse_unbalanced(self, forces: np.ndarray) -> None:
        """`forces` (nodes, m) are those of the loads alone, with no initial strain."""
        problem = self.free.problem
        if forces.any() and not problem.floating:
            raise self.free.refusal()
        left = np.abs(np.tensordot(self.motions, forces, 2))
        sizes = np.linalg.norm(self.motions, axis=2) @ np.linalg.norm(forces, axis=1)
        if not (bad := left > _UNBALANCED * sizes).any():
            return
        body = int(np.abs(self.free.shares[..., bad.argmax()]).sum(1).argmax())
        own, centre = self.free.body[self._cells] == body, self.free.centre[body]
        motions = problem.physics.rigid_motions(self._x[own] - centre)
        net = np.einsum("pir,pi->r", motions, forces[own])
        net[np.abs(net) < 1e-9 * np.abs(net).max()] = 0
        force, moment = np.split(net, [problem.physics.components])
        words = f"a {problem.physics.load.replace('_', ' ')} of {place(force)}"
        words += f" and a moment of {place(moment)} about {place(centre)}" * bool(moment.any())
        raise InputError(
            f"the loads on {self.free.name_body(body)} do not balance: they leave {words}. Nothing "
            "holds it, so it has no steady state. Balance the loads, or add a support.",
            ("floating",),
        )
