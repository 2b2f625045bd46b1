"""A case's points: where they lie on the mesh's faces, and what acts on them."""

from dataclasses import replace

import numpy as np

from cghdg_cli.binding.fields import components, numbers, refuse_loaded_support
from cghdg_cli.binding.geometry.selection import select_nodes
from cghdg_cli.binding.loads.conditions import data_field
from cghdg_cli.binding.materials import given_axes, tensor_of
from cghdg_cli.binding.nodal import own_values
from cghdg_cli.case.schema import CaseModel, PointModel
from cghdg_cli.case.values import Table
from cghdg_cli.errors import InputError, Key
from cghdg_cli.fem.search import locate
from cghdg_cli.mesh.mesh import Mesh, place
from cghdg_cli.mesh.raw import Group
from cghdg_cli.problem.problem import Field, Points, Problem
from cghdg_cli.reference.elements import lagrange
from cghdg_cli.reference.shapes import frames, orient
from cghdg_cli.results.solution import SLACK

_STRAIGHTENED = 0.3  # of a cell: how far off it a mid-side node may lie, once it is made straight


def _at_node(mesh: Mesh, name: str, given: list[float], key: Key) -> Group:
    """The vertex there, or else the mid-side node. Parts that touch have one each."""
    x = numbers(given, mesh.dim, key)
    nodes = [mesh.points]
    for _, geometry in mesh.batches() if mesh.order > 1 else ():
        nodes.append(geometry.map(lagrange(geometry.shape, 2).nodes).reshape(-1, mesh.dim))
    distances = np.linalg.norm(np.vstack(nodes) - x, axis=1)
    nearest = np.vstack(nodes)[distances.argmin()]
    if distances.min() > SLACK * distances[distances > distances.min() + mesh.tolerance].min():
        vertex = mesh.points[distances[: len(mesh.points)].argmin()]
        raise InputError(
            f"the point {place(x)} is no vertex of the mesh. The nearest is {place(vertex)}: use "
            "that, or put a vertex there.",
            key,
        )
    same = np.linalg.norm(mesh.points - nearest, axis=1) <= mesh.tolerance
    return Group(name, None, np.flatnonzero(same), nearest[None])


def _near_faces(mesh: Mesh, x: np.ndarray, slack: float) -> np.ndarray:
    """Rows of a point, a face near it, their distance in the reference cell, and the face's η."""
    found = [np.empty((0, 2 + mesh.dim))]
    for cells, geometry in mesh.batches():
        point, rows, xi, _ = locate(geometry, x, slack)
        if not len(point):
            continue
        shape, vertices = geometry.shape, mesh.vertices_of(cells[rows])
        placed = [(s, p) for s in shape.face_shapes for p in orient(shape, s, vertices)[1].T]
        for faces, (face, placements) in zip(mesh.faces_of(cells[rows]).T, placed):
            origin, axes = frames(shape, face)
            offset = xi[:, None] - origin[placements]
            eta = offset @ np.linalg.pinv(axes)[placements]
            away = np.linalg.norm(offset - eta @ axes[placements], axis=2)[:, 0]
            away += np.maximum(face.outside(eta[:, 0]), 0)
            found.append(np.column_stack([point, faces, away, eta[:, 0]])[away <= slack])
    return np.vstack(found)


def hosted(problem: Problem, name: str, nodes: Group, key: Key) -> Points:
    """The nodes, with nothing on them yet."""
    mesh, x = problem.mesh, nodes.points
    found = _near_faces(mesh, x, 1e-6)
    if len(missed := np.setdiff1d(np.arange(len(x)), found[:, 0])):
        more = _near_faces(mesh, x[missed], _STRAIGHTENED)
        more[:, 0] = missed[more[:, 0].astype(int)]
        found = np.vstack([found, more])
    found = found[~np.isin(found[:, 1], problem.axis_faces)]
    found = found[np.unique(found[:, :2], axis=0, return_index=True)[1]]
    rows, faces = found[:, :2].T.astype(int)
    # Of two parts that touch, the set is of the one whose vertices it has.
    miss = found[:, 2] + ~np.isin(mesh.faces.vertices[faces], nodes.members).any(1)
    least = np.full(len(x), np.inf)
    np.minimum.at(least, rows, miss)
    if np.isinf(least).any():
        raise InputError(
            f"the node at {place(x[least.argmax()])} lies on no face of any cell. Take it out of "
            "the set.",
            key,
        )
    keep = miss <= least[rows] + 1e-6
    return Points(name, nodes, rows[keep], faces[keep], found[keep, 3:])


