"""How far a mesh's outer faces may lie from the curved surface that they stand for.

The mesh alone must tell, also once it has been refined without following that surface. So faces
that join with no kink are taken together as a *plate*: a facet of the first mesh. Two plates of
widths w₁ and w₂ that meet at the angle θ lie on an arc of curvature κ = 2θ / (w₁ + w₂), and sag
under it by about κ w₁ w₂ / 8.
"""

from dataclasses import replace

import numpy as np

from cghdg_cli.fem.overlap import Facets
from cghdg_cli.fem.sides import sides
from cghdg_cli.mesh.mesh import Mesh
from cghdg_cli.reference.shapes import LINE, POINT, parts
from cghdg_cli.runtime.arrays import components, sum_by, unique_rows

_KINK = 1e-4  # radians: less is none
_EDGE = 1.1  # radians: more is an edge of the body. A hexagon still stands for a circle.
_MARGIN = {2: 2, 3: 4}  # by dimension. A triangle on a sphere sags three times the estimate.
_UNSEEN = 0.25  # of a curved face's warp: for the part of its error that leaves no kink


def _neighbours(mesh: Mesh, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows (2, e) of the faces on either side of each edge, and their normals (2, e, d)."""
    owners, ends, normals = [], [], []
    for rows, batch in sides(mesh, faces):
        local = parts(batch.shape, LINE if mesh.dim == 3 else POINT)
        owners.append(np.repeat(rows, len(local)))
        ends.append(mesh.faces.vertices[batch.faces][:, local].reshape(-1, local.shape[1]))
        normals.append(batch.at(batch.shape.vertices[local].mean(1)).normals.reshape(-1, mesh.dim))
    edge = unique_rows(np.sort(np.vstack(ends), axis=1))[1]
    order = np.argsort(edge, kind="stable")
    twice = np.flatnonzero(np.diff(edge[order]) == 0)
    pairs = np.array([order[twice], order[twice + 1]])
    return np.concatenate(owners)[pairs], np.vstack(normals)[pairs]


def _spreads(mesh: Mesh, faces: np.ndarray, plate: np.ndarray) -> np.ndarray:
    """(plates, d, d): the covariance of position over each plate."""
    count = plate.max() + 1
    samples = [(plate[rows], batch.rule(2)[1]) for rows, batch in sides(mesh, faces)]
    own = np.concatenate([np.repeat(p, s.weights.shape[1]) for p, s in samples])
    x = np.vstack([s.x.reshape(-1, mesh.dim) for _, s in samples])
    weights = np.concatenate([s.weights.ravel() for _, s in samples])[:, None]
    weights = weights / sum_by(own, weights, count)[own]
    x = x - sum_by(own, weights * x, count)[own]
    return sum_by(own, (weights * x)[:, :, None] * x[:, None], count)


def with_faceting(mesh: Mesh, surface: Facets) -> Facets:
    """The faces with their `sag` and `tilt`: the greatest on each smooth part of the surface."""
    count = len(surface.faces)
    pairs, normals = _neighbours(mesh, surface.faces)
    turn = normals[0] - normals[1]
    chord = np.linalg.norm(turn, axis=1)
    angle = 2 * np.arcsin(np.minimum(chord / 2, 1))
    plate = components(count, *pairs[:, angle <= _KINK])
    smooth = components(count, *pairs[:, angle < _EDGE])
    kinks = (angle > _KINK) & (angle < _EDGE)
    across = turn[kinks] / chord[kinks, None]
    spreads = _spreads(mesh, surface.faces, plate)[plate[pairs[:, kinks]]]
    widths = np.sqrt(12 * np.abs(np.einsum("ei,keij,ej->ke", across, spreads, across)))
    sags = _MARGIN[mesh.dim] * angle[kinks] * widths.prod(0) / (4 * widths.sum(0))

    def greatest(on_faces: np.ndarray, on_kinks: np.ndarray) -> np.ndarray:
        found = np.zeros(count)
        np.maximum.at(found, np.r_[smooth, smooth[pairs[0, kinks]]], np.r_[on_faces, on_kinks])
        return found[smooth]

    tilt = greatest(surface.tilt, 0.6 * angle[kinks])
    return replace(surface, sag=greatest(_UNSEEN * surface.warp, sags), tilt=tilt)
