"""Warnings about domains whose cells do not suit their method and degree."""

from typing import Any

import numpy as np

from cghdg_cli.fem.search import locate
from cghdg_cli.fem.sides import face_centres, face_measures, sides
from cghdg_cli.mesh.mesh import Mesh, place
from cghdg_cli.problem.problem import Domain, Problem
from cghdg_cli.problem.ties import coverage
from cghdg_cli.runtime.arrays import group_by

_THICK = 2.5  # cell lengths, for degree 1
_CONTRAST, _LOCKING = 3, 1 / 18  # λ / μ; and the thickness over that, at which CG is 2 % too stiff
_STRETCHED = 3.0  # the ratio of a cell's principal axes, which is about that of its sides
_FEW, _SLENDER = 5.5, 4  # cells along a lip, and a cell's length over the lip's thickness
_MUCH = 1 / 3  # of a domain's surface, or of its volume
_SAMPLES = 300
_ROUGH = 0.05  # the squared error in energy, which one layer of thin cells overstates


def coarseness_warnings(problem: Problem) -> list[str]:
    """Heat has no such faults. Where the exact solution is known, the run measures the error."""
    domains = [domain for domain in problem.domains if not domain.exact]
    checks = (_thin, _half_locked, _few_along, _stretched) if problem.physics.components > 1 else ()
    return [text for check in checks for domain in domains for text in check(problem, domain)]


def watched_rubber(problem: Problem) -> list[str]:
    """The domains whose estimated error can draw a warning."""
    return [
        domain.name
        for domain in problem.domains
        if domain.material.locks and domain.hybrid and domain.degree > 1 and not domain.exact
    ]


def rough_rubber(problem: Problem, summary: dict[str, Any]) -> list[str]:
    """After the solve. A stiffness is off by about the square of the error in energy."""
    errors = {name: summary["domains"][name]["energy_error"] for name in watched_rubber(problem)}
    told = tuple(f"Domain '{name}' is thin" for name in errors)
    if any(warning.startswith(told) for warning in summary["warnings"]):
        return []
    if problem.points or (share := sum(error**2 for error in errors.values())) < _ROUGH:
        return []
    return [
        f"The mesh of domain '{max(errors, key=errors.__getitem__)}' is coarse for this load: "
        f"forces and motions may be off by about {100 * share:.0f} %, most likely too stiff. "
        "Refine it, or add `--accuracy 1%`."
    ]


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


def _diameters(mesh: Mesh, faces: np.ndarray, side: np.ndarray) -> np.ndarray:
    """Those of the cells on one side of some faces."""
    diameters = np.empty(len(faces))
    for rows, batch in sides(mesh, faces, side):
        diameters[rows] = batch.diameters()
    return diameters


def _thinner(problem: Problem, domain: Domain, reach: float) -> str | None:
    """A place at which the domain is under `reach` cell lengths thick, if most of it is."""
    mesh, (faces, side) = problem.mesh, _surface(problem, domain)
    if not len(faces):
        return None
    lengths = _diameters(mesh, faces, side) / np.sqrt(2)  # the side of a square
    centres, normals = face_centres(mesh, faces)
    inward = (reach * (2 * side - 1) * lengths)[:, None] * normals
    points = (centres + np.multiply.outer([1 / 3, 2 / 3, 1], inward)).reshape(-1, mesh.dim)
    inside = np.zeros(len(points), dtype=bool)
    for _, rows in group_by(mesh.block_of(domain.cells)):
        inside[locate(mesh.geometry(domain.cells[rows]), points, 1e-6)[0]] = True
    thin, areas = ~inside.reshape(-1, len(faces)).all(0), face_measures(mesh, faces)
    return place(centres[thin][0]) if areas[thin].sum() > areas.sum() / 2 else None


def _thin(problem: Problem, domain: Domain) -> list[str]:
    """Degree 1 can neither bend nor bulge within a few cells."""
    if domain.field_degree > 1 or not (where := _thinner(problem, domain, _THICK)):
        return []
    return [
        f"Domain '{domain.name}' has degree 1 and is only a few cell lengths thick, as near "
        f"{where}. It may be far too stiff. Give it `degree: 2`, or refine it."
    ]


def _half_locked(problem: Problem, domain: Domain) -> list[str]:
    """In long cells, quadratic CG starts to lock well before a material gets HDG by itself."""
    material = domain.material
    contrast = 2 * material.D[0, 1] / material.modulus  # λ / μ
    if domain.hybrid or domain.degree != 2 or material.locks or contrast < _CONTRAST:
        return []
    if not (where := _thinner(problem, domain, _LOCKING * contrast)):
        return []
    return [
        f"Domain '{domain.name}' is thin beside the length of its cells, as near {where}. At its "
        "Poisson's ratio, CG is then too stiff by several percent or more. Give it `method: hdg`."
    ]


def _few_along(problem: Problem, domain: Domain) -> list[str]:
    """At degree 2 a rubber lip is too stiff for about a cell's length from its root."""
    mesh = problem.mesh
    if domain.degree != 2 or not domain.material.locks or len(domain.cells) > _SAMPLES:
        return []
    own = problem.domain_of[mesh.faces.cells] == problem.domain_of[domain.cells[0]]
    faces = np.flatnonzero(own[:, 0] != own[:, 1])
    areas, lengths = face_measures(mesh, faces), _diameters(mesh, faces, own[faces, 1].astype(int))
    held = [
        problem.shared_faces,
        coverage(mesh, problem.ties)[0],
        *(f.faces for f in problem.fixed),
    ]
    if areas[np.isin(faces, np.concatenate(held))].sum() > _MUCH * areas.sum():
        return []
    length, vertices = np.average(lengths, weights=areas), mesh.faces.vertices[faces]
    span = np.linalg.norm(np.ptp(mesh.points[vertices[vertices >= 0]], axis=0))
    thickness = 2 * mesh.measures[domain.cells].sum() / areas.sum()
    if length < max(span / _FEW, _SLENDER * thickness):
        return []
    return [
        f"Domain '{domain.name}' is thin, and only a few cells long. In bending it may be too "
        "stiff by up to 10 %. Give it `degree: 3`, or shorter cells."
    ]


def _stretched(problem: Problem, domain: Domain) -> list[str]:
    mesh = problem.mesh
    if domain.method != "hdg+":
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
