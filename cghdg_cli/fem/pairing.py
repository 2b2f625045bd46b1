"""Points of an overlap, found on both of its faces, which may be curved and a little apart.

Each face casts a *shadow* on the base's plane, along its normal and with the edges pulled
straight. That is the polygon which was cut into overlaps, so the overlaps tile the base face
exactly, and each point lies within both faces.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cghdg_cli.fem.overlap import Overlaps, plane_normals
from cghdg_cli.fem.sample import FLAT, Depth, Sample
from cghdg_cli.fem.sides import Sides, sides
from cghdg_cli.mesh.cells import Cells
from cghdg_cli.mesh.mesh import FACE_SHAPES, Mesh
from cghdg_cli.reference.elements import lagrange, quadrature
from cghdg_cli.reference.shapes import LINE, TRIANGLE, Shape, cross

_STRAIGHT = 1e-9  # of a face's size


def face_cells(batch: Sides) -> Cells:
    """Faces as cells, in their canonical coordinates: of first order if that fits."""
    mesh, shape = batch.mesh, batch.shape
    flat = Cells(shape, 1, mesh.points[mesh.faces.vertices[batch.faces, : len(shape.vertices)]])
    if not mesh.curved[batch.cells].any():
        return flat
    nodes = lagrange(shape, mesh.order).nodes
    coords = batch.at(nodes).x
    bent = np.abs(coords - flat.map(nodes)).max((1, 2)) > _STRAIGHT * flat.sizes()
    return Cells(shape, mesh.order, coords) if bent.any() else flat


def _shadow(faces: Cells, origin: np.ndarray, normal: np.ndarray) -> Cells:
    """On the planes through `origin` with the unit `normal`, both (p, 1, d), seen from `origin`."""
    x = faces.coords - origin
    x -= (x * normal).sum(-1, keepdims=True) * normal
    if faces.order > 1 and faces.shape.dim == 2:
        hats = lagrange(faces.shape, 1).values(faces.basis.nodes)  # (n, corners)
        on_edge = np.flatnonzero((hats > 1e-9).sum(1) == 2)
        ends = hats.argmax(0)[np.nonzero(hats[on_edge] > 1e-9)[1].reshape(-1, 2)]
        start, along = x[:, ends[:, 0]], x[:, ends[:, 1]] - x[:, ends[:, 0]]
        share = ((x[:, on_edge] - start) * along).sum(-1) / (along**2).sum(-1)
        x[:, on_edge] = start + share[..., None] * along
    return Cells(faces.shape, faces.order, x)


def _distortion(faces: Cells) -> float:
    """How far faces are from straight simplices and parallelograms, beside their size."""
    affine = faces.map(faces.shape.vertices[[0, *faces.shape.axes]])
    fitted = affine[:, :1] + faces.basis.nodes @ (affine[:, 1:] - affine[:, :1])
    return float((np.abs(fitted - faces.coords).max((1, 2)) / faces.sizes()).max())


def piece_shape(mesh: Mesh) -> Shape:
    return LINE if mesh.dim == 2 else TRIANGLE


@dataclass(frozen=True)
class Paired:
    """Overlaps whose faces are alike on either side. Pairs are in the order of their `faces`."""

    pieces: Overlaps
    sides: tuple[Sides, Sides]
    shadows: tuple[Cells, Cells]
    simplices: Cells  # the pieces, in the shadows' coordinates

    def points(self, xi: np.ndarray, side: int) -> np.ndarray:
        """(p, q, d - 1): the points `xi` of each piece, on one of its two reference faces."""
        return self.shadows[side].pull_back(self.simplices.map(xi))

    def total_degree(self, degree: int) -> int:
        """That on a piece, of fields that have this degree in each direction of a face."""
        return degree * (1 if all(batch.shape.simplex for batch in self.sides) else 2)

    def rule(self, degree: int, depth: Depth = FLAT) -> tuple[np.ndarray, np.ndarray]:
        """Points of a piece, and their weights (p, q) on the base's reference face."""
        # On a distorted face the bases are not polynomials in x.
        distortion = max(map(_distortion, self.shadows))
        extra = 0 if distortion < _STRAIGHT else 4 if distortion < 0.01 else 12
        order = self.shadows[self.pieces.base].order
        extra += (2 + depth.axisymmetric) * (order - 1) + depth.axisymmetric
        xi, weights = quadrature(self.simplices.shape, self.total_degree(degree) + extra)
        base = self.shadows[self.pieces.base].tangents(self.points(xi, self.pieces.base))
        piece_area, face_area = (
            np.linalg.norm(cross(t), axis=-1) for t in (self.simplices.tangents(xi), base)
        )
        return xi, weights * piece_area / face_area

    def base_rule(self, degree: int, depth: Depth) -> tuple[np.ndarray, Sample]:
        """Points of a piece, and the base's cells there with the weights of the true face."""
        xi, weights = self.rule(degree, depth)
        base = self.pieces.base
        return xi, self.sides[base].at(self.points(xi, base), weights, depth)


def paired(mesh: Mesh, pieces: Overlaps, *keys: np.ndarray) -> Iterator[tuple[np.ndarray, Paired]]:
    """Batches of the overlaps that are alike, also in each of `keys`, with their rows."""
    first, second = pieces.faces.T
    beyond = mesh.faces.cells[second, 0]
    kinds = mesh.faces.corners[second], mesh.block_of(beyond), mesh.curved[beyond]
    for rows, near in sides(mesh, first, 0, *kinds, *keys):
        faces, own = second[rows], pieces[rows]
        shape = FACE_SHAPES[mesh.faces.corners[faces[0]]]
        far = Sides(mesh, shape, faces, beyond[rows], mesh.faces.placements[faces, 0])
        true = face_cells(near), face_cells(far)
        normal = plane_normals((near, far)[own.base])[:, None]
        origin = own.corners[:, :1]
        shadows = _shadow(true[0], origin, normal), _shadow(true[1], origin, normal)
        simplices = Cells(piece_shape(mesh), 1, own.corners - origin)
        yield rows, Paired(own, (near, far), shadows, simplices)


def true_gaps(mesh: Mesh, pieces: Overlaps) -> np.ndarray:
    """(p,): the greatest distance across each overlap, between the faces and not their polygons."""
    gaps, xi = np.empty(len(pieces.faces)), lagrange(piece_shape(mesh), 2 + (mesh.order > 1)).nodes
    for rows, pair in paired(mesh, pieces):
        near, far = (pair.sides[side].at(pair.points(xi, side)) for side in (0, 1))
        gaps[rows] = np.abs(((far.x - near.x) * near.normals).sum(-1)).max(1)
    return gaps


def true_measures(mesh: Mesh, pieces: Overlaps, depth: Depth) -> np.ndarray:
    """(p,): each overlap's part of the base face."""
    measures = np.empty(len(pieces.faces))
    for rows, pair in paired(mesh, pieces):
        measures[rows] = pair.base_rule(0, depth)[1].weights.sum(1)
    return measures
