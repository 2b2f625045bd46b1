"""Warnings about where domains touch: overlaps, cracks, single nodes and inexact ties."""

import numpy as np

from cghdg_cli.fem.overlap import facets, overlaps
from cghdg_cli.fem.search import locate, meeting_balls
from cghdg_cli.fem.sides import face_measures
from cghdg_cli.mesh.mesh import Mesh, place
from cghdg_cli.problem.problem import Problem
from cghdg_cli.problem.rigidity import bodies
from cghdg_cli.problem.ties import Tie, coverage, shares
from cghdg_cli.problem.tying import CONTRAST
from cghdg_cli.runtime.arrays import components, group_by, unique_rows

_TOUCHING = 0.05  # of a face's scale: closer than this, two faces touch
_SHUT = 0.1  # likewise: a wider gap within one body is a notch, or the inside of a sharp edge
_WIDER = 2e-3  # of a tie's measure: a rim that holds less than this more does no harm
_SAMPLES = 5000  # cells on the surface that are looked for inside other bodies


def contact_warnings(problem: Problem) -> list[str]:
    touching, cracks = _cracks(problem)
    joined = np.concatenate([touching, *(tie.overlaps.faces.ravel() for tie in problem.ties)])
    pinches = _pinches(problem, problem.mesh.faces.vertices[joined])
    return _intrusions(problem) + cracks + pinches + _bowed_ties(problem) + _clamped_rims(problem)


def _in_gaps(problem: Problem, x: np.ndarray) -> np.ndarray:
    """Whether each point is as near to a tie as its two sides are to each other."""
    found = np.zeros(len(x), dtype=bool)
    for pieces in (tie.overlaps for tie in problem.ties):
        middles = pieces.corners.mean(1)
        radii = np.linalg.norm(pieces.corners - middles[:, None], axis=2).max(1) + pieces.gaps
        found[meeting_balls(x, np.zeros(len(x)), middles, radii)[0]] = True
    return found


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
    pairs = pairs[:, ~_in_gaps(problem, mesh.centres[pairs[0]])]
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
    if not problem.ties:
        return []
    warnings, (tied, share, slack) = [], shares(problem.mesh, problem.ties)
    partly = (share < 1 - slack) & (share > slack)
    loose = face_measures(problem.mesh, tied) * (1 - share)
    for tie in problem.ties:
        base = tie.overlaps.base
        soft, stiff = (problem.domains[tie.domains[side]] for side in (base, 1 - base))
        rows = partly & np.isin(tied, tie.overlaps.faces[:, base])
        faces, wider = tied[rows], loose[rows].sum() > _WIDER * tie.overlaps.measures.sum()
        if wider and stiff.material.modulus > CONTRAST * soft.material.modulus:
            warnings.append(
                f"The rim of '{stiff.name}' cuts through faces of the much softer '{soft.name}', "
                f"such as {problem.mesh.describe_face(faces[0])}. The tie holds those faces whole, "
                "so the joint is too stiff, and the stress at its rim is unreliable. Put mesh "
                f"lines of '{soft.name}' along the rim."
            )
    return warnings


def _cracks(problem: Problem) -> tuple[np.ndarray, list[str]]:
    """The faces that touch with nothing to join them, and a warning for each two domains."""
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
    return found.faces[real].ravel(), warnings


def _fans(mesh: Mesh, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each wanted vertex, each cell at it, and a label for the cells that faces connect there."""
    faces = np.flatnonzero(wanted[mesh.faces.vertices].any(1))
    row, corner = np.nonzero(wanted[mesh.faces.vertices[faces]])
    vertices, cells = mesh.faces.vertices[faces[row], corner], mesh.faces.cells[faces[row]]
    cells = np.where(cells < 0, cells[:, :1], cells)
    listed = np.column_stack([np.repeat(vertices, 2), cells.ravel()])
    first, slot = unique_rows(listed)
    return listed[first, 0], listed[first, 1], components(len(first), slot[::2], slot[1::2])


def _pinches(problem: Problem, excused: np.ndarray) -> list[str]:
    """A warning for each two domains whose CG cells share unknowns at a vertex, and no face there.

    HDG passes nothing through such a contact, which is right.
    """
    mesh, m = problem.mesh, problem.physics.components
    degrees = np.array([0 if domain.hybrid else domain.degree for domain in problem.domains])
    if not degrees.any():
        return []
    wanted = np.zeros(len(mesh.points) + 1, dtype=bool)
    wanted[mesh.faces.vertices[mesh.faces.outer]] = True
    wanted[excused] = wanted[-1] = False
    for fixed in problem.fixed:  # a support takes all that comes to it
        held = np.trace(fixed.directions, axis1=1, axis2=2) > m - 0.5
        wanted[mesh.faces.vertices[fixed.faces[held]]] = False
    vertices, cells, fans = _fans(mesh, wanted)
    domains = problem.domain_of[cells]
    table = np.column_stack([vertices, degrees[domains], fans])
    rows = unique_rows(table)[0]
    rows = rows[table[rows, 1] > 0]
    same = np.flatnonzero((table[rows[1:], :2] == table[rows[:-1], :2]).all(1))
    pairs = np.sort(domains[np.array([rows[same], rows[same + 1]])], axis=0)
    warnings = []
    for (a, b), alike in group_by(*pairs):
        spots = vertices[rows[same[alike]]]
        where = place(mesh.points[spots[0]])
        what = f"a single node, {where}"
        if len(spots) > 1:
            what = (
                f"{len(spots)} single nodes{' or along edges' * (mesh.dim == 3)}, such as {where}"
            )
        passes = "heat" if m == 1 else "force"
        warnings.append(
            f"{_both(problem, a, b)} meet only at {what}. Such a contact has no area, yet CG "
            f"passes {passes} through it, by an amount that depends on the mesh. If they are "
            "joined, mesh the joint with its true width; if not, give each its own nodes there, "
            "or use `method: hdg`."
        )
    return warnings
