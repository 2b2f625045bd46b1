"""The force, or the heat flow, through outer faces and through the interfaces between domains.

Each comes from the nodal forces K u - f that the discrete equations balance exactly. In HDG those
are the moments of the numerical traction. A CG node can lie on several faces, which share it out.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cghdg_cli.fem.sample import Depth
from cghdg_cli.fem.sides import Sides, sides
from cghdg_cli.linalg.constraints import pseudo_inverse
from cghdg_cli.linalg.terms import Forces, Term, loads, products
from cghdg_cli.methods.boundary import merge_fixed
from cghdg_cli.methods.discretise import Discretisation, Loading
from cghdg_cli.methods.point_terms import held_nodes
from cghdg_cli.methods.space import Surface
from cghdg_cli.problem.problem import Points
from cghdg_cli.problem.ties import Tie, tied_measures
from cghdg_cli.results.at_points import at_points
from cghdg_cli.results.sharing import Claim, share
from cghdg_cli.results.solution import Solution
from cghdg_cli.runtime.arrays import sum_by


@dataclass(frozen=True)
class Crossing:
    """Faces through which the domain `other` acts on the domain `on`."""

    on: int
    other: int
    surface: Surface
    tie: Tie | None  # with one, the faces are those of `other`

    @property
    def counts(self) -> bool:
        """A shared face is seen from both sides, and counts from that of the first domain."""
        return self.tie is not None or self.on < self.other

    def measures(self, depth: Depth) -> np.ndarray:
        """(f,): of each face, or of its part that is tied."""
        batch = self.surface.sides
        if self.tie is None:
            return batch.measures(depth)
        measures = tied_measures(batch.mesh, self.tie, depth)
        return np.bincount(self.tie.overlaps.faces[:, 0], measures)[batch.faces]


class Reactions:
    def __init__(
        self, system: Discretisation, loading: Loading, values: np.ndarray, solution: Solution
    ) -> None:
        self.system, self.loading, self.values, self.solution = system, loading, values, solution
        self.space, self.problem = system.space, loading.problem
        self.m = self.problem.physics.components
        self.own = np.zeros(self.problem.mesh.cell_count, dtype=bool)
        for piece in solution.pieces:
            self.own[piece.cells] = True
        # How much each domain magnifies an error in the strain.
        self._stiffness = [
            d.material.modulus if d.hybrid else d.material.D.max() for d in self.problem.domains
        ]
        faces, sums = merge_fixed(self.problem.fixed, self.m)
        held, directions = list(self.space.surfaces(faces)), pseudo_inverse(sums)[1]
        crossings = list(self._crossings())
        pinned = {i: own for i, each in enumerate(crossings) if (own := self._pinned(each))}
        surfaces = [*held, *(each.surface for each in crossings), *pinned.values()]
        pins = [list(held_nodes(self.space, points)) for points in self.problem.points]
        nodes = [s.nodes for s in surfaces] + [nodes for own in pins for _, nodes, _ in own]
        self._keys, unexplained = self._imbalances(nodes)

        # (faces, m): what the surroundings put in by loads, and by supports too.
        self.loads, self.load_moments = np.hsplit(solution.team.sum(self._loads()), [self.m])
        self.through = self.loads.copy()
        self.moments = self.load_moments.copy()  # (faces, rotations) likewise, about the origin
        # Of each domain's imbalance, the supports explain a part, and its neighbours the rest.
        for surface, forces in zip(held, self._supports(unexplained, held, directions)):
            self.through[surface.sides.faces] += forces.sum(1)
            self.moments[surface.sides.faces] += self._moments(surface, forces)
            unexplained -= sum_by(self._slots(surface.domain, surface), forces, len(self._keys))
        self.points = {
            points.name: at_points(
                self.space, points, values, [self._pin(unexplained, points, *pin) for pin in own]
            )
            for points, own in zip(self.problem.points, pins)
        }
        claims = [self._claim_across(each) for each in crossings]
        shares = share(unexplained, claims)
        for claim, forces in zip(claims, shares):
            unexplained -= sum_by(claim.slots, forces, len(self._keys))
        claims = [self._claim(own, self._slots(own.domain, own)) for own in pinned.values()]
        for (i, own), forces in zip(pinned.items(), share(unexplained, claims)):
            shares[i] -= crossings[i].surface.basis.values(own.basis.nodes).T @ forces
        self.crossings = [pair for pair in zip(crossings, shares) if pair[0].counts]  # (f, n, m)

    def _crossings(self) -> Iterator[Crossing]:
        problem, shared = self.problem, self.problem.shared_faces
        for side in (0, 1):
            others = problem.face_domains(shared, 1 - side)
            for other in np.unique(others):
                for surface in self.space.surfaces(shared[others == other], side):
                    yield Crossing(surface.domain, int(other), surface, None)
        for tie in problem.ties:
            carrier, tied = tie.domains
            for surface in self.space.surfaces(np.unique(tie.overlaps.faces[:, 0])):
                yield Crossing(tied, carrier, surface, tie)

    def _pinned(self, crossing: Crossing) -> Surface | None:
        """CG's own nodes on tied faces, if the two sides also have vertices in common."""
        if crossing.tie is None or self.problem.domains[crossing.other].hybrid:
            return None
        ours, theirs = self.problem.mesh.faces.vertices[crossing.tie.overlaps.faces.T]
        if not np.isin(ours[ours >= 0], theirs).any():
            return None
        return self.space.surface(crossing.surface.rows, crossing.surface.sides, traced=False)

    def _pin(
        self, unexplained: np.ndarray, points: Points, domain: int, nodes: np.ndarray, x: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The places of held nodes and their reactions, which are taken out of `unexplained`."""
        assert points.directions
        domains = len(self.problem.domains)
        nodes, first = np.unique(nodes.astype(np.int64), return_index=True)
        rows = np.flatnonzero(np.isin(self._keys // domains, nodes))
        slots = np.searchsorted(nodes, self._keys[rows] // domains)
        total = sum_by(slots, unexplained[rows], len(nodes))
        forces = (points.directions(x[first]) @ total[..., None])[..., 0]
        unexplained[np.searchsorted(self._keys, nodes * domains + domain)] -= forces
        return x[first], forces

    def _imbalances(self, listed: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Keys node · domains + domain for these nodes, and K u - f of that domain's elements."""
        domains, domain_of = len(self.problem.domains), self.problem.domain_of
        wanted = np.zeros(self.space.count, dtype=bool)
        for nodes in listed:
            wanted[nodes] = True
        keys, forces = [np.empty(0, dtype=int)], [np.empty((0, self.m))]
        for term, rows, force in self._element_forces(
            self.system.terms, self.loading.terms, wanted
        ):
            nodes = term.nodes[rows]
            key = nodes.astype(np.int64) * domains + domain_of[term.cells[rows], None]
            keys.append(key[wanted[nodes]])
            forces.append(force[wanted[nodes]])
        parts = self.solution.team.gather((np.concatenate(keys), np.concatenate(forces)))
        distinct, slot = np.unique(np.concatenate([p[0] for p in parts]), return_inverse=True)
        return distinct, sum_by(slot, np.concatenate([p[1] for p in parts]), len(distinct))

    def _element_forces(
        self, matrices: list[Term], loaded: list[Term], wanted: np.ndarray
    ) -> Forces:
        """K u and -f of our own elements that have a wanted node."""

        def near(terms: list[Term]) -> list[Term]:
            return [t.only(wanted[t.nodes].any(1) & self.own[t.cells]) for t in terms]

        yield from products(near(matrices), self.values)
        yield from ((term, rows, -force) for term, rows, force in loads(near(loaded)))

    def _moments(self, surface: Surface, forces: np.ndarray) -> np.ndarray:
        """(f, rotations) about the origin, of nodal forces (f, n, m)."""
        physics, x = self.problem.physics, surface.sides.at(surface.basis.nodes).x
        return np.einsum("rji,fnj,fni->fr", physics.curl[:, : physics.dim], x, forces)

    def _slots(self, domain: int, surface: Surface) -> np.ndarray:
        keys = surface.nodes.astype(np.int64) * len(self.problem.domains) + domain
        return np.searchsorted(self._keys, keys)

    def _loads(self) -> np.ndarray:
        """(faces, m + rotations): the force and moment of the tractions, less the springs'."""
        width = self.m + len(self.problem.physics.curl)
        through = np.zeros((len(self.problem.mesh.faces), width))
        springs = partial(products, values=self.values)
        for listed, forces_of, sign in (
            (self.loading.surface_terms, loads, 1),
            (self.system.surface_terms, springs, -1),
        ):
            for each in listed:
                own = np.flatnonzero(self.own[each.term.cells])
                for _, rows, forces in forces_of([each.term.only(self.own[each.term.cells])]):
                    part = replace(each.surface, sides=each.surface.sides[own[rows]])
                    resultant = np.hstack([forces.sum(1), self._moments(part, forces)])
                    through[part.sides.faces] += sign * resultant
        return through

    def _claim(self, surface: Surface, slots: np.ndarray) -> Claim:
        """One by area alone."""
        areas = surface.sides.measures(self.problem.depth)
        return Claim(slots, np.zeros((*slots.shape, self.m)), areas, np.eye(self.m)[None])

    def _estimated(self, surface: Surface, slots: np.ndarray, other: int | None = None) -> Claim:
        """One by the stress in the faces' domain, and in the `other` one beyond them."""
        claim = self._claim(surface, slots)
        if surface.traced:  # no other face has these nodes
            return claim
        eta, sample = surface.sides.rule(2 * surface.basis.degree, self.problem.depth)
        traction = self.traction(surface, eta, other) * sample.weights[..., None]
        stiffness = min(self._stiffness[d] for d in (surface.domain, other) if d is not None)
        estimate = surface.basis.values(eta).T @ traction
        return replace(claim, estimate=estimate, weight=stiffness * claim.weight)

    def _claim_across(self, crossing: Crossing) -> Claim:
        slots = self._slots(crossing.on, crossing.surface)
        return self._estimated(crossing.surface, slots, crossing.other)

    def _supports(
        self, imbalance: np.ndarray, held: list[Surface], directions: np.ndarray
    ) -> list[np.ndarray]:
        nodes, slot = np.unique(self._keys // len(self.problem.domains), return_inverse=True)
        claims = [
            replace(
                self._estimated(surface, np.searchsorted(nodes, surface.nodes)),
                directions=directions[surface.rows],
            )
            for surface in held
        ]
        return share(sum_by(slot, imbalance, len(nodes)), claims)

    def _one_sided(self, batch: Sides, eta: np.ndarray) -> np.ndarray:
        solution = self.solution
        traction = np.zeros((len(batch.faces), len(eta), self.m))
        for piece, rows, part in solution.cells_in_pieces(batch.cells):
            sample = batch[part].at(eta, depth=solution.depth)
            stress = solution.stress(piece, rows, sample)
            traction[part] = self.problem.physics.traction(stress, sample.normals)
        return solution.team.sum(traction)

    def traction(self, surface: Surface, eta: np.ndarray, other: int | None = None) -> np.ndarray:
        """Nᵀσ (f, q, m) at points of the faces, from the cells behind them.

        With the `other` domain beyond them, a mean of both sides that favours the softer.
        """
        traction, batch = self._one_sided(surface.sides, eta), surface.sides
        if other is None:
            return traction
        near, far = self._stiffness[surface.domain], self._stiffness[other]
        traction *= far
        beyond = (batch.mesh.faces.cells[batch.faces, 0] == batch.cells).astype(int)
        for rows, opposite in sides(batch.mesh, batch.faces, beyond):
            traction[rows] -= near * self._one_sided(opposite, eta)
        return traction / (near + far)
