"""The text of a first case. It runs as it is, with stand-in materials and conditions."""

import json
import re
from collections.abc import Container, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from cghdg_cli.binding.geometry.cad_parts import unit_words
from cghdg_cli.mesh.mesh import Mesh, place
from cghdg_cli.mesh.raw import Group
from cghdg_cli.problem.rigidity import bodies
from cghdg_cli.runtime.arrays import group_by

_MATERIALS = {
    "heat": ["  steel: {conductivity: 50}"],
    "elasticity": [
        "  steel: {E: 210000, nu: 0.3}",
        "  rubber: {shear_modulus: 1, bulk_modulus: 2000}",
    ],
    "thermoelasticity": [
        "  steel: {E: 210000, nu: 0.3, conductivity: 50, alpha: 1.2e-5}",
        "  rubber: {shear_modulus: 1, bulk_modulus: 2000, conductivity: 0.2, alpha: 2.0e-4}",
    ],
}
_CHOICES = {
    "heat": [
        "  #   temperature: 20    heat_flux: 5    heat_flow: 100 (its total)",
        "  #   convection: {coefficient: 10, ambient: 20}",
    ],
    "elasticity": [
        "  #   displacement: {x: 0}    symmetry: true    spring: 100",
        "  #   traction: {x: 1}    force: {y: -100} (its total)    pressure: 1",
        "  #   rigid: {force: {y: -100}, stiffness: true} (its faces move as one body)",
    ],
}
_FIELDS = {"thermoelasticity": ("heat", "elasticity")}


def _each(physics: str, heat: str, elasticity: str) -> str:
    """The keys for each field that the physics has."""
    keys = {"heat": heat, "elasticity": elasticity}
    return ", ".join(keys[field] for field in _FIELDS.get(physics, [physics]))


def _quoted(name: str) -> str:
    simple = re.fullmatch(r"[A-Za-z_][\w./-]*|\.\./[\w./-]*", name) and name.lower() != "null"
    return name if simple else json.dumps(name, ensure_ascii=not name.isprintable())


def _unused(name: str, taken: Container[str]) -> str:
    while name in taken:
        name += "_"
    return name


def _automatic(name: str) -> bool:
    """Whether a mesher made this name up, as Gmsh and Abaqus/CAE do beside the user's own."""
    return bool(re.fullmatch(r"(Line|Surface|Volume)\d+|(.*\.)?_.*", name))


def _apart(regions: list[Group], count: int) -> tuple[list[Group], np.ndarray]:
    """Each group that overlaps no chosen one before it, and the cells that they have."""
    chosen, taken = [], np.zeros(count, dtype=bool)
    for group in regions:
        if not taken[group.members].any():
            chosen.append(group)
            taken[group.members] = True
    return chosen, taken


def _domains(mesh: Mesh, physics: str, load: str) -> list[str]:
    """Groups that overlap cannot all be domains, so the others are offered in comments."""
    count, regions = mesh.cell_count, [group for group in mesh.regions if len(group.members)]
    # A group of the whole mesh says nothing of its materials, so it is the last resort.
    regions.sort(key=lambda g: (len(g.members) == count, _automatic(g.name), -len(g.members)))
    chosen, taken = _apart(regions, count)
    if not taken.all() and (whole := [g for g in regions if len(g.members) == count]):
        chosen, taken = _apart(whole, count)
    lines = []
    for group in regions:
        material = "rubber" if physics != "heat" and "rubber" in group.name.lower() else "steel"
        line = f"{_quoted(group.name)}: {{material: {material}{load}}}"
        line += f"  # {len(group.members):,} cells"
        used = any(group is other for other in chosen)
        lines.append(f"  {line}" if used else f"  # {line}, some of them in another group")
    if not taken.all():
        name, where = ("others", "rest") if taken.any() else ("body", "all")
        name = _unused(name, [group.name for group in regions])
        lines.append(f"  {name}: {{where: {where}, material: steel{load}}}")
    return lines


def _named_faces(mesh: Mesh) -> dict[str, np.ndarray]:
    """The boundaries, and the node sets that do more than repeat a region."""
    regions, groups = {group.name: group.members for group in mesh.regions}, {}
    for group in mesh.node_sets:
        cells = regions.get(group.name, np.empty(0, dtype=int))
        vertices = (mesh.vertices_of(cells[rows]) for _, rows in group_by(mesh.block_of(cells)))
        if not len(cells) or not all(np.isin(each, group.members).all() for each in vertices):
            groups[group.name] = mesh.faces_within(group.members, mesh.faces.outer)
    groups |= {group.name: mesh.find_faces(group.members) for group in mesh.boundaries}
    return {name: faces for name, faces in groups.items() if len(faces)}


def _ends(mesh: Mesh) -> Iterator[tuple[str, str, np.ndarray]]:
    """The name, condition and faces of the two flat ends along the longest axis that has them."""
    for axis in np.argsort(-np.ptp(mesh.points, axis=0), kind="stable"):
        letter, x, ends = "xyz"[axis], mesh.points[:, axis], []
        for name, level in ((f"{letter}min", x.min()), (f"{letter}max", x.max())):
            vertices = np.flatnonzero(np.abs(x - level) <= mesh.tolerance)
            faces = mesh.faces_within(vertices, mesh.faces.outer)
            ends.append((name, f"where: {letter} == {level:.12g}", faces))
        if all(len(faces) for _, _, faces in ends):
            yield from ends
            return


