"""The points at which something resists a body's motion: supports, and other bodies."""

from typing import NamedTuple

import numpy as np

from cghdg_cli.fem.sides import face_centres, sides
from cghdg_cli.mesh.mesh import Mesh
from cghdg_cli.problem.problem import Problem
from cghdg_cli.reference.elements import lagrange, quadrature
from cghdg_cli.runtime.arrays import group_by, sum_by, unique_rows

_CORNER = 0.2  # the squared sine of half the angle at which faces meet in one


def support_points(problem: Problem) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cells (p,), points (p, d) and directions (p, m, m) in which something resists."""
    mesh, m = problem.mesh, problem.physics.components
    cells, points, directions = [np.empty(0, dtype=int)], [mesh.points[:0]], [np.empty((0, m, m))]

    def add(own: np.ndarray, x: np.ndarray, Q: np.ndarray) -> None:
        Q = np.broadcast_to(Q, (*x.shape[:2], m, m)).reshape(-1, m, m)
        size = np.abs(Q).max((1, 2))
        cells.append(np.repeat(own, x.shape[1])[size > 0])
        points.append(x.reshape(-1, mesh.dim)[size > 0])
        directions.append(Q[size > 0] / size[size > 0, None, None])

    for fixed in problem.fixed:
        for rows, batch in sides(mesh, fixed.faces) if not fixed.rigid else ():
            add(
                batch.cells,
                batch.at(lagrange(batch.shape, 1).nodes).x,
                fixed.directions[rows, None],
            )
    for load in problem.loads:
        if load.stiffness:
            for _, batch in sides(mesh, load.faces, 0, problem.face_domains(load.faces)):
                sample = batch.at(quadrature(batch.shape, 3)[0])
                domain = problem.domain_of[batch.cells[0]]
                add(batch.cells, sample.x, load.stiffness(sample.x, sample.normals, domain))
    for held in problem.points:
        own, x = mesh.faces.cells[held.faces, 0], held.nodes.points[held.rows, None]
        if held.directions:
            add(own, x, held.directions(x))
        if held.stiffness is not None:
            add(own, x, held.stiffness[held.rows, None])
    for faces, rigid in problem.rigid:  # a point holds its translations; turns come later
        Q = np.diag(rigid.held[:m] if len(rigid.held) >= m else [False, rigid.held[0]])
        add(mesh.faces.cells[faces[:1], 0], rigid.at[None, None], Q.astype(float))
    return np.concatenate(cells), np.concatenate(points), np.concatenate(directions)


class Hinges(NamedTuple):
    """Points at which two bodies resist moving against each other."""

    bodies: np.ndarray  # (h, 2)
    x: np.ndarray  # (h, d)
    directions: np.ndarray  # (h, m, m)
    slack: np.ndarray  # (h,) the squared angle by which those are in doubt


def find_hinges(problem: Problem, body: np.ndarray) -> Hinges:
    """Shared vertices, and the layers that slide or open freely."""
    mesh, m, shared = problem.mesh, problem.physics.components, _shared_vertices(problem, body)
    every = np.broadcast_to(np.eye(m), (len(shared), m, m))
    parts = [(shared[:, :2], mesh.points[shared[:, 2]], every, np.zeros(len(shared)))]
    for tie in (tie for tie in problem.ties if not tie.firm):
        faces, x, Q = tie.resistances(mesh)
        base, slot = np.unique(faces[:, tie.overlaps.base], return_inverse=True)
        slack = facet_slack(mesh, base)[2][slot] * np.abs(Q).max((1, 2))
        parts.append((body[mesh.faces.cells[faces, 0]], x, Q / len(x), slack / len(x)))
    return Hinges(*map(np.concatenate, zip(*parts)))


def _shared_vertices(problem: Problem, body: np.ndarray) -> np.ndarray:
    """(h, 3): two bodies, and a vertex at which their CG cells share unknowns."""
    mesh, listed = problem.mesh, [np.empty((0, 3), dtype=int)]
    for domain in problem.domains if body.max() > 0 else []:
        if not domain.hybrid:
            for _, rows in group_by(mesh.block_of(domain.cells)):
                cells = domain.cells[rows]
                columns = np.broadcast_arrays(
                    mesh.vertices_of(cells), domain.degree, body[cells, None]
                )
                listed.append(np.stack(columns, axis=-1).reshape(-1, 3))
    table = np.vstack(listed)
    table = table[unique_rows(table)[0]]
    same = np.flatnonzero((table[1:, :2] == table[:-1, :2]).all(1))
    return np.column_stack([table[same, 2], table[same + 1, 2], table[same, 0]])


def facet_slack(mesh: Mesh, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cells, points and squared angles by which these faces' normals are in doubt.

    That is how far a face turns from its neighbours, unless it turns as much as at a corner.
    """
    centres, normals = face_centres(mesh, faces)
    row, corner = np.nonzero(mesh.faces.vertices[faces] >= 0)
    vertices = mesh.faces.vertices[faces[row], corner]
    mean = sum_by(vertices, normals[row], len(mesh.points))[vertices]
    turn = 1 - (mean * normals[row]).sum(1) ** 2 / np.maximum((mean**2).sum(1), 1e-30)
    slack = np.zeros(len(faces))
    np.maximum.at(slack, row, np.where(turn < _CORNER, turn, 0.0))
    return mesh.faces.cells[faces, 0], centres, slack
