"""Nitsche's coupling of a CG side to a trace. With [u] = Π(u - û) and σ(u) = D (Bu - α ΔT):

    - <[v], Nᵀσ(u)> - <Nᵀ D B v, [u]> + <[v], (γ/h) [u]>

The cells on either side know nothing of it. An element of this term is a *joint*: all the links
over which one projection Π is taken. For the projected jump those of a trace face form one, and Π
projects on the trace space. For the full jump each link is one, and Π's range holds the whole jump.
"""

from collections.abc import Iterator
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from cghdg_cli.fem.sides import Sides, sides
from cghdg_cli.linalg.terms import Term
from cghdg_cli.methods.energy import add_componentwise, gram
from cghdg_cli.methods.links import Links
from cghdg_cli.methods.space import Space
from cghdg_cli.methods.stability import Penalties, tractions
from cghdg_cli.problem.problem import Problem
from cghdg_cli.reference.elements import lagrange
from cghdg_cli.runtime.arrays import components, group_by, ranges, sum_by, unique_rows

_UNSEEN = 1e-13  # the part of a trace space that a sliver of overlap cannot tell from zero


class Moments(NamedTuple):
    """Integrals against the test functions t, over each link or each joint g."""

    mass: np.ndarray  # (g, t, t) of themselves
    jump: np.ndarray  # (g, n, t) of each node's u - û
    traction: np.ndarray  # (g, n, t, i, m) of each CG node's Nᵀ D B u
    thermal: np.ndarray  # (g, t, i) of Nᵀ D α ΔT


