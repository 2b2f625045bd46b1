"""Nitsche's coupling of a side to a trace, with the jump [u] = Π(u - û):

    - <[v], Nᵀσ(u)> - <Nᵀ D B v, [u]> + <[v], (γ/h) [u]>

The cells on either side know nothing of it. The functions at the top are its equations. They take
linear maps of a joint's unknowns z, as (g, a·i, z + 1): g joints, each with orthonormal functions a
that span Π's range, for each component i. The last column is what the map gives at z = 0, which
comes from thermal strain, so one product gives both the matrix and the load.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from cghdg_cli.fem.sample import Sample
from cghdg_cli.linalg.terms import Term
from cghdg_cli.methods.joints import Joints, Moments, Projected, by_trace
from cghdg_cli.methods.links import Links, Meeting
from cghdg_cli.methods.space import Space
from cghdg_cli.methods.stability import Penalties, tractions
from cghdg_cli.physics.physics import Physics
from cghdg_cli.problem.problem import Domain, Problem
from cghdg_cli.reference.elements import Lagrange, lagrange


def nitsche_form(jump: np.ndarray, traction: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    """- <[v], t(u)> - <t(v), [u]> + <[v], P [u]>: (g, z + 1, z + 1), with P (g, a·i, a·i)."""
    half = jump.swapaxes(1, 2) @ (penalty @ jump / 2 - traction)
    return half + half.swapaxes(1, 2)


def layer_relief(
    jump: np.ndarray, traction: np.ndarray, penalty: np.ndarray, stiffness: np.ndarray
) -> np.ndarray:
    """<t̂(v), (P + k)⁻¹ t̂(u)> with t̂ = t - P [u], which a compliant layer takes off that form.

    The layer opens by δ, so the form acts on [u] - δ, and <δ, k δ> is added. This is what is left
    once δ is eliminated. It holds for any k (g, a·i, a·i), from zero to that of a perfect bond.
    """
    passed = traction - penalty @ jump
    return passed.swapaxes(1, 2) @ np.linalg.solve(penalty + stiffness, passed)


def across_gap(gradients: np.ndarray, normals: np.ndarray, gap: np.ndarray, m: int) -> np.ndarray:
    """What u gains over the gap g, as on a rigid arm that turns with the face:

        (g · ∇ₛ) u - (g · n) ∇ₛ(u · n)

    So a rigid motion has no jump. (p, q, d, n) and twice (p, q, d) -> (p, q, i, n, m)
    """
    along = gradients - normals[..., None] * (normals[:, :, None] @ gradients)  # ∇ₛ
    gained = (gap[:, :, None] @ along)[..., None] * np.eye(m)[:, None]
    if m > 1:
        gained -= (
            along[..., None] * ((gap * normals).sum(-1)[..., None] * normals)[:, :, None, None]
        )
    return gained


def gap_growth(
    physics: Physics, strain: np.ndarray, normals: np.ndarray, gap: np.ndarray
) -> np.ndarray:
    """(g · n) (2 I - n nᵀ) ε n: what that arm adds under a free strain ε (p, q, s). (p, q, i)"""
    stretch = physics.traction(strain / physics.B.sum((1, 2)), normals)  # shears were doubled
    stretch = 2 * stretch - normals * (stretch * normals).sum(-1, keepdims=True)
    return (gap * normals).sum(-1, keepdims=True) * stretch


class Coupling:
    """That of some links whose held side is CG."""

    def __init__(self, space: Space, links: Links, penalties: Penalties | None) -> None:
        self.space, self.links, self.penalties = space, links, penalties
        faces = space.problem.mesh.faces
        self.projected = space.problem.projected_jump or not penalties
        self.cells = self._stressed_cells()
        # Links of one kind have as many nodes.
        self.kinds = [
            kind
            for own in (links.traces, links.faces)
            for kind in (faces.corners[own], space.trace_degree[own])
        ] + [space.patch_of[self.cells]]
        joint = by_trace(space, links) if self.projected else np.arange(len(self.cells))
        self.joints = Joints(joint, self._nodes, self.kinds, space.count)

    def terms(self, problem: Problem) -> Iterator[tuple[Term, Term]]:
        """Matrices, and the loads of `problem`."""
        alike = *self.kinds[: 2 if self.projected else 3], self._batch_key()
        for joints, nodes in self.joints.batches(*alike):
            cells, width = self.cells[self.joints.leader[joints]], nodes.shape[1]
            cost = (width * problem.physics.components) ** 2 * max(
                2, self.joints.sizes[joints].max()
            )
            matrix, load = (partial(f, problem, joints, width) for f in (self._matrix, self._load))
            yield Term(nodes, cells, matrix, int(cost)), Term(nodes, cells, load, int(cost))

    def _matrix(
        self, problem: Problem, joints: np.ndarray, width: int, rows: np.ndarray
    ) -> np.ndarray:
        return np.ascontiguousarray(self._form(problem, joints[rows], width, False)[:, :-1, :-1])

    def _load(
        self, problem: Problem, joints: np.ndarray, width: int, rows: np.ndarray
    ) -> np.ndarray:
        if not self._is_loaded(self._domain(problem, self.joints.leader[joints])):
            return np.zeros((len(rows), width, problem.physics.components))
        return -self._form(problem, joints[rows], width, True)[:, :-1, -1].reshape(
            len(rows), width, -1
        )

    def _form(self, problem: Problem, joints: np.ndarray, width: int, loaded: bool) -> np.ndarray:
        projected = self._moments(problem, joints, width, loaded).projected()
        traction, penalty = self._traction_and_penalty(problem, joints, projected, loaded)
        form = nitsche_form(projected.jump, traction, penalty)
        if projected.stiffness is not None:
            form -= layer_relief(projected.jump, traction, penalty, projected.stiffness)
        return form

    def _moments(self, problem: Problem, joints: np.ndarray, width: int, loaded: bool) -> Moments:
        space, links, physics = self.space, self.links, problem.physics
        members, joint_rows = self.joints.members(joints)
        domain, trace = self._domain(problem, members), space.trace_basis(links.traces[members[0]])
        degree = max(domain.degree, trace.degree, space.trace_degree[links.faces[members]].max())
        sums, kinds = (
            Moments(len(joints), width, physics.components),
            [k[members] for k in self.kinds],
        )
        for part, meeting in links.meetings(
            problem.mesh, members, int(degree), problem.depth, *kinds
        ):
            meeting = meeting.as_thick_as(self._stressed(meeting))
            rows, at, u_hat = members[part], meeting.trace, trace.values(meeting.on_trace)
            functions = u_hat if self.projected else meeting.jump_space
            # A sliver's own polynomials know nothing of the reference face.
            whole = self.projected or links.pieces is None
            plain = meeting.plain_weights if whole else at.weights
            batch = sums.batch(joint_rows[part], functions, plain, at.weights)
            own, theirs = (
                self.joints.columns(self.joints.of_link[rows], nodes)
                for nodes in (self._held_nodes(rows), space.trace_nodes(links.traces[rows]))
            )
            batch.add_values(own, self.held_values(meeting))
            batch.add_values(theirs, -u_hat)
            if (gap := meeting.gap) is not None:
                gradients, normals = self.held_gradients(meeting), meeting.sample.normals
                batch.add_jump(own, across_gap(gradients, normals, gap, physics.components))
                if loaded and domain.temperature_change:
                    change = domain.temperature_change(self.cells[rows], self._stressed(meeting))
                    growth = gap_growth(physics, change * domain.material.expansion, normals, gap)
                    batch.add_jump(None, growth)
            if links.tie and links.tie.stiffness:
                batch.add_stiffness(links.tie.stiffness(at.x, at.normals, links.tie.domains[0]))
            for columns, traction in self._tractions(problem, rows, meeting, own, loaded):
                batch.add_traction(columns, traction)
        return sums

    def _domain(self, problem: Problem, links: np.ndarray) -> Domain:
        return problem.domains[self.space.problem.domain_of[self.cells[links[0]]]]

    # What follows is CG's own. `mortar` has the same for HDG.

    def _stressed_cells(self) -> np.ndarray:
        """(p,): the cells whose stress the links pass on."""
        return self.space.problem.mesh.faces.cells[self.links.faces, self.links.sides]

    def _stressed(self, meeting: Meeting) -> Sample:
        return meeting.sample

    def _batch_key(self) -> np.ndarray:
        return self.space.problem.domain_of[self.cells]

    def _is_loaded(self, domain: Domain) -> bool:
        return domain.strained

    def _held_nodes(self, rows: np.ndarray) -> np.ndarray:
        return self.space.cell_nodes(self.cells[rows])

    def _nodes(self, rows: np.ndarray) -> np.ndarray:
        return np.hstack([self._held_nodes(rows), self.space.trace_nodes(self.links.traces[rows])])

    def _held_basis(self, meeting: Meeting) -> Lagrange:
        problem = self.space.problem
        domain = problem.domains[problem.domain_of[meeting.sides.cells[0]]]
        return lagrange(meeting.sample.cells.shape, domain.degree)

    def held_values(self, meeting: Meeting) -> np.ndarray:
        """(p, q, n)"""
        return meeting.sample.values(self._held_basis(meeting))

    def held_gradients(self, meeting: Meeting) -> np.ndarray:
        """(p, q, d, n)"""
        basis = self._held_basis(meeting)
        return meeting.sample.gradients(basis)[:, :, : basis.shape.dim]

    def _tractions(
        self, problem: Problem, rows: np.ndarray, meeting: Meeting, own: np.ndarray, loaded: bool
    ) -> Iterator[tuple[np.ndarray | None, np.ndarray]]:
        """Nᵀσ = Nᵀ D B u - Nᵀ D ε₀: (p, q, i, n, m) on the columns `own`, and (p, q, i)."""
        domain, sample = self._domain(problem, rows), meeting.sample
        if self.links.penalty_only:
            return
        gradients = sample.gradients(self._held_basis(meeting))
        yield own, tractions(problem, domain, sample.normals, gradients)
        if loaded:
            stress = domain.initial_strain(self.cells[rows], sample) @ domain.material.D
            yield None, -problem.physics.traction(stress, sample.normals)

    def _traction_and_penalty(
        self, problem: Problem, joints: np.ndarray, projected: Projected, loaded: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """P is the largest γ/h among a joint's links."""
        assert self.penalties
        members, rows = self.joints.members(joints)
        over_height = self.penalties.over_height[
            self.links.faces[members], self.links.sides[members]
        ]
        largest = np.maximum.reduceat(over_height, np.flatnonzero(np.diff(rows, prepend=-1)))
        return projected.traction, largest[:, None, None] * projected.mass
