"""Faces of the mesh as seen from the cell on one side, in batches of one kind."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cghdg_cli.fem.sample import FLAT, Depth, Sample, on_faces, rule_degree
from cghdg_cli.mesh.cells import Cells
from cghdg_cli.mesh.mesh import FACE_SHAPES, Mesh
from cghdg_cli.reference.elements import quadrature
from cghdg_cli.reference.shapes import Shape
from cghdg_cli.runtime.arrays import group_by
from cghdg_cli.runtime.threads import Lazy, chunks


@dataclass(frozen=True)
class Sides:
    """Faces of one shape, whose cells are of one block."""

    mesh: Mesh
    shape: Shape
    faces: np.ndarray  # (f,)
    cells: np.ndarray  # (f,)
    placements: np.ndarray  # (f,)

    def __getitem__(self, rows: np.ndarray) -> "Sides":
        picked = (self.faces[rows], self.cells[rows], self.placements[rows])
        return Sides(self.mesh, self.shape, *picked)

    @Lazy
    def geometry(self) -> Cells:
        return self.mesh.geometry(self.cells)

    def at(self, eta: np.ndarray, weights: np.ndarray | float = 1.0, depth: Depth = FLAT) -> Sample:
        return on_faces(self.geometry, self.shape, self.placements, eta, weights, depth)

    def rule(self, degree: int, depth: Depth = FLAT) -> tuple[np.ndarray, Sample]:
        """The points on the reference face, and the sample, for integrands of this degree."""
        eta, weights = quadrature(self.shape, rule_degree(self.geometry, degree, depth))
        return eta, self.at(eta, weights, depth)

    def measures(self, depth: Depth = FLAT) -> np.ndarray:
        return self.rule(0 if self.geometry.affine else 4, depth)[1].weights.sum(1)

    def diameters(self) -> np.ndarray:
        """The greatest distance between two vertices of each cell."""
        x = self.mesh.points[self.mesh.vertices_of(self.cells)]
        return np.sqrt(((x[:, None] - x[:, :, None]) ** 2).sum(3).max((1, 2)))

    def heights(self) -> np.ndarray:
        """The height of each cell over its face."""
        shape = self.geometry.shape
        return (
            (shape.dim if shape.simplex else 1) * self.mesh.measures[self.cells] / self.measures()
        )


def sides(
    mesh: Mesh, faces: np.ndarray, side: np.ndarray | int = 0, *keys: np.ndarray
) -> Iterator[tuple[np.ndarray, Sides]]:
    """Batches of the faces that are alike, also in each of `keys`, with their rows in `faces`."""
    cells, placements = mesh.faces.cells[faces, side], mesh.faces.placements[faces, side]
    corners = mesh.faces.corners[faces]
    for key, alike in group_by(corners, mesh.block_of(cells), mesh.curved[cells], *keys):
        for rows in chunks(alike, 200):
            yield rows, Sides(mesh, FACE_SHAPES[key[0]], faces[rows], cells[rows], placements[rows])


def face_measures(mesh: Mesh, faces: np.ndarray, depth: Depth = FLAT) -> np.ndarray:
    measures = np.empty(len(faces))
    for rows, batch in sides(mesh, faces):
        measures[rows] = batch.measures(depth)
    return measures


def face_points(mesh: Mesh, faces: np.ndarray, depth: Depth) -> tuple[np.ndarray, np.ndarray]:
    """The points (p, d) and weights (p,) of a rule for low degrees over all the faces."""
    samples = [batch.rule(4, depth)[1] for _, batch in sides(mesh, faces)]
    x = np.vstack([sample.x.reshape(-1, mesh.dim) for sample in samples])
    return x, np.concatenate([sample.weights.ravel() for sample in samples])


def face_centres(mesh: Mesh, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The middle of each face, and the normal there that points out of side 0."""
    centres, normals = np.empty((2, len(faces), mesh.dim))
    for rows, batch in sides(mesh, faces):
        sample = batch.at(batch.shape.centre[None])
        centres[rows], normals[rows] = sample.x[:, 0], sample.normals[:, 0]
    return centres, normals
