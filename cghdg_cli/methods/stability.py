"""The automatic τ, and the bound on γ. Both scale with the units as the equations do."""

from dataclasses import dataclass

import numpy as np

from cghdg_cli.fem.sides import Sides, face_measures, sides
from cghdg_cli.mesh.mesh import Mesh
from cghdg_cli.methods.cg import stiffness
from cghdg_cli.methods.coupling.links import Links
from cghdg_cli.methods.energy import gram, is_uniform
from cghdg_cli.problem.problem import Domain, Method, Problem, label_cells
from cghdg_cli.reference.elements import lagrange
from cghdg_cli.runtime.arrays import unique_rows
from cghdg_cli.runtime.threads import chunks

_SAFETY = 2


def _domain_length(mesh: Mesh, cells: np.ndarray) -> float:
    """ℓ = 2 dim |Ω| / |∂Ω|, which for a cube is its side."""
    a, b = label_cells(mesh, [cells])[mesh.faces.cells.T]
    surface = face_measures(mesh, np.flatnonzero(a != b)).sum()
    return float(2 * mesh.dim * mesh.measures[cells].sum() / surface)


def automatic_tau(
    mesh: Mesh, cells: np.ndarray, modulus: float, method: Method, degree: int
) -> float:
    """τ = 3 m / ℓ at degree 1, and 20 m / ℓ above. HDG+ has 30 m, which it divides by h."""
    if method == "hdg+":
        return 30 * modulus
    return (3 if degree == 1 else 20) * modulus / _domain_length(mesh, cells)


def _simplex_constant(problem: Problem, domain: Domain, batch: Sides) -> np.ndarray:
    """C = k (k + dim - 1) λ_max(Nᵀ D N): (f,)"""
    physics, D, k = problem.physics, domain.material.D, domain.degree
    N = physics.normal_matrix(batch.at(batch.shape.centre[None]).normals[:, 0])  # (f, s, i)
    return k * (k + physics.dim - 1) * np.linalg.eigvalsh(N.swapaxes(1, 2) @ D @ N)[:, -1]


def _face_tractions(problem: Problem, domain: Domain, batch: Sides) -> np.ndarray:
    """T (f, q·i, n·m), with |T u|² = h ‖Nᵀ D B u‖²_F"""
    basis = lagrange(batch.geometry.shape, domain.degree)
    face = batch.rule(2 * domain.degree, problem.depth)[1]
    rows = tractions(problem, domain, face.normals, face.gradients(basis))  # (f, q, i, n, m)
    rows = rows * np.sqrt(face.weights * batch.heights()[:, None])[..., None, None, None]
    return rows.reshape(len(rows), -1, len(basis) * problem.physics.components)


def _trace_constant(problem: Problem, domain: Domain, batch: Sides) -> np.ndarray:
    """(f,): the least C with h ‖Nᵀ D B u‖²_F ≤ C (Bu, D Bu)_K for every u in the cell."""
    if is_uniform(batch.geometry, problem.depth):
        return _simplex_constant(problem, domain, batch)
    energy, T = stiffness(problem, domain, batch.cells), _face_tractions(problem, domain, batch)
    # Rigid motions have no traction either, so a tiny shift takes them out of the quotient.
    energy += 1e-14 * np.trace(energy, axis1=1, axis2=2)[:, None, None] * np.eye(energy.shape[1])
    ratio = np.linalg.solve(np.linalg.cholesky(energy), T.swapaxes(1, 2))
    return np.linalg.eigvalsh(gram(ratio.swapaxes(1, 2)))[:, -1]


def tractions(
    problem: Problem, domain: Domain, normals: np.ndarray, gradients: np.ndarray
) -> np.ndarray:
    """Nᵀ D B of each basis function: (f, q, d) and (f, q, j, n) -> (f, q, i, n, m)"""
    physics = problem.physics
    stress = np.tensordot(domain.material.D, physics.B, 1)  # (s, j, m)
    mixing = np.tensordot(physics.normal_matrix(normals), stress, (2, 0))  # (f, q, i, j, m)
    return gradients.swapaxes(2, 3)[:, :, None] @ mixing


@dataclass(frozen=True)
class Penalties:
    over_height: np.ndarray  # (faces, 2): γ / h on each CG side that has a link
    bound: float  # the largest γ that any face needs

    @property
    def safe(self) -> float:
        return _SAFETY * self.bound


def penalties(problem: Problem, links: list[Links]) -> Penalties:
    """The system is definite if γ > n C, where n counts the CG cell's coupled faces."""
    mesh = problem.mesh
    if not links:
        return Penalties(np.empty((0, 2)), 0.0)
    listed = np.vstack([np.column_stack([each.faces, each.sides]) for each in links])
    faces, side = listed[unique_rows(listed)[0]].T
    cells = mesh.faces.cells[faces, side]
    bounds, heights = np.bincount(cells)[cells].astype(float), np.empty(len(faces))
    for rows, batch in sides(mesh, faces, side, problem.domain_of[cells]):
        domain = problem.domains[problem.domain_of[batch.cells[0]]]
        heights[rows] = batch.heights()
        size = len(lagrange(batch.geometry.shape, domain.degree)) * problem.physics.components
        for part in chunks(len(rows), 2 * size**2):
            bounds[rows[part]] *= _trace_constant(problem, domain, batch[part])
    over_height = np.zeros((len(mesh.faces), 2))
    gamma = _SAFETY * bounds if problem.gamma is None else problem.gamma
    over_height[faces, side] = gamma / heights
    return Penalties(over_height, float(bounds.max()))
