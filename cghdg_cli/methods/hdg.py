"""Hybridizable DG, and HDG+: each cell's local problem, condensed to the trace and solved again.

With σ eliminated, a cell's energy is that of CG with the discrete gradient, plus the
stabilisation. Both come from `lifting`. Eliminating u then leaves a matrix in û alone.
"""

from dataclasses import dataclass

import numpy as np

from cghdg_cli.linalg.terms import Local, Term
from cghdg_cli.methods.energy import add_componentwise, gram, moments
from cghdg_cli.methods.lifting import Lifting, face_placements, hdg_bases, heights, lift
from cghdg_cli.methods.space import Patch
from cghdg_cli.problem.problem import Domain, Problem


@dataclass(frozen=True)
class Interior:
    """What the trace determines in a batch of cells, at their Lagrange nodes."""

    field: np.ndarray  # (c, n, i)
    stress: np.ndarray  # (c, n, s)
    curl: np.ndarray  # (c, r): the mean curl of the discrete gradient, <n × û, 1> / |K|


def _eliminate(K: np.ndarray, f: np.ndarray, n: int) -> Local:
    """The system that K (c, z, z) and f (c, z, 1) leave once their first n unknowns are gone.

    K = L D Lᵀ, a row at a time for all cells, takes two thirds of the time of LAPACK's solves.
    """
    rows = np.concatenate([K[:, :n], f[:, :n]], axis=2)  # they become those of D Lᵀ
    pivots = np.diagonal(rows, axis1=1, axis2=2)  # a view
    for j in range(1, n):
        rows[:, j : j + 1, j:] -= (rows[:, :j, j] / pivots[:, :j])[:, None] @ rows[:, :j, j:]
    L = (rows[:, :, n:-1] / pivots[..., None]).swapaxes(1, 2)  # (c, û, u)
    taken = L @ rows[:, :, n:-1]
    return np.subtract(K[:, n:, n:], taken, out=taken), (f[:, n:] - L @ rows[:, :, -1:])[..., 0]


class HdgCore:
    def __init__(self, problem: Problem, patch: Patch) -> None:
        self.problem, self.patch = problem, patch
        self.domain: Domain = problem.domains[patch.domain]
        self.bases = hdg_bases(
            patch.shape, self.domain.degree, self.domain.field_degree, patch.trace_degrees
        )
        root = self.domain.material.power(0.5)
        self.root_B = np.tensordot(root, problem.physics.B, 1)
        self.root_expansion = root @ self.domain.material.expansion
        self.inner = len(self.bases.field) * problem.physics.components
        self.cost = max((self.bases.size * problem.physics.components) ** 2, 400)

    def _data(self, rows: np.ndarray) -> tuple[Lifting, np.ndarray, np.ndarray]:
        """The operators, (v, f) as (c, n·i), and ΔT in the orthonormal basis as (c, a)."""
        mesh, depth, domain = self.problem.mesh, self.problem.depth, self.domain
        cells = mesh.geometry(self.patch.cells[rows])
        placements = face_placements(cells.shape, mesh.vertices_of(self.patch.cells[rows]))
        tau = np.full(placements.shape, domain.tau)
        if domain.method == "hdg+":
            tau /= heights(cells, placements)
        lifting = lift(cells, placements, tau, self.bases, depth)
        source = np.zeros((len(rows), self.inner))
        change = np.zeros((len(rows), len(self.bases.stress)))
        if domain.source:
            source += moments(cells, depth, self.bases.field, domain.source).reshape(source.shape)
        if domain.temperature_change:
            tested = moments(cells, depth, self.bases.stress, domain.temperature_change)
            change += (lifting.orthonormal @ tested)[..., 0]
        return lifting, source, change

    def _free_strain(self, change: np.ndarray) -> np.ndarray:
        """D^(1/2) α ΔT: (c, s·a, 1)"""
        return (self.root_expansion[:, None] * change[:, None]).reshape(len(change), -1, 1)

    def condense(self, rows: np.ndarray) -> Local:
        """K_ûû - K_ûu K_uu⁻¹ K_uû, and the load likewise."""
        lifting, source, change = self._data(rows)
        strains = lifting.gradient.strains(self.root_B)  # (c, z·i, s·a)
        K, n = gram(strains), self.inner
        add_componentwise(K, lifting.stabilisation)
        f = np.zeros((*K.shape[:2], 1))
        f[:, :n, 0] = source
        if self.domain.temperature_change:
            f += strains @ self._free_strain(change)
        return _eliminate(K, f, n)

    def term(self) -> Term:
        return Term(self.patch.nodes, self.patch.cells, self.condense, self.cost)

    def recover(self, rows: np.ndarray, values: np.ndarray) -> Interior:
        """Solve the local problems for the global `values`. To form them again saves memory."""
        physics, material = self.problem.physics, self.domain.material
        lifting, source, change = self._data(rows)
        c, n = len(rows), len(self.bases.field)
        trace = values[self.patch.nodes[rows]]  # (c, û, i)
        strains = lifting.gradient[:n].strains(self.root_B)
        K = gram(strains)
        add_componentwise(K, lifting.stabilisation[:, :n, :n])
        from_trace = lifting.gradient[n:].of(trace)  # (c, a, j, i)
        given = np.tensordot(from_trace, self.root_B, ([2, 3], [1, 2])).swapaxes(1, 2)
        f = source[..., None] - strains @ (given.reshape(c, -1, 1) - self._free_strain(change))
        f -= (lifting.stabilisation[:, :n, n:] @ trace).reshape(f.shape)
        u = np.linalg.solve(K, f).reshape(c, n, -1)
        gradient = from_trace + lifting.gradient[:n].of(u)
        to_nodes = lifting.orthonormal.swapaxes(1, 2)
        elastic = physics.strain(gradient) - change[..., None] * material.expansion  # (c, a, s)
        curl = to_nodes @ np.tensordot(gradient, physics.curl, ([2, 3], [1, 2]))
        return Interior(u, to_nodes @ elastic @ material.D, (lifting.mean[:, None] @ curl)[:, 0])
