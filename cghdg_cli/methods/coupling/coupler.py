"""Nitsche's form as terms: the jump and the traction on each joint, from those on its links."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import partial

import numpy as np

from cghdg_cli.fem.sample import Sample
from cghdg_cli.linalg.terms import Term
from cghdg_cli.methods.coupling import nitsche
from cghdg_cli.methods.coupling.joints import Joints, by_trace
from cghdg_cli.methods.coupling.links import Links, Meeting
from cghdg_cli.methods.coupling.moments import Moments, Projected, Tests
from cghdg_cli.methods.space import Space
from cghdg_cli.methods.stability import Penalties, tractions
from cghdg_cli.problem.problem import Domain, Problem
from cghdg_cli.reference.elements import Lagrange, lagrange


class Coupling(ABC):
    """That of some links. `cells` (p,) are those whose stress they pass on.

    With `projected`, the links of a trace face form a joint, and Π projects on the trace space.
    Otherwise each link is one, and Π's range holds the whole jump.
    """

    def __init__(self, space: Space, links: Links, cells: np.ndarray, projected: bool) -> None:
        self.space, self.links, self.cells, self.projected = space, links, cells, projected
        corners, degrees = space.problem.mesh.faces.corners, space.trace_degree
        # Links of one kind have as many nodes, and joints of one kind as many test functions.
        self.kinds = [table[f] for f in (links.traces, links.faces) for table in (corners, degrees)]
        self.joint_kinds = [*self.kinds[: 2 if projected else 4], space.problem.domain_of[cells]]
        self.kinds.append(space.patch_of[cells])
        joint = by_trace(space, links) if projected else np.arange(len(cells))
        self.joints = Joints(joint, self._nodes, self.kinds, space.count)

    @abstractmethod
    def held_values(self, meeting: Meeting) -> np.ndarray:
        """(p, q, n): the basis of the held field u."""

    @abstractmethod
    def held_gradients(self, meeting: Meeting) -> np.ndarray:
        """(p, q, d, n): its gradients, of which only the part along the face counts."""

    @abstractmethod
    def _held_nodes(self, rows: np.ndarray) -> np.ndarray:
        """(p, n)"""

    @abstractmethod
    def _nodes(self, rows: np.ndarray) -> np.ndarray:
        """All that the links act on."""

    @abstractmethod
    def _stressed(self, meeting: Meeting) -> Sample:
        """Our `cells` at its points."""

    @abstractmethod
    def _is_loaded(self, domain: Domain) -> bool:
        """Whether the jump or the traction is anything at z = 0."""

    @abstractmethod
    def _traction_and_penalty(
        self, problem: Problem, joints: np.ndarray, projected: Projected, loaded: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """t as a map, and P."""

    def terms(self, problem: Problem) -> Iterator[tuple[Term, Term]]:
        """Matrices, and the loads of `problem`."""
        for joints, nodes in self.joints.batches(*self.joint_kinds):
            cells, width = self.cells[self.joints.leader[joints]], nodes.shape[1]
            most = max(2, int(self.joints.sizes[joints].max()))
            cost = most * (width * problem.physics.components) ** 2
            matrix, load = (partial(f, problem, joints, width) for f in (self._matrix, self._load))
            yield Term(nodes, cells, matrix, cost), Term(nodes, cells, load, cost)

    def _matrix(
        self, problem: Problem, joints: np.ndarray, width: int, rows: np.ndarray
    ) -> np.ndarray:
        return np.ascontiguousarray(self._form(problem, joints[rows], width, False)[:, :-1, :-1])

    def _load(
        self, problem: Problem, joints: np.ndarray, width: int, rows: np.ndarray
    ) -> np.ndarray:
        shape = len(rows), width, problem.physics.components
        if not self._is_loaded(self._domain(problem, self.joints.leader[joints])):
            return np.zeros(shape)
        return -self._form(problem, joints[rows], width, True)[:, :-1, -1].reshape(shape)

    def _form(self, problem: Problem, joints: np.ndarray, width: int, loaded: bool) -> np.ndarray:
        """(g, z + 1, z + 1). The last column is only filled in if `loaded`."""
        projected = self._moments(problem, joints, width, loaded).projected()
        traction, penalty = self._traction_and_penalty(problem, joints, projected, loaded)
        form = nitsche.nitsche_form(projected.jump, traction, penalty)
        if projected.stiffness is not None:
            passed = nitsche.numerical_traction(projected.jump, traction, penalty)
            opening = nitsche.layer_opening(passed, penalty, projected.stiffness)
            form += passed.swapaxes(1, 2) @ opening
        return form

    def _moments(self, problem: Problem, joints: np.ndarray, width: int, loaded: bool) -> Moments:
        space, links = self.space, self.links
        members, joint_rows = self.joints.members(joints)
        domain, trace = self._domain(problem, members), space.trace_basis(links.traces[members[0]])
        degree = max(
            domain.degree, trace.degree, int(space.trace_degree[links.faces[members]].max())
        )
        sums = Moments(len(joints), width, problem.physics.components)
        kinds = (kind[members] for kind in self.kinds)
        for part, meeting in links.meetings(problem.mesh, members, degree, problem.depth, *kinds):
            meeting = meeting.as_thick_as(self._stressed(meeting))
            rows, at, u_hat = members[part], meeting.trace, trace.values(meeting.on_trace)
            functions = u_hat if self.projected else meeting.jump_space
            # An overlap's own polynomials know nothing of the reference face.
            plain = meeting.plain_weights if self.projected or not links.pieces else at.weights
            tests = sums.batch(joint_rows[part], functions, plain, at.weights)
            joint = self.joints.of_link[rows]
            tests.add_values(
                self.joints.columns(joint, space.trace_nodes(links.traces[rows])), -u_hat
            )
            held = self.joints.columns(joint, self._held_nodes(rows))
            self._add_held_side(tests, held, problem, rows, meeting, loaded)
            if links.tie and links.tie.stiffness:
                tests.add_stiffness(links.tie.stiffness(at.x, at.normals, links.tie.domains[0]))
        return sums

    def _add_held_side(
        self,
        tests: Tests,
        columns: np.ndarray,
        problem: Problem,
        rows: np.ndarray,
        meeting: Meeting,
        loaded: bool,
    ) -> None:
        """u, carried across any gap."""
        tests.add_values(columns, self.held_values(meeting))
        if (gap := meeting.gap) is None:
            return
        physics, domain, normals = (
            problem.physics,
            self._domain(problem, rows),
            meeting.sample.normals,
        )
        gradients = self.held_gradients(meeting)
        tests.add_jump(columns, nitsche.across_gap(gradients, normals, gap, physics.components))
        if loaded and domain.temperature_change:
            change = domain.temperature_change(self.cells[rows], self._stressed(meeting))
            strain = change * domain.material.expansion
            tests.add_jump(None, nitsche.gap_growth(physics, strain, normals, gap))

    def _domain(self, problem: Problem, links: np.ndarray) -> Domain:
        return problem.domains[self.space.problem.domain_of[self.cells[links[0]]]]


class CgCoupling(Coupling):
    """The paper's: the held side is CG, t = Nᵀ D (B u - ε₀), and P = γ/h."""

    def __init__(self, space: Space, links: Links, penalties: Penalties) -> None:
        cells = space.problem.mesh.faces.cells[links.faces, links.sides]
        super().__init__(space, links, cells, space.problem.projected_jump)
        self.over_height = np.zeros(len(self.joints.sizes))  # the largest among a joint's links
        own = penalties.over_height[links.faces, links.sides]
        np.maximum.at(self.over_height, self.joints.of_link, own)

    def _basis(self, meeting: Meeting) -> Lagrange:
        problem = self.space.problem
        domain = problem.domains[problem.domain_of[meeting.sides.cells[0]]]
        return lagrange(meeting.sample.cells.shape, domain.degree)

    def held_values(self, meeting: Meeting) -> np.ndarray:
        return meeting.sample.values(self._basis(meeting))

    def held_gradients(self, meeting: Meeting) -> np.ndarray:
        basis = self._basis(meeting)
        return meeting.sample.gradients(basis)[:, :, : basis.shape.dim]

    def _held_nodes(self, rows: np.ndarray) -> np.ndarray:
        return self.space.cell_nodes(self.cells[rows])

    def _nodes(self, rows: np.ndarray) -> np.ndarray:
        return np.hstack([self._held_nodes(rows), self.space.trace_nodes(self.links.traces[rows])])

    def _stressed(self, meeting: Meeting) -> Sample:
        return meeting.sample

    def _is_loaded(self, domain: Domain) -> bool:
        return domain.strained

    def _add_held_side(
        self,
        tests: Tests,
        columns: np.ndarray,
        problem: Problem,
        rows: np.ndarray,
        meeting: Meeting,
        loaded: bool,
    ) -> None:
        super()._add_held_side(tests, columns, problem, rows, meeting, loaded)
        if self.links.penalty_only:
            return
        domain, sample = self._domain(problem, rows), meeting.sample
        gradients = sample.gradients(self._basis(meeting))
        tests.add_traction(columns, tractions(problem, domain, sample.normals, gradients))
        if loaded:
            stress = domain.initial_strain(self.cells[rows], sample) @ domain.material.D
            tests.add_traction(None, -problem.physics.traction(stress, sample.normals))

    def _traction_and_penalty(
        self, problem: Problem, joints: np.ndarray, projected: Projected, loaded: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        return projected.traction, self.over_height[joints, None, None] * projected.mass
