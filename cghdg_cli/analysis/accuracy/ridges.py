"""Where a solution may be singular: the corners in 2D, and the edges in 3D, at which the surface or
an interface kinks, or the material or the boundary condition changes."""

from dataclasses import dataclass

import numpy as np

from cghdg_cli.fem.sides import face_centres, sides
from cghdg_cli.mesh.mesh import Mesh, place
from cghdg_cli.methods.boundary import merge_fixed
from cghdg_cli.problem.problem import Problem
from cghdg_cli.reference.shapes import LINE, POINT, parts
from cghdg_cli.runtime.arrays import components, sum_by, unique_rows

_SHARP = np.radians(31)  # a lesser kink may be between two facets of a round surface
_SQUARE = np.radians(100)
_CONVEX = np.radians(150)


@dataclass(frozen=True)
class Ridges:
    vertices: np.ndarray  # (r, dim - 1), rising
    curves: np.ndarray  # (r,) from 0: in 3D, those that run on into each other share a number
    suspect: np.ndarray  # (r,) False where a singularity is known to be weak or absent
    faceting: float  # how far a round surface would lie from the facets, over its radius
    faceted_at: np.ndarray  # (d,) where that is


def _angle(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return 2 * np.arcsin(np.minimum(np.linalg.norm(a - b, axis=-1) / 2, 1))


def _rims(mesh: Mesh, faces: np.ndarray, side: np.ndarray) -> list[np.ndarray]:
    """For each end or edge of each face: the face's row, its vertices, its middle, the normal."""
    found = []
    for rows, batch in sides(mesh, faces, side):
        local = parts(batch.shape, POINT if mesh.dim == 2 else LINE)
        sample = batch.at(batch.shape.vertices[local].mean(1))
        vertices = np.sort(mesh.faces.vertices[batch.faces][:, local], axis=2)
        found.append(
            [
                np.repeat(rows, len(local)),
                *(a.reshape(-1, a.shape[2]) for a in (vertices, sample.x, sample.normals)),
            ]
        )
    return [np.concatenate(column) for column in zip(*found)]


def _curves(mesh: Mesh, edges: np.ndarray) -> np.ndarray:
    """Edges run on where just two meet, at less than a right angle."""
    if mesh.dim == 2 or not len(edges):
        return np.arange(len(edges))
    ends = edges.ravel()
    slots = np.flatnonzero(np.bincount(ends)[ends] == 2)
    a, b = slots[np.argsort(ends[slots], kind="stable")].reshape(-1, 2).T
    away = mesh.points[edges[:, ::-1].ravel()] - mesh.points[ends]
    away /= np.linalg.norm(away, axis=1, keepdims=True)
    smooth = (away[a] * away[b]).sum(1) < -0.4
    return components(len(edges), a[smooth] // 2, b[smooth] // 2)


def _coarse_vertices(mesh: Mesh, coarse: Mesh) -> np.ndarray:
    """The vertex of `coarse` that each is. A joint gives its two sides vertices of their own."""
    origin = np.arange(len(mesh.points))
    if len(mesh.points) != len(coarse.points):
        for own, other in zip(mesh.blocks, coarse.blocks):
            gaps = mesh.points[own.vertices][:, :, None] - coarse.points[other.vertices][:, None]
            nearest = np.abs(gaps).sum(-1).argmin(2)
            origin[own.vertices] = np.take_along_axis(other.vertices, nearest, 1)
    return origin


def find_ridges(problem: Problem, coarse: Mesh) -> Ridges:
    """`coarse` is the problem's mesh as the case gave it."""
    mesh, m = problem.mesh, problem.physics.components
    faces = np.union1d(mesh.faces.outer, problem.shared_faces)
    pair = problem.domain_of[mesh.faces.cells[faces]]
    fixed, projectors = merge_fixed(problem.fixed, m)
    held = np.zeros(len(mesh.faces), dtype=int)  # how many components
    held[fixed] = (np.linalg.eigvalsh(projectors) > 1e-2).sum(1)
    held[problem.axis_faces] = 1
    tied = np.zeros(len(mesh.faces), dtype=bool)
    for tie in problem.ties:
        tied[tie.overlaps.faces] = True
    named = [np.isin(faces, each) for each in problem.boundaries.values()]
    label = unique_rows(np.column_stack([np.sort(pair), held[faces], tied[faces], *named]))[1]
    side = pair.argmax(1)  # so that an interface's normals agree
    row, vertices, x, normals = _rims(mesh, faces, side)
    centres, middle_normals = face_centres(mesh, faces)
    middle_normals[side == 1] *= -1

    first, ridge = unique_rows(vertices)
    count, outer = len(first), pair[row, 1] < 0
    # Two of each ridge's faces: the outer ones, if it has any.
    order = np.lexsort([~outer, ridge])
    uses = np.bincount(ridge)
    a = order[np.cumsum(uses) - uses]
    b = order[np.cumsum(uses) - uses + (uses > 1)]
    kink = _angle(normals[a], normals[b])
    convex = ((centres[row[a]] - x[a]) * normals[b]).sum(1) < 0
    opening = np.pi + np.where(convex, -kink, kink)
    plain = (uses == 2) & (label[row[a]] == label[row[b]]) & (kink < _SHARP)

    def anywhere(flags: np.ndarray) -> np.ndarray:
        return sum_by(ridge, flags[faces[row]], count) > 0

    clamped, mirror = held == m, (held > 0) & (held < m)
    alone = (uses == 2) & outer[a] & ~anywhere(tied)
    mixed = anywhere(clamped) & anywhere(~clamped)
    benign = alone & (opening < np.where(mixed, _SQUARE * (m == 1), _CONVEX))
    benign |= anywhere(mirror) & outer[b] & (opening < _SQUARE)
    benign |= mirror[faces[row[a]]] & mirror[faces[row[b]]] & (kink < _SHARP)

    # A polygon that turns by α at each corner lies α²/12 of the radius inside its circle.
    turn = _angle(middle_normals[row[a]], middle_normals[row[b]])
    faceting = np.where(plain & ~anywhere(tied), kink * turn / 12, 0)
    worst = np.argsort(faceting)[-2]  # one kink alone is meant
    kept = np.sort(_coarse_vertices(mesh, coarse)[vertices[first[~plain]]], axis=1)
    once, slot = unique_rows(kept)
    suspect = sum_by(slot, ~benign[~plain], len(once)) > 0
    curves = _curves(coarse, kept[once])
    return Ridges(kept[once], curves, suspect, float(faceting[worst]), x[a[worst]])


def geometry_warnings(ridges: Ridges, tolerance: float) -> list[str]:
    """An answer depends on a radius by about its square."""
    if 2 * ridges.faceting < tolerance / 2:
        return []
    return [
        f"The mesh's geometry may limit the accuracy. Near {place(ridges.faceted_at)} its faces "
        f"meet at small angles. If they stand for a round surface, they miss it by about "
        f"{100 * ridges.faceting:.2g} % of its radius, and the error bars, which are for the body "
        "as meshed, leave that out. Mesh it with curved cells, or with smaller ones there."
    ]
