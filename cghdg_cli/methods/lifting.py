"""HDG's two scalar operators on a cell's unknowns z = (u, û), which know of no physics.

The discrete gradient G z is the polynomial of degree k with

    (w, G_j z)_K = (w, ∂_j u)_K + <w n_j, û - u>_∂K    for all w of degree k,

so that HDG's constitutive equation reads σ = D B(G z). The stabilisation is

    <τ (Πv - v̂), Πu - û>_∂K,

where the projection Π on the trace space changes nothing except in HDG+.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from cghdg_cli.fem.sample import FLAT, Depth, Sample, in_cells, on_faces, rule_degree
from cghdg_cli.mesh.cells import Cells
from cghdg_cli.methods.energy import Gradient, is_uniform
from cghdg_cli.reference.elements import Lagrange, lagrange, quadrature
from cghdg_cli.reference.shapes import Shape, normals, orient


@dataclass(frozen=True)
class Bases:
    stress: Lagrange
    field: Lagrange
    traces: tuple[Lagrange, ...]  # on each local face

    @property
    def size(self) -> int:
        return len(self.field) + sum(map(len, self.traces))


@dataclass(frozen=True)
class Lifting:
    gradient: Gradient  # of each function in z, in an orthonormal basis ψ_a of the stress space
    stabilisation: np.ndarray  # (c, z, z)
    orthonormal: np.ndarray  # (c, a, n): ψ_a in the Lagrange basis
    mean: np.ndarray  # (c or 1, n): the mean of each Lagrange function


def face_placements(shape: Shape, vertices: np.ndarray) -> np.ndarray:
    """(c, local faces)"""
    return np.hstack([orient(shape, face, vertices)[1] for face in shape.face_shapes])


def _on_face(cells: Cells, f: int, placements: np.ndarray, degree: int, depth: Depth) -> tuple:
    face = cells.shape.faces[f]
    eta, weights = quadrature(face, rule_degree(cells, degree, depth))
    return eta, on_faces(cells, face, placements[:, f], eta, weights, depth)


def heights(cells: Cells, placements: np.ndarray) -> np.ndarray:
    """(c, local faces): a simplex's height over each face."""
    faces = range(placements.shape[1])
    areas = [_on_face(cells, f, placements, 1, FLAT)[1].weights.sum(1) for f in faces]
    return cells.shape.dim * cells.measures()[:, None] / np.column_stack(areas)


def _by_quadrature(
    cells: Cells, placements: np.ndarray, tau: np.ndarray, bases: Bases, depth: Depth
) -> Lifting:
    c, d, inner = len(cells), cells.shape.dim, len(bases.field)
    sample = in_cells(cells, 2 * bases.stress.degree, depth)
    tests = sample.values(bases.stress) * sample.weights[..., None]  # (c, q, n)
    mass = tests.swapaxes(1, 2) @ sample.values(bases.stress)
    gradients = sample.gradients(bases.field)  # (c, q, j, u)
    table = np.zeros((c, gradients.shape[2], bases.size, len(bases.stress)))
    table[:, :, :inner] = gradients.transpose(0, 2, 3, 1) @ tests[:, None]
    stabilisation = np.zeros((c, bases.size, bases.size))
    start = inner
    for f, trace in enumerate(bases.traces):
        # A shorter rule would miss the highest modes of a trace above the cell's degree.
        degree = trace.degree + max(trace.degree, bases.field.degree)
        eta, face = _on_face(cells, f, placements, degree, depth)
        own = np.r_[:inner, start : (start := start + len(trace))]
        weights, u_hat = face.weights[..., None], trace.values(eta)
        u = np.broadcast_to(face.values(bases.field), (c, len(eta), inner))
        jump = np.concatenate([-u, np.broadcast_to(u_hat, (c, *u_hat.shape))], axis=2)  # (c, q, z)
        flux = (face.normals * weights)[..., None] * face.values(bases.stress)[:, :, None]
        lifted = jump.swapaxes(1, 2) @ flux.reshape(c, len(eta), -1)
        table[:, :d, own] += lifted.reshape(c, len(own), d, -1).swapaxes(1, 2)
        if bases.field.degree > trace.degree:
            # A face on the axis has no weight, and any projection will do there.
            weighted = (u_hat * np.where(weights.any(1, keepdims=True), weights, 1)).swapaxes(1, 2)
            jump = u_hat @ np.linalg.solve(weighted @ u_hat, weighted @ jump)
        penalty = (jump * weights * tau[:, f, None, None]).swapaxes(1, 2) @ jump
        stabilisation[:, own[:, None], own] += penalty
    orthonormal = np.linalg.inv(np.linalg.cholesky(mass))
    table = (table.reshape(c, -1, table.shape[3]) @ orthonormal.swapaxes(1, 2)).reshape(table.shape)
    mean = mass.sum(1) / mass.sum((1, 2))[:, None]
    return Lifting(Gradient(np.eye(table.shape[1])[None], table), stabilisation, orthonormal, mean)


@cache
def _on_reference(bases: Bases) -> tuple[Lifting, np.ndarray]:
    """Copy f of the reference simplex, with τ = 1 on face f alone; and the unit normals."""
    shape = bases.field.shape
    count = len(shape.faces)
    cells = Cells(shape, 1, np.repeat(shape.vertices[None], count, axis=0))
    placements = face_placements(shape, np.tile(np.arange(count), (count, 1)))
    outward = normals(shape, shape.faces[0])[0][placements[0]]
    lifting = _by_quadrature(cells, placements, np.eye(count), bases, FLAT)
    return lifting, outward / np.linalg.norm(outward, axis=1, keepdims=True)


def lift(
    cells: Cells, placements: np.ndarray, tau: np.ndarray, bases: Bases, depth: Depth
) -> Lifting:
    """The operators of a batch of cells, with τ (c, local faces)."""
    if not is_uniform(cells, depth):
        return _by_quadrature(cells, placements, tau, bases, depth)
    # The discrete gradient maps like a true one, so the reference cell's serves for all.
    reference, outward = _on_reference(bases)
    sample = Sample(cells, cells.shape.centre[None], depth)
    inverse, volume = sample.inverse[:, 0], sample.volume_element * sample.extent
    areas = volume * np.linalg.norm(inverse @ outward.T, axis=1)  # (c, faces), over the reference's
    root = np.sqrt(volume)[..., None]
    return Lifting(
        Gradient(root * inverse, reference.gradient.table[:1]),
        np.tensordot(tau * areas, reference.stabilisation, 1),
        reference.orthonormal[:1] / root,
        reference.mean[:1],
    )


def hdg_bases(shape: Shape, degree: int, field_degree: int, traces: tuple[int, ...]) -> Bases:
    on_faces = tuple(lagrange(face, k) for face, k in zip(shape.faces, traces))
    return Bases(lagrange(shape, degree), lagrange(shape, field_degree), on_faces)
