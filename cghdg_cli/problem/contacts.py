"""Warnings about where domains touch: overlaps, cracks, and ties that are less than exact."""

import numpy as np

from cghdg_cli.fem.overlap import facets, overlaps
from cghdg_cli.fem.search import locate
from cghdg_cli.mesh.mesh import place
from cghdg_cli.problem.problem import Problem
from cghdg_cli.problem.rigidity import bodies
from cghdg_cli.problem.ties import Tie, coverage
from cghdg_cli.problem.tying import CONTRAST
from cghdg_cli.runtime.arrays import group_by, unique_rows

_TOUCHING = 0.05  # of a face's scale: closer than this, two faces touch
_SHUT = 0.1  # likewise: a wider gap within one body is a notch, or the inside of a sharp edge
_SAMPLES = 5000  # cells on the surface that are looked for inside other bodies


def contact_warnings(problem: Problem) -> list[str]:
    checks = _intrusions, _cracks, _bowed_ties, _clamped_rims
    return [warning for check in checks for warning in check(problem)]


def _intrusions(problem: Problem) -> list[str]:
    """A warning for each two domains in which separate bodies fill the same space."""
    mesh, found = problem.mesh, []
    if not (body := bodies(mesh, [])).any():
        return []
    skin = np.unique(mesh.faces.cells[mesh.faces.outer, 0])
    skin = skin[:: 1 + len(skin) // _SAMPLES]
    for cells in np.split(np.arange(mesh.cell_count), mesh.starts[1:-1]):
        point, rows, _, _ = locate(mesh.geometry(cells), mesh.centres[skin], 0.0)
        found.append(np.array([skin[point], cells[rows]]))
    pairs = np.hstack(found)
    pairs = pairs[:, body[pairs[0]] != body[pairs[1]]]
    return [
        f"{_both(problem, a, b)} overlap near {place(mesh.centres[pairs[0, rows[0]]])}: the mesh "
        "fills that space twice, and neither part feels the other. Cut one from the other (in "
        "Gmsh, by BooleanFragments), or move them apart."
        for (a, b), rows in group_by(*np.sort(problem.domain_of[pairs], axis=0))
    ]


def _both(problem: Problem, a: int, b: int) -> str:
    one, other = problem.domains[a].name, problem.domains[b].name
    return f"Two parts of domain '{one}'" if a == b else f"The domains '{one}' and '{other}'"


def _matches(tie: Tie) -> bool:
    """Whether each face lies on just one of the other side."""
    pairs = tie.overlaps.faces[tie.overlaps.measures > 1e-6 * tie.overlaps.measures.mean()]
    return len(unique_rows(pairs)[0]) == len(np.unique(pairs)) / 2


def _bowed_ties(problem: Problem) -> list[str]:
    """A warning for each tie whose overlaps, being polygons, cannot follow the faces' edges."""
    warnings = []
    for tie in problem.ties:
        surface = facets(problem.mesh, np.unique(tie.overlaps.faces))
        bow = surface.bow.max()
        if bow > tie.tolerance + surface.warp.max() and not _matches(tie):
            one, other = (problem.domains[index].name for index in sorted(tie.domains))
            warnings.append(
                f"The faces between '{one}' and '{other}' have curved edges, and the tie follows "
                f"their chords, up to {bow:.3g} away. The stress next to those edges is less "
                "accurate: check the tied measure, and refine there or mesh with shared nodes."
            )
    return warnings


def _clamped_rims(problem: Problem) -> list[str]:
    """A warning for each tie in which a stiff side ends inside a soft side's trace face."""
    warnings, partly = [], coverage(problem.mesh, problem.ties)[1]
    for tie in problem.ties:
        base = tie.overlaps.base
        soft, stiff = (problem.domains[tie.domains[side]] for side in (base, 1 - base))
        faces = np.intersect1d(partly, tie.overlaps.faces[:, base])
        if len(faces) and stiff.material.modulus > CONTRAST * soft.material.modulus:
            warnings.append(
                f"The rim of '{stiff.name}' cuts through faces of the much softer '{soft.name}', "
                f"such as {problem.mesh.describe_face(faces[0])}. The tie holds those faces whole, "
                "so the joint is too stiff, and the stress at its rim is unreliable. Put mesh "
                f"lines of '{soft.name}' along the rim."
            )
    return warnings


def _cracks(problem: Problem) -> list[str]:
    """A warning for each two domains, or parts of one, that touch with nothing to join them."""
    mesh = problem.mesh
    closed = np.concatenate([problem.axis_faces, coverage(mesh, problem.ties)[0]])
    faces = np.setdiff1d(mesh.faces.outer, closed)
    domain = problem.face_domains(faces)
    surface = facets(mesh, faces)
    found = overlaps(surface, surface, 0.0, _TOUCHING)
    i, j = np.searchsorted(faces, found.faces).T
    real = found.measures > 1e-3 * np.minimum(surface.measures[i], surface.measures[j])
    wide = real & (found.gaps > _SHUT * np.minimum(surface.scale[i], surface.scale[j]))
    if wide.any():
        body = bodies(mesh, problem.ties)[mesh.faces.cells[faces, 0]]
        real &= ~wide | (body[i] != body[j])
    tied = [sorted(tie.domains) for tie in problem.ties]
    chosen = np.flatnonzero(real & (domain[i] <= domain[j]))
    warnings = []
    for (a, b), rows in group_by(domain[i[chosen]], domain[j[chosen]]):
        if [a, b] in tied:
            continue
        where = place(found.corners[chosen[rows[0]]].mean(0))
        remedy = "make them two domains and tie those" if a == b else "tie them"
        warnings.append(
            f"{_both(problem, a, b)} touch near {where} with neither shared nodes nor a tie, so "
            "there is a crack between them. If they are bonded, join nodes that coincide with "
            f"`mesh.merge`, or {remedy} under `interfaces`."
        )
    return warnings
