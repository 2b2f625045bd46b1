"""The mesh that a case asks for."""

import math
import unicodedata
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from cghdg_cli import formats
from cghdg_cli.binding.fields import finite_field
from cghdg_cli.binding.geometry.budget import require_room
from cghdg_cli.binding.geometry.cad_parts import geometry_order, is_cad, read_cad
from cghdg_cli.binding.geometry.selection import holds, throughout
from cghdg_cli.case.schema import SHAPES, Box, Part
from cghdg_cli.case.validation import Case
from cghdg_cli.errors import InputError, Key, suggest
from cghdg_cli.expressions.parser import parse
from cghdg_cli.formats.loading import assemble, from_raw
from cghdg_cli.mesh.box import box, grid_lines, split_cube
from cghdg_cli.mesh.combine import bend, combine, transform
from cghdg_cli.mesh.mesh import Mesh, place
from cghdg_cli.mesh.raw import Group, RawMesh
from cghdg_cli.mesh.refine import refine
from cghdg_cli.mesh.repair.mend import mend
from cghdg_cli.reference import shapes

_RESOLUTION = 1e-11  # the least length that counts, as a share of the coordinates
_NEAR_AXIS = 1e-2  # of a cell's greatest radius


def _counts(breaks: list[float], given: int | list[int], key: Key, axis: str) -> list[int]:
    """The cells in each interval of an axis."""
    lengths = np.diff(breaks)
    if not ((lengths > 0) & (lengths < 1e50)).all():
        raise InputError("the break points must rise. Put them in order.", (*key, axis))
    if isinstance(given, list):
        if len(given) == len(lengths):
            return given
        fault = f"{axis} has {len(lengths)} intervals, but {len(given)} counts"
    else:
        shares = float(given) * lengths / lengths.sum()
        if np.allclose(shares, shares.round(), rtol=1e-9, atol=0):
            return [round(share) for share in shares]
        fault = f"{given} equal cells along {axis} would miss its break points"
    example = [1] * len(lengths)
    raise InputError(f"{fault}. Give a count for each interval, as in {example}.", (*key, "cells"))


def _add_group(mesh: Mesh, name: str, text: str, names: Mapping[str, float], key: Key) -> None:
    """The cells, the vertices and the outer faces of a box on which a condition holds."""
    cells = np.flatnonzero(holds(text, names, mesh, mesh.centres, key))
    vertices = np.flatnonzero(holds(text, names, mesh, mesh.points, key, closed=True))
    mesh.regions.append(Group(name, None, cells))
    mesh.node_sets.append(Group(name, None, vertices, mesh.points[vertices]))
    faces = throughout(text, names, mesh, mesh.faces_within(vertices, mesh.faces.outer), key)
    if len(faces) and all(side.name != name for side in mesh.boundaries):
        mesh.boundaries.append(Group(name, None, mesh.faces.vertices[faces]))


def _box(case: Case, spec: Box, level: int, refinements: int, ranks: int, key: Key) -> Mesh:
    axes = [spec.x, spec.y] + ([spec.z] if spec.z else [])
    dim, names = len(axes), case.model.parameters
    for name, entries in (("cells", spec.cells), ("map", spec.map or axes)):
        if len(entries) != dim:
            message = f"the box is {dim}D, so give {dim} entries, not {len(entries)}."
            raise InputError(message, (*key, name))
    name = spec.shape or ("triangle", "tetrahedron")[dim - 2]
    shape = shapes.SHAPES[SHAPES.get(name, name)]
    if shape.dim != dim:
        message = f"a {name} does not fit a {dim}D box. Change it, or add or remove `z`."
        raise InputError(message, (*key, "shape"))
    counts = [
        [n << level for n in _counts(breaks, given, key, axis)]
        for breaks, given, axis in zip(axes, spec.cells, "xyz")
    ]
    cells = math.prod(map(sum, counts)) * len(split_cube(shape)) << dim * refinements
    require_room(case.model, {shape: cells}, ranks, (*key, "cells"))
    lines = [grid_lines(*axis) for axis in zip(axes, counts)]
    if min(np.diff(each).min() for each in lines) < _RESOLUTION * np.abs(np.hstack(axes)).max():
        message = "its thinnest cells are lost in the rounding of its coordinates. Check the units."
        raise InputError(message, key)
    mesh = box(lines, shape)
    for group, condition in spec.groups.items():
        _add_group(mesh, group, str(condition), names, (*key, "groups", group))
    for _ in range(refinements):
        mesh = refine(mesh)
    if not spec.map:
        return mesh
    at = (*key, "map")
    return bend(mesh, finite_field([parse(e, names, dim, at) for e in spec.map], at), spec.order)


def _existing(path: Path, key: Key) -> Path:
    # Some systems store an accented letter in a file's name as two characters.
    for candidate in (path, Path(unicodedata.normalize("NFD", str(path)))):
        try:
            if candidate.is_file():
                return candidate
            beside = [p.name for p in path.parent.iterdir()] if path.parent.is_dir() else []
        except (OSError, ValueError):
            beside = []
    close = suggest(path.name, beside)
    hint = close if close.endswith("?") else "The path starts from the case file's folder."
    raise InputError(f"there is no mesh file {path}. {hint}", key)


def read_mesh(
    path: Path, raw: RawMesh | None = None, merge: float | None = None
) -> tuple[Mesh, RawMesh, list[str]]:
    """That of a file, unless it is given as `raw`. A CAD file is meshed with the defaults."""
    raw = raw or (read_cad(path) if is_cad(path) else formats.read(path))
    try:
        mesh, warnings = from_raw(raw, merge)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return mesh, raw, warnings