def _boundaries(mesh: Mesh, physics: str) -> tuple[list[str], bool]:
    """The lines, and whether a load is among them."""
    outer, cells = mesh.faces.outer, mesh.faces.cells
    groups = _named_faces(mesh)
    entries: dict[str, list[str]] = {name: [] for name in groups}
    for name, where, faces in () if groups else _ends(mesh):
        groups[name], entries[name] = faces, [where]
    usable = [name for name, faces in groups.items() if (cells[faces, 1] < 0).all()]
    usable.sort(
        key=lambda name: (len(groups[name]) == len(outer), _automatic(name), "axis" in name.lower())
    )
    hold = _each(physics, "temperature: 0", f"displacement: {[0] * mesh.dim}")
    # Each body is held by the first group on it, and the first group that is left takes a load.
    body, fixed = bodies(mesh, []), np.zeros(len(cells), dtype=bool)
    held = np.zeros(body.max() + 1, dtype=bool)
    for name in usable:
        if not held[own := body[cells[groups[name], 0]]].all():
            entries[name].append(hold)
            held[own] = fixed[groups[name]] = True
    loaded = next((name for name in usable if not fixed[groups[name]].any()), None)
    if loaded is not None:
        entries[loaded].append(_each(physics, "heat_flux: 1", "pressure: 1"))
    lines = [
        f"  {_quoted(name)}: {{{', '.join(entries[name])}}}  # {len(faces):,} faces"
        + (", some inside the body: it can take no condition" if name not in usable else "")
        for name, faces in groups.items()
    ]
    if not held.all():
        name, where = ("other_faces", "rest") if groups else ("surface", "all")
        lines += [
            "  # Where the mesh has no group, choose faces by position, as in `where: x == 0`.",
            f"  {_unused(name, groups)}: {{where: {where}, {hold}}}",
        ]
    return lines, loaded is not None


def _text(
    title: str,
    physics: str,
    dim: int,
    mesh: list[str],
    domains: list[str],
    boundaries: list[str],
    probe: str,
) -> str:
    plane = ["model: plane_strain  # or plane_stress, or axisymmetric (x is the radius)"]
    lines = [
        "# A first case. Its materials and conditions are stand-ins: put in your own.",
        "# `cghdg check` looks for mistakes, and `cghdg schema --markdown` lists every key.",
        f"title: {_quoted(title)}",
        f"physics: {physics}",
        *(plane if dim == 2 and physics != "heat" else []),
        *(["reference_temperature: 0  # at which it is free of stress"] * (physics in _FIELDS)),
        "",
        "mesh:",
        *mesh,
        "",
        "materials:  # in any consistent units",
        *_MATERIALS[physics],
        "",
        "domains:",
        "  # Each may add `degree` (by default 2, or the mesh's order if that is higher)",
        "  # and `method` (cg or hdg; rubber gets hdg by itself).",
        *domains,
        "",
        "boundaries:",
        "  # One with nothing in its braces is free, and is still reported. The conditions are",
        *(line for field in _FIELDS.get(physics, [physics]) for line in _CHOICES[field]),
        *boundaries,
        "",
        "probes:  # points at which to report the solution",
        f"  point: {probe}",
    ]
    return "\n".join(lines) + "\n"


def starter_for_mesh(
    mesh: Mesh, path: str, title: str, physics: str, cad: dict[str, Any] | None = None
) -> str:
    extent = f"  # It spans {place(mesh.points.min(0))} to {place(mesh.points.max(0))}."
    middle = mesh.centres[np.linalg.norm(mesh.centres - mesh.centres.mean(0), axis=1).argmin()]
    probe = "[" + ", ".join(f"{value:.12g}" for value in middle) + "]"
    source = [extent, f"  file: {_quoted(path)}"]
    if cad:
        source[1:] = [
            f"  cad: {_quoted(path)}  # {unit_words(cad['length_unit'])}",
            f"  size: {cad['size']:g}  # of the cells",
        ]
        mesh = replace(mesh, boundaries=[g for g in mesh.boundaries if g.name != str(g.id)])
    boundaries, loaded = _boundaries(mesh, physics)
    if cad:
        hint = "A face is also known by its number, as in `group: 3`: see `cghdg mesh --picture`."
        boundaries.insert(0, f"  # {hint}")
    heating = "heat_source: 1" if physics in _FIELDS else "source: 1"
    load = "" if loaded else ", " + _each(physics, heating, "source: {y: -1}")
    domains = _domains(mesh, physics, load)
    return _text(title, physics, mesh.dim, source, domains, boundaries, probe)


def starter_for_box(title: str, physics: str) -> str:
    return _text(
        title,
        physics,
        2,
        ["  box: {x: [0, 10], y: [0, 1], cells: [40, 4]}  # or your own, as in `file: part.msh`"],
        ["  body: {where: all, material: steel}"],
        [
            f"  left: {{group: xmin, {_each(physics, 'temperature: 0', 'displacement: [0, 0]')}}}",
            f"  right: {{group: xmax, {_each(physics, 'heat_flow: 100', 'force: [0, -1]')}}}",
        ],
        "[10, 0.5]",
    )
