"""Warnings about domains whose cells do not suit their method and degree."""

import numpy as np

from cghdg_cli.fem.search import locate
from cghdg_cli.fem.sides import face_centres, face_measures, sides
from cghdg_cli.mesh.mesh import place
from cghdg_cli.problem.problem import Domain, Problem
from cghdg_cli.runtime.arrays import group_by

_DEPTHS = (0.9, 1.8, 2.7)  # in cell lengths: a domain that ends before one of these is thin
_STRETCHED = 3.0  # the ratio of a cell's principal axes, which is about that of its sides
_MUCH = 1 / 3  # of a domain's surface, or of its volume
_SAMPLES = 300


def coarseness_warnings(problem: Problem) -> list[str]:
    """Where the exact solution is known, the run measures the error instead."""
    domains = [domain for domain in problem.domains if not domain.exact]
    return [text for check in (_thin, _stretched) for d in domains for text in check(problem, d)]


def _surface(problem: Problem, domain: Domain) -> tuple[np.ndarray, np.ndarray]:
    """A sample of the faces at which the domain ends, and its side of each. It goes on in the
    mirror of a face that may slide."""
    own = np.append(np.isin(np.arange(problem.mesh.cell_count), domain.cells), False)
    first, second = own[problem.mesh.faces.cells.T]
    ends = first != second
    ends[problem.axis_faces] = False
    for fixed in problem.fixed:
        ends[fixed.faces[np.trace(fixed.directions, axis1=1, axis2=2) < 1.5]] = False
    faces = np.flatnonzero(ends)
    faces = faces[:: 1 + len(faces) // _SAMPLES]
    return faces, second[faces].astype(int)


def _thin(problem: Problem, domain: Domain) -> list[str]:
    """Degree 1 can neither bend nor bulge within a few cells. Heat needs to do neither."""
    mesh = problem.mesh
    if domain.field_degree > 1 or problem.physics.components == 1:
        return []
    faces, side = _surface(problem, domain)
    if not len(faces):
        return []
    lengths = np.empty(len(faces))
    for rows, batch in sides(mesh, faces, side):
        lengths[rows] = batch.diameters() / np.sqrt(mesh.dim)  # the side of a square or a cube
    centres, normals = face_centres(mesh, faces)
    inward = ((2 * side - 1) * lengths)[:, None] * normals
    points = (centres + np.multiply.outer(_DEPTHS, inward)).reshape(-1, mesh.dim)
    inside = np.zeros(len(points), dtype=bool)
    for _, rows in group_by(mesh.block_of(domain.cells)):
        inside[locate(mesh.geometry(domain.cells[rows]), points, 1e-6)[0]] = True
    thin, areas = ~inside.reshape(len(_DEPTHS), -1).all(0), face_measures(mesh, faces)
    if areas[thin].sum() < _MUCH * areas.sum():
        return []
    return [
        f"Domain '{domain.name}' has degree 1 and is only a few cell lengths thick, as near "
        f"{place(centres[thin][0])}. It may be far too stiff. Give it `degree: 2`, or refine it."
    ]


def _stretched(problem: Problem, domain: Domain) -> list[str]:
    mesh = problem.mesh
    if domain.method != "hdg+" or problem.physics.components == 1:
        return []
    cells = domain.cells[:: 1 + len(domain.cells) // (10 * _SAMPLES)]
    corners = mesh.points[mesh.vertices_of(cells)]
    axes = np.linalg.svd(corners - corners.mean(1, keepdims=True), compute_uv=False)
    ratios, volumes = axes[:, 0] / axes[:, -1], mesh.measures[cells]
    if volumes[ratios > _STRETCHED].sum() < _MUCH * volumes.sum():
        return []
    return [
        f"Domain '{domain.name}' uses HDG+ on stretched cells, such as "
        f"{mesh.describe_cell(cells[ratios.argmax()])}. It may be far too soft. Use `method: hdg` "
        "at degree 2, or cells of a more even shape."
    ]
