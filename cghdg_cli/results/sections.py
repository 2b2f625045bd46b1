"""Plane cuts: the force and the moment that cross them, through cells and along faces."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from cghdg_cli.fem.sides import face_centres, face_measures
from cghdg_cli.mesh.cells import Cells
from cghdg_cli.mesh.mesh import Mesh
from cghdg_cli.mesh.refine import children
from cghdg_cli.physics.physics import Physics
from cghdg_cli.reference.elements import lagrange, quadrature
from cghdg_cli.reference.shapes import HEXAHEDRON, LINE, QUAD, TETRA, TRIANGLE, WEDGE, Shape, cross
from cghdg_cli.results.reactions import Reactions
from cghdg_cli.results.solution import Piece, Solution
from cghdg_cli.runtime.arrays import group_by
from cghdg_cli.runtime.threads import chunks

_SIMPLICES = {
    QUAD: [[0, 1, 3], [0, 2, 3]],
    WEDGE: [[0, 1, 2, 5], [0, 1, 4, 5], [0, 3, 4, 5]],
    HEXAHEDRON: [[0, a, a + b, 7] for a in (1, 2, 4) for b in (1, 2, 4) if a != b],
}


@dataclass(frozen=True)
class Section:
    point: np.ndarray
    normal: np.ndarray  # of length 1

    def level(self, x: np.ndarray, tolerance: float) -> np.ndarray:
        """The height of points over the plane."""
        level = (x - self.point) @ self.normal
        return np.where(np.abs(level) <= tolerance, 0.0, level)


@dataclass(frozen=True)
class Cut:
    """What the side that the normal points to does to the other side."""

    measure: float
    force: np.ndarray  # (m,)
    moment: np.ndarray  # (rotations,) about the section's point


@cache
def _simplices(shape: Shape, halvings: int) -> np.ndarray:
    """(t, dim + 1, dim): the reference cell cut into simplices, on which a plane looks flat."""
    simplex = TRIANGLE if shape.dim == 2 else TETRA
    corners = shape.vertices[_SIMPLICES.get(shape, [list(range(shape.dim + 1))])]
    for _ in range(halvings):
        middles = Cells(simplex, 1, corners).map(lagrange(simplex, 2).nodes)
        corners = middles[:, children(simplex)].reshape(-1, *corners.shape[1:])
    return corners


def _slices(corners: np.ndarray, level: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The zero set of `level` (t, dim + 1) as simplices (p, dim, dim), and the row each is in."""
    dim = corners.shape[2]
    found, rows = [np.empty((0, dim, dim))], [np.empty(0, dtype=int)]
    for above, part in group_by(*(level > 0).T):
        edges = [(a, b) for a, b in combinations(range(dim + 1), 2) if above[a] != above[b]]
        edges.sort(key=lambda edge: edge if above[edge[0]] else edge[::-1])
        if edges:
            a, b = np.array(edges).T
            share = (level[part][:, a] / (level[part][:, a] - level[part][:, b]))[..., None]
            points = corners[part][:, a] * (1 - share) + corners[part][:, b] * share
            for start in range(len(edges) - dim + 1):  # a quadrilateral makes two triangles
                found.append(points[:, start : start + dim])
                rows.append(part)
    return np.concatenate(found), np.concatenate(rows)


def _resultants(
    physics: Physics, section: Section, measure: float, x: np.ndarray, forces: np.ndarray
) -> np.ndarray:
    """The measure, force and moment as one vector, of forces (p, q, m) at points (p, q, d)."""
    curl = physics.curl[:, : physics.dim]
    moment = np.einsum("rji,pqj,pqi->r", curl, x - section.point, forces)
    return np.r_[measure, forces.sum((0, 1)), moment]