class Coupling:
    def __init__(self, space: Space, links: Links, penalties: Penalties) -> None:
        self.space, self.links, problem = space, links, space.problem
        faces = problem.mesh.faces
        self.cells = faces.cells[links.faces, links.sides]
        joint = self._connected() if problem.projected_jump else np.arange(len(self.cells))
        self.members, self.sizes = np.argsort(joint, kind="stable"), np.bincount(joint)
        self.first = np.cumsum(self.sizes) - self.sizes
        self.leader = self.members[self.first]  # one link of each joint
        self.penalty = np.zeros(len(self.sizes))
        np.maximum.at(self.penalty, joint, penalties.over_height[links.faces, links.sides])

        # Each joint's nodes, once each and in order, as joint · count + node.
        keys = []
        kinds = space.patch_of[self.cells], space.trace_degree[links.traces]
        for _, rows in group_by(*kinds, faces.corners[links.traces]):
            keys.append((joint[rows, None] * space.count + self._nodes(rows)).ravel())
        self.keys = np.unique(np.concatenate(keys))
        self.starts = np.searchsorted(self.keys, np.arange(len(self.sizes) + 1) * space.count)

    def _connected(self) -> np.ndarray:
        """Each link's joint. Two parts on one trace face need one each, or they could move
        against each other with no projected jump."""
        problem, links = self.space.problem, self.links
        vertices = problem.mesh.faces.vertices[links.faces]
        link, corner = np.nonzero(vertices >= 0)
        places = links.traces[link], problem.domain_of[self.cells[link]], vertices[link, corner]
        first, same = unique_rows(np.column_stack(places))
        return components(len(vertices), link, link[first[same]])

    def _nodes(self, rows: np.ndarray) -> np.ndarray:
        """(p, n + n̂): those of the CG cells, then those of the trace."""
        trace = self.space.trace_nodes(self.links.traces[rows])
        return np.hstack([self.space.cell_nodes(self.cells[rows]), trace])

    def terms(self, problem: Problem) -> Iterator[tuple[Term, Term]]:
        """Matrices, and the loads from the thermal strain of `problem`."""
        space = self.space
        counts, traces = np.diff(self.starts), self.links.traces[self.leader]
        cells = self.cells[self.leader]
        # Joints of uneven size are padded to a few widths, by repeating their last node.
        widths = counts if self.sizes.max() == 1 else -(-counts // 6) * 6
        kinds = problem.domain_of[cells], space.trace_degree[traces]
        for key, joints in group_by(widths, *kinds, problem.mesh.faces.corners[traces]):
            columns = np.minimum(np.arange(key[0]), counts[joints, None] - 1)
            nodes = self.keys[self.starts[joints, None] + columns] % space.count
            cost = (key[0] * problem.physics.components) ** 2 * max(2, self.sizes[joints].max())
            matrix, load = (partial(f, problem, joints, key[0]) for f in (self._matrix, self._load))
            yield (
                Term(nodes, cells[joints], matrix, int(cost)),
                Term(nodes, cells[joints], load, int(cost)),
            )

    def _on_links(self, problem: Problem, rows: np.ndarray, batch: Sides) -> Moments:
        trace = self.space.trace_basis(self.links.traces[rows[0]])
        domain = problem.domains[problem.domain_of[batch.cells[0]]]
        meeting = self.links.meet(rows, batch, max(domain.degree, trace.degree), problem.depth)
        sample, basis = meeting.sample, lagrange(meeting.sample.cells.shape, domain.degree)
        u, u_hat = sample.values(basis), trace.values(meeting.on_trace)
        functions = u_hat if problem.projected_jump else meeting.jump_space
        tests = (functions * sample.weights[..., None]).swapaxes(1, 2)  # (p, t, q)
        if meeting.plain_weights is not None:
            # On a warped face n dS is a polynomial, and n is not. So a uniform stress does no
            # work on what Π drops only if Π is orthogonal on the reference face.
            plain = (functions * meeting.plain_weights[..., None]).swapaxes(1, 2)
            u = functions @ np.linalg.solve(plain @ functions, plain @ u)
        jump = np.concatenate([tests @ u, -tests @ u_hat], axis=2).swapaxes(1, 2)
        traction = tractions(problem, domain, sample.normals, sample.gradients(basis))
        p, q, m = traction.shape[:3]
        traction = (tests @ traction.reshape(p, q, -1)).reshape(p, -1, m, len(basis), m)
        thermal = np.zeros((p, q, m))
        if domain.temperature_change:
            stress = domain.material.D @ domain.material.expansion
            thermal += problem.physics.traction(stress, sample.normals)
            thermal *= domain.temperature_change(batch.cells, sample)
        return Moments(tests @ functions, jump, np.moveaxis(traction, 3, 1), tests @ thermal)

    def _on_joints(self, problem: Problem, joints: np.ndarray, width: int) -> Moments:
        """The sums over each joint's links, on its `width` nodes."""
        space, links, count = self.space, self.links, len(joints)
        members = self.members[ranges(self.first[joints], self.sizes[joints])]
        slots, parts = np.repeat(np.arange(count), self.sizes[joints]), []
        for part, batch in sides(space.problem.mesh, links.faces[members], links.sides[members]):
            own, slot = self._on_links(problem, members[part], batch), slots[part]
            keys = joints[slot, None] * space.count + self._nodes(members[part])
            places = np.searchsorted(self.keys, keys) - self.starts[joints[slot], None]
            places += width * slot[:, None]
            jump, traction = (
                sum_by(places[:, : a.shape[1]], a, count * width).reshape(
                    count, width, *a.shape[2:]
                )
                for a in (own.jump, own.traction)
            )
            mass, thermal = (sum_by(slot, a, count) for a in (own.mass, own.thermal))
            parts.append(Moments(mass, jump, traction, thermal))
        return Moments(*(reduce(np.add, like) for like in zip(*parts)))

    def _projected(self, problem: Problem, joints: np.ndarray, width: int) -> Moments:
        """The moments against test functions a that are orthonormal on each joint."""
        mass, jump, traction, thermal = self._on_joints(problem, joints, width)
        if self.links.penalty_only:
            traction[:], thermal[:] = 0, 0
        values, vectors = np.linalg.eigh(mass)
        seen = values > _UNSEEN * values[:, -1:]
        orthonormal = vectors * (seen / np.sqrt(np.where(seen, values, 1.0)))[:, None]  # (g, t, a)
        g, _, t, _, _ = traction.shape
        traction = orthonormal.swapaxes(1, 2) @ traction.transpose(0, 2, 3, 1, 4).reshape(g, t, -1)
        return Moments(mass, jump @ orthonormal, traction, orthonormal.swapaxes(1, 2) @ thermal)

    def _matrix(
        self, problem: Problem, joints: np.ndarray, width: int, rows: np.ndarray
    ) -> np.ndarray:
        _, jump, traction, _ = self._projected(problem, joints[rows], width)
        size = width * problem.physics.components
        consistency = (jump @ traction).reshape(len(rows), size, size)
        matrix = -consistency - consistency.swapaxes(1, 2)
        add_componentwise(matrix, self.penalty[joints[rows], None, None] * gram(jump))
        return matrix

    def _load(
        self, problem: Problem, joints: np.ndarray, width: int, rows: np.ndarray
    ) -> np.ndarray:
        """- <[v], Nᵀ D α ΔT>: (g, n, i)"""
        _, jump, _, thermal = self._projected(problem, joints[rows], width)
        return -jump @ thermal