def inspect_mesh(path: Path) -> tuple[Mesh, RawMesh, list[str]]:
    """The same, but a mesh with bad cells comes as the file has it, and its fault as a warning."""
    raw = read_cad(path) if is_cad(path) else formats.read(path)
    try:
        return read_mesh(path, raw)
    except InputError as error:
        try:
            mesh, warnings = assemble(raw)
        except InputError:
            raise error from None
        return mesh, raw, [*warnings, f"No case can use this mesh as it is. {error}"]


def _merging(part: Part) -> float | None:
    """The distance for `merge`, before `scale`."""
    return part.merge and part.merge / part.scale


def _mended(mesh: Mesh, part: Part, warnings: list[str], key: Key) -> Mesh:
    try:
        return mend(mesh, warnings, _merging(part))
    except InputError as error:
        if part.box and part.box.map and "`merge`" not in str(error):
            message = f"the map must not fold or flatten the box. {error}"
            raise InputError(message, (*key, "box", "map")) from None
        raise InputError(str(error), (*key, "merge")) from None


def _file(case: Case, part: Part, refinements: int, ranks: int, key: Key) -> tuple[Mesh, list[str]]:
    key = (*key, "cad" if part.cad else "file")
    path = _existing(case.path(part.cad or str(part.file)), key)
    sets = (case.text(part.sets, (*key[:-1], "sets")), Path(part.sets)) if part.sets else None
    try:
        order = geometry_order(case.model)
        raw = read_cad(path, part.size, order) if part.cad else formats.read(path, sets)
        mesh, _, warnings = read_mesh(path, raw, _merging(part))
    except InputError as error:
        raise InputError(str(error), key) from None
    cells: dict[shapes.Shape, int] = {}
    for block in mesh.blocks:
        cells[block.shape] = cells.get(block.shape, 0) + (
            len(block.labels) << mesh.dim * refinements
        )
    require_room(case.model, cells, ranks, key[:-1])
    for _ in range(refinements):
        mesh = refine(mesh)
    return mesh, warnings


def _placed(mesh: Mesh, part: Part, key: Key) -> Mesh:
    if part.translate and len(part.translate) != mesh.dim:
        raise InputError(
            f"the mesh is {mesh.dim}D, so give {mesh.dim} entries.", (*key, "translate")
        )
    if part.scale == 1 and not part.translate:
        return mesh
    if mesh.size * part.scale < 1e2 * _RESOLUTION * np.abs(part.translate or 0).max():
        message = "so far away, the mesh is lost in rounding. Check the units."
        raise InputError(message, (*key, "translate"))
    return transform(mesh, lambda x: x * part.scale + np.array(part.translate or 0.0))


def _part(
    case: Case, part: Part, level: int, more: int, ranks: int, key: Key
) -> tuple[Mesh, list[str]]:
    warnings: list[str] = []
    if part.box:
        mesh = _box(case, part.box, level, part.refine + more, ranks, (*key, "box"))
        if part.box.map or part.merge:
            mesh = _mended(mesh, part, warnings, key)
    else:
        mesh, warnings = _file(case, part, part.refine + more + level, ranks, key)
    return _placed(mesh, part, key), warnings


def _about_axis(mesh: Mesh, warnings: list[str]) -> Mesh:
    """Points within rounding of the axis go onto it."""
    radius, near = mesh.points[:, 0], mesh.tolerance
    if radius.min() < -near:
        raise InputError(
            f"x is the radius, so it cannot be negative, but the mesh has a point at "
            f"{place(mesh.points[radius.argmin()])}. Mesh only the half with x ≥ 0.",
            ("model",),
        )
    radii = [radius[block.vertices] for block in mesh.blocks]
    misses = np.concatenate([r.min(1)[r.min(1) < _NEAR_AXIS * r.max(1)] for r in radii])
    if (misses > near).any():
        warnings.append(
            f"The mesh comes within {misses[misses > near].min():.3g} of the axis without reaching "
            "it. Its cells are too wide for so small a hole, so the stress there may be far off. "
            "Put those nodes at x = 0, or refine there."
        )
    return transform(mesh, lambda x: np.where((x <= near) & [True, False], 0.0, x))


def build_mesh(case: Case, level: int = 0, ranks: int = 1) -> tuple[Mesh, list[str]]:
    """Each `level` halves the cells' size: a box is made anew, and a file's mesh is refined."""
    spec = case.model.mesh
    if spec.parts:
        built = {
            name: _part(case, part, level, spec.refine, ranks, ("mesh", "parts", name))
            for name, part in spec.parts.items()
        }
        mesh = combine({name: part for name, (part, _) in built.items()})
        warnings = [warning for _, own in built.values() for warning in own]
        if spec.merge:
            mesh = _mended(mesh, spec, warnings, ("mesh",))
        mesh = _placed(mesh, spec, ("mesh",))
    else:
        mesh, warnings = _part(case, spec, level, 0, ranks, ("mesh",))
    if not 1e-30 < mesh.size < 1e30:
        raise InputError(f"the mesh is {mesh.size:g} across. Use other units.", ("mesh",))
    if case.model.model == "axisymmetric" and mesh.dim == 2:
        mesh = _about_axis(mesh, warnings)
    return mesh, warnings