def _through_cells(
    solution: Solution, piece: Piece, rows: np.ndarray, section: Section, tolerance: float
) -> Iterator[np.ndarray]:
    physics, cells = solution.physics, piece.geometry[rows]
    pattern = _simplices(cells.shape, 0 if cells.affine else 5 - physics.dim)
    level = section.level(cells.map(pattern.reshape(-1, physics.dim)), tolerance)
    corners = np.tile(pattern, (len(cells), 1, 1))
    slices, which = _slices(corners, level.reshape(len(corners), -1))
    if len(which):
        face = LINE if physics.dim == 2 else TRIANGLE
        eta, weights = quadrature(face, (piece.field.basis.degree + 1) * (2 - cells.affine))
        owners, flat = rows[which // len(pattern)], Cells(face, 1, slices)
        sample = solution.sample(piece, owners, flat.map(eta))
        area = cross(flat.tangents(eta) @ sample.cells.tangents(sample.xi))  # n dS
        area = area * (np.sign(area @ section.normal) * weights * sample.extent)[..., None]
        forces = physics.traction(solution.stress(piece, owners, sample), area)
        yield _resultants(physics, section, (area @ section.normal).sum(), sample.x, forces)


def _by_stress(reactions: Reactions, faces: np.ndarray, section: Section) -> Iterator[np.ndarray]:
    """On faces inside a domain, from the mean of their two sides."""
    for surface in reactions.space.surfaces(faces):
        eta, sample = surface.sides.rule(2 * surface.basis.degree, reactions.problem.depth)
        traction = reactions.traction(surface, eta, surface.domain)
        forces = traction * (np.sign(sample.normals @ section.normal) * sample.weights)[..., None]
        yield _resultants(
            reactions.problem.physics, section, sample.weights.sum(), sample.x, forces
        )


def _along_bonds(reactions: Reactions, faces: np.ndarray, section: Section) -> Iterator[np.ndarray]:
    """From the nodal forces, since the stress on a stiff side says little of a soft one's pull."""
    problem = reactions.problem
    for crossing, forces in reactions.crossings:
        rows = np.flatnonzero(np.isin(crossing.surface.sides.faces, faces))
        if len(rows):
            nodes = crossing.surface.sides[rows].at(crossing.surface.basis.nodes)
            sign = np.sign(nodes.normals @ section.normal)[..., None] * (-1 if crossing.tie else 1)
            measure = crossing.measures(problem.depth)[rows].sum()
            yield _resultants(problem.physics, section, measure, nodes.x, sign * forces[rows])


def _by_reactions(reactions: Reactions, faces: np.ndarray, section: Section) -> np.ndarray:
    """On outer faces, from what acts on them. The stress in a clamped face is far from that."""
    problem = reactions.problem
    signs = np.sign(face_centres(problem.mesh, faces)[1] @ section.normal)
    force = signs @ reactions.through[faces]
    measure = face_measures(problem.mesh, faces, problem.depth)
    shift = problem.physics.curl[:, : problem.mesh.dim] @ force @ section.point
    total = np.r_[measure.sum(), force, signs @ reactions.moments[faces] - shift]
    for points in reactions.points.values() if len(faces) else ():
        within = section.level(points.x, problem.mesh.tolerance) == 0
        x, forces = points.x[None, within], points.forces[None, within]
        total += signs[0] * _resultants(problem.physics, section, 0.0, x, forces)
    return total


def _faces_in(mesh: Mesh, section: Section) -> np.ndarray:
    faces = mesh.faces_within(np.flatnonzero(section.level(mesh.points, mesh.tolerance) == 0))
    return faces[section.level(face_centres(mesh, faces)[0], mesh.tolerance) == 0]


def cut(reactions: Reactions, section: Section) -> Cut:
    problem, solution = reactions.problem, reactions.solution
    mesh, physics = problem.mesh, problem.physics
    faces = _faces_in(mesh, section)
    for tie in problem.ties:  # a plane along one side of a flat tie is along both, whatever its gap
        along = np.isin(tie.overlaps.faces, faces).any(1) & (tie.play <= mesh.tolerance)
        faces = np.union1d(faces, tie.overlaps.faces[along])
    total = np.zeros(1 + physics.components + len(physics.curl))
    for piece in solution.pieces:
        level = section.level(piece.geometry.coords, mesh.tolerance)
        reach = np.ptp(level, axis=1) * (0.25 if piece.geometry.order > 1 else 0.0)
        near = (level.min(1) <= reach) & (level.max(1) >= -reach)
        near = np.flatnonzero(near & ~np.isin(piece.cells, mesh.faces.cells[faces]))
        for rows in chunks(near, len(piece.field.basis) * (50 if piece.geometry.affine else 5000)):
            total += sum(_through_cells(solution, piece, rows, section, mesh.tolerance))
    total = solution.team.sum(total)
    a, b = problem.face_domains(faces, 0), problem.face_domains(faces, 1)
    total += sum(_by_stress(reactions, faces[a == b], section))
    total += sum(_along_bonds(reactions, faces, section))
    if not total[0]:  # the plane only touches the body
        total += _by_reactions(reactions, faces[b < 0], section)
    measure, force, moment = np.split(total, [1, 1 + physics.components])
    return Cut(float(measure[0]), force, moment)
