"""Hybridizable DG, and HDG+: each cell's local problem, condensed to the trace and solved again.

With σ eliminated, a cell's unknowns are z = (u, û). Its form is CG's with the discrete gradient G,
plus the stabilisation, and both come from `lifting`:

    a_K = (B G v, D B G z) + <τ (Πv - v̂), Πu - û> = (v, f) + (B G v, D ε₀)

In blocks that is K z = F. Eliminating u leaves a matrix in û alone. An axis k, where there is one,
counts load cases.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from cghdg_cli.fem.sample import Sample
from cghdg_cli.linalg.dense import schur_complement, solve_definite
from cghdg_cli.linalg.terms import Term
from cghdg_cli.methods.energy import add_componentwise, moments
from cghdg_cli.methods.lifting import Bases, face_placements, hdg_bases, heights, lift
from cghdg_cli.methods.space import Patch
from cghdg_cli.problem.problem import Domain, Problem
from cghdg_cli.runtime.threads import Lazy

_ALL = slice(None)


@dataclass(frozen=True)
class Interior:
    """What the trace determines in a batch of cells, at their Lagrange nodes."""

    field: np.ndarray  # (c, n, i)
    stress: np.ndarray  # (c, n, s)
    curl: np.ndarray  # (c, r): the mean curl of the discrete gradient, <n × û, 1> / |K|


def patch_bases(problem: Problem, patch: Patch) -> Bases:
    domain = problem.domains[patch.domain]
    return hdg_bases(patch.shape, domain.degree, domain.field_degree, patch.trace_degrees)


def patch_cost(problem: Problem, patch: Patch) -> int:
    return max((patch_bases(problem, patch).size * problem.physics.components) ** 2, 400)


class LocalProblems:
    """Those of some rows of a patch. They keep nothing of the loads, which come with a Domain."""

    def __init__(self, problem: Problem, patch: Patch, rows: np.ndarray) -> None:
        domain, mesh = problem.domains[patch.domain], problem.mesh
        self.domain, self.physics, self.depth = patch.domain, problem.physics, problem.depth
        self.material, self.bases = domain.material, patch_bases(problem, patch)
        self.cells, self.nodes = patch.cells[rows], patch.nodes[rows]
        self.geometry = mesh.geometry(self.cells)
        self.u, self.trace = slice(len(self.bases.field)), slice(len(self.bases.field), None)
        placements = face_placements(patch.shape, mesh.vertices_of(self.cells))
        tau = np.full(placements.shape, domain.tau)
        if domain.method == "hdg+":
            tau /= heights(self.geometry, placements)
        self.lifting = lift(self.geometry, placements, tau, self.bases, self.depth)

    def matrix(self, part: slice = _ALL) -> np.ndarray:
        """K (c, z·i, z·i), or its diagonal block for a part of z."""
        K = self.lifting.gradient[part].energy(self.physics.B, self.material.power(1 / 2))
        add_componentwise(K, self.lifting.stabilisation[:, part, part])
        return K

    def condensed_matrix(self) -> np.ndarray:
        """K_ûû - K_ûu K_uu⁻¹ K_uû: (c, û·i, û·i)"""
        return schur_complement(self.matrix(), self.u.stop * self.physics.components)

    def initial_strain(self, domain: Domain) -> np.ndarray:
        """ε₀ in the orthonormal basis: (c, a, s)"""
        basis, orthonormal = self.bases.stress, self.lifting.orthonormal
        strain = np.zeros((len(self.cells), len(basis), len(self.material.D)))
        if domain.temperature_change:
            change = partial(domain.temperature_change, self.cells)
            tested = moments(self.geometry, self.depth, basis, change)
            strain += orthonormal @ tested * self.material.expansion
        if domain.pressure:  # which lies in that space
            at_nodes = domain.pressure(self.cells, Sample(self.geometry, basis.nodes))
            pressure = np.linalg.solve(orthonormal.swapaxes(1, 2), at_nodes)
            strain += pressure * self.material.strain_of_pressure
        return strain

    def load(self, domain: Domain, initial_strain: np.ndarray) -> np.ndarray:
        """F = (v, f) + (B G v, D ε₀): (c, z, i)"""
        F = np.zeros((len(self.cells), self.bases.size, self.physics.components))
        if domain.source:
            source = partial(domain.source, self.cells)
            F[:, self.u] += moments(self.geometry, self.depth, self.bases.field, source)
        if domain.strained:
            stress = initial_strain @ self.material.D
            F += self.lifting.gradient.tested(np.tensordot(stress, self.physics.B, 1))
        return F

    def condensed_load(self, domain: Domain) -> np.ndarray:
        """F_û - K_ûu K_uu⁻¹ F_u: (c, û, i)"""
        F = self.load(domain, self.initial_strain(domain))
        return F[:, self.trace] + self.passed_on(F[None, :, self.u])[0]

    def passed_on(self, F_u: np.ndarray) -> np.ndarray:
        """- K_ûu K_uu⁻¹ F_u, which the trace takes of a load inside the cell: (k, c, û, i)"""
        return -self._product(self.trace, self.u, self._solve(F_u))

    def field(self, F_u: np.ndarray, trace: np.ndarray) -> np.ndarray:
        """u = K_uu⁻¹ (F_u - K_uû û): (k, c, n, i)"""
        return self._solve(F_u - self._product(self.u, self.trace, trace))

    def interior(self, domain: Domain, values: np.ndarray) -> Interior:
        """u, and σ = D (B G z - ε₀), for the global `values`."""
        initial, trace = self.initial_strain(domain), values[self.nodes]
        u = self.field(self.load(domain, initial)[None, :, self.u], trace[None])[0]
        gradient = self.lifting.gradient.of(np.concatenate([u, trace], axis=1))  # (c, a, j, i)
        to_nodes = self.lifting.orthonormal.swapaxes(1, 2)
        stress = to_nodes @ (self.physics.strain(gradient) - initial) @ self.material.D
        curl = to_nodes @ np.tensordot(gradient, self.physics.curl, ([2, 3], [1, 2]))
        return Interior(u, stress, (self.lifting.mean[:, None] @ curl)[:, 0])

    @Lazy
    def _K_uu(self) -> np.ndarray:
        return self.matrix(self.u)

    def _solve(self, F_u: np.ndarray) -> np.ndarray:
        """K_uu⁻¹ F_u: (k, c, n, i)"""
        columns = F_u.reshape(*F_u.shape[:2], -1).transpose(1, 2, 0)
        return solve_definite(self._K_uu, columns).transpose(2, 0, 1).reshape(F_u.shape)

    def _product(self, rows: slice, columns: slice, z: np.ndarray) -> np.ndarray:
        """A block of K, which is never formed, times z (k, c, columns, i)."""
        (k, c, _, i), G, B = z.shape, self.lifting.gradient, self.physics.B
        z = z.transpose(1, 2, 0, 3).reshape(c, -1, k * i)
        gradient = G[columns].of(z).reshape(c, -1, B.shape[1], k, i)  # (c, a, j, k, i)
        stress = np.tensordot(gradient, np.tensordot(self.material.D, B, 1), ([2, 4], [1, 2]))
        tensor = np.tensordot(stress, B, 1).swapaxes(2, 3).reshape(*gradient.shape[:3], k * i)
        forces = G[rows].tested(tensor) + self.lifting.stabilisation[:, rows, columns] @ z
        return forces.reshape(c, -1, k, i).transpose(2, 0, 1, 3)


def hdg_terms(problem: Problem, patch: Patch) -> tuple[Term, Term]:
    """A patch's matrices, and its loads, both on the trace."""
    local, domain = partial(LocalProblems, problem, patch), problem.domains[patch.domain]
    cost = patch_cost(problem, patch)
    return (
        Term(patch.nodes, patch.cells, lambda rows: local(rows).condensed_matrix(), cost),
        Term(patch.nodes, patch.cells, lambda rows: local(rows).condensed_load(domain), cost),
    )