def _local_axes(spec: PointModel, problem: Problem, key: Key) -> Field:
    """x -> (..., m, m), one axis a row. On a cylinder's axis, the radial and hoop rows are zero."""
    m, mesh = problem.physics.components, problem.mesh
    if not spec.cylinder:
        axes = given_axes(spec.axes, None, mesh.dim, key)[:m, :m]
        return lambda x: np.broadcast_to(axes, (*x.shape[:-1], m, m))
    origin, axis = (np.append(each, 0)[:3] for each in (spec.cylinder.point, spec.cylinder.axis))
    if not axis.any() or (m == 2 and axis[:2].any()):
        raise InputError("give a direction; in a plane, [0, 0, 1].", (*key, "cylinder", "axis"))
    axis /= np.linalg.norm(axis)

    def cylindrical(x: np.ndarray) -> np.ndarray:
        hoop = np.cross(axis, x @ np.eye(m, 3) - origin)
        radius = np.linalg.norm(hoop, axis=-1, keepdims=True)
        hoop /= np.where(radius > mesh.tolerance, radius, np.inf)
        rows = np.cross(hoop, axis), hoop, np.broadcast_to(axis, hoop.shape)
        return np.stack(rows, axis=-2)[..., :m, :m]

    return cylindrical


def _projector(axes: np.ndarray, held: np.ndarray) -> np.ndarray:
    """Where axes meet and have no direction, to hold one of them is to hold their plane."""
    transposed = axes.swapaxes(-1, -2)
    return transposed * held @ axes + held[:2].any() * (
        np.eye(len(held)) - transposed @ axes
    ).round(14)


def _points(problem: Problem, model: CaseModel, names: list[dict[str, float]], name: str) -> Points:
    spec, key, physics = model.points[name], ("points", name), problem.physics
    if spec.at:
        nodes = _at_node(problem.mesh, name, spec.at, (*key, "at"))
    else:
        nodes = select_nodes(problem.mesh, name, spec.group, key)
    points, m = hosted(problem, name, nodes, key), physics.components
    held = np.zeros(m, dtype=bool)
    if (given := getattr(spec, physics.field)) is not None:
        entries = components(given, m, (*key, physics.field))
        held = np.array([entry is not None for entry in entries])
        field = data_field(problem, names, points.faces, (*key, physics.field), entries)
        axes = _local_axes(spec if m > 1 else PointModel(), problem, key)
        points = replace(
            points,
            directions=lambda x: _projector(axes(x), held),
            value=lambda x, domain: (field(x, x, domain)[..., None, :] @ axes(x))[..., 0, :],
        )
    if spec.spring is not None and m > 1:
        stiffness = tensor_of(spec.spring, np.eye(m), (*key, "spring")) / len(nodes.points)
        if np.linalg.eigvalsh(stiffness)[0] < -1e-9 * np.abs(stiffness).max():
            raise InputError("a stiffness may not be negative.", (*key, "spring"))
        points = replace(points, stiffness=np.tile(stiffness, (len(nodes.points), 1, 1)))
    if (given := getattr(spec, physics.load)) is not None:
        x, at = nodes.points, (*key, physics.load)
        force = np.column_stack(
            [
                own_values(entry, problem.mesh, x, at)
                if isinstance(entry, Table)
                else np.full(len(x), (entry or 0) / len(x))
                for entry in components(given, m, at)
            ]
        )
        refuse_loaded_support(held & (not (spec.axes or spec.cylinder)), np.abs(force).max(0), at)
        points = replace(points, force=force)
    return points


def with_points(problem: Problem, model: CaseModel, names: list[dict[str, float]]) -> Problem:
    return replace(problem, points=[_points(problem, model, names, name) for name in model.points])
