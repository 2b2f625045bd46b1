"""Choosing cells and faces, by mesh group or by a condition on position."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from cghdg_cli.case.schema import Selection
from cghdg_cli.errors import InputError, Key, suggest
from cghdg_cli.expressions.locus import at_middles, at_points
from cghdg_cli.expressions.parser import parse_condition
from cghdg_cli.fem.sides import face_centres
from cghdg_cli.mesh.mesh import Mesh, place
from cghdg_cli.mesh.raw import Group
from cghdg_cli.problem.node_sets import differ, faces_of_nodes, node_set_doubts
from cghdg_cli.runtime.arrays import group_by
from cghdg_cli.runtime.text import canonical, could_be_same

_ROUND_OFF = 1e-13  # of the mesh's size
_KINDS = ("faces", "nodes")  # as prefixes, for a name that both kinds of group have


def holds(
    text: str, names: Mapping[str, float], mesh: Mesh, x: np.ndarray, key: Key, closed: bool = False
) -> np.ndarray:
    """Whether the condition holds at each point. If `closed`, `<` and `>` hold on their limits."""
    condition = parse_condition(text, names, mesh.dim, key)
    try:
        truth = at_points(condition, x, mesh.tolerance, None if closed else _ROUND_OFF * mesh.size)
    except RecursionError:
        raise InputError("the condition has too many parts. Simplify it.", key) from None
    if np.isnan(truth).any():
        raise InputError(
            f"'{text}' has no meaning at {place(x[np.isnan(truth)][0])}. Mend it.", key
        )
    return truth != 0


def throughout(
    text: str, names: Mapping[str, float], mesh: Mesh, faces: np.ndarray, key: Key
) -> np.ndarray:
    """Of faces at whose vertices the condition holds, those that do not just reach across."""
    condition, keep = parse_condition(text, names, mesh.dim, key), np.ones(len(faces), dtype=bool)
    middles, normals = face_centres(mesh, faces)
    for (size,), rows in group_by(mesh.faces.corners[faces]):
        corners = mesh.points[mesh.faces.vertices[faces[rows], :size]]
        keep[rows] = at_middles(condition, corners, middles[rows], normals[rows], mesh.tolerance)
    return faces[keep]


def _named(groups: list[Group], name: str) -> list[Group]:
    return (
        [group for group in groups if canonical(group.name) == canonical(name)]
        or [group for group in groups if group.id is not None and str(group.id) == name]
        or [group for group in groups if could_be_same(group.name, name)]
    )


def _wanted(name: str, selection: Selection, key: Key) -> tuple[list[str], Key]:
    """The names of a selection's groups, and the key that gives them."""
    if selection.group is None:
        return [name], key
    return np.atleast_1d(selection.group).tolist(), (*key, "group")


def _groups(
    wanted: list[str], key: Key, kinds: list[list[Group]], others: list[Group], what: str
) -> list[tuple[int, Group]]:
    """The groups with these names, each from the first of `kinds` that has the name."""
    chosen = []
    for each in wanted:
        hits = ([(k, group) for group in _named(kind, each)] for k, kind in enumerate(kinds))
        if not (found := next(filter(None, hits), [])):
            known = suggest(each, [g.name for kind in kinds for g in kind], f"groups of {what}")
            other = " (its group of that name is of another kind)" * bool(_named(others, each))
            remedy = "Choose with `group` or `where`; `cghdg mesh` lists the groups."
            if not each.isascii():
                remedy += " If their letters look wrong, save the case and the mesh as UTF-8."
            raise InputError(
                f"the mesh has no group of {what} called '{each}'{other}. {known} {remedy}",
                key,
            )
        chosen += found
    return chosen


def select_nodes(mesh: Mesh, name: str, group: str | list[str] | None, key: Key) -> Group:
    """The node sets that a point names, as one."""
    wanted = _wanted(name, Selection.model_construct(group=group), key)
    others = mesh.regions + mesh.boundaries
    sets = [each for _, each in _groups(*wanted, [mesh.node_sets], others, "nodes")]
    points = [each.points if each.points.size else mesh.points[each.members] for each in sets]
    if not len(nodes := np.unique(np.vstack(points), axis=0)):
        raise InputError("this node set is empty. Choose another, or give `at`.", wanted[1])
    members = np.unique(np.concatenate([each.members for each in sets]))
    return Group(name, None, members, nodes, np.vstack([each.gaps for each in sets]))


def _with_rest(
    selections: Mapping[str, Selection],
    pick: "partial[np.ndarray]",
    everything: np.ndarray,
    key: str,
) -> dict[str, np.ndarray]:
    chosen = {
        name: everything if selection.where == "all" else pick(name, selection, (key, name))
        for name, selection in selections.items()
        if selection.where != "rest"
    }
    taken = np.concatenate([everything[:0], *chosen.values()])
    rest = everything[~np.isin(everything, taken, kind="table")] if len(taken) else everything
    return {name: chosen.get(name, rest) for name in selections}


def _extent(mesh: Mesh) -> str:
    return f"The mesh spans {place(mesh.points.min(0))} to {place(mesh.points.max(0))}."


def _cells(
    mesh: Mesh, names: Mapping[str, float], name: str, selection: Selection, key: Key
) -> np.ndarray:
    if selection.where:
        return np.flatnonzero(holds(selection.where, names, mesh, mesh.centres, (*key, "where")))
    others = mesh.boundaries + mesh.node_sets
    groups = _groups(*_wanted(name, selection, key), [mesh.regions], others, "cells")
    inside = np.zeros(mesh.cell_count, dtype=bool)
    for _, group in groups:
        inside[group.members] = True
    return np.flatnonzero(inside)


def select_cells(
    mesh: Mesh, domains: Mapping[str, Selection], names: Mapping[str, float]
) -> dict[str, np.ndarray]:
    """The cells of each domain. Every cell must be in exactly one."""
    chosen = _with_rest(
        domains, partial(_cells, mesh, names), np.arange(mesh.cell_count), "domains"
    )
    owner = np.full(mesh.cell_count, -1)
    for index, (name, cells) in enumerate(chosen.items()):
        if not len(cells):
            message = f"no cell is selected. {_extent(mesh)} Change the selection, or remove it."
            raise InputError(message, ("domains", name))
        if len(twice := cells[owner[cells] >= 0]):
            raise InputError(
                f"{len(twice)} of its cells are also in domain '{list(chosen)[owner[twice[0]]]}', "
                f"such as {mesh.describe_cell(twice[0])}. A cell can be in only one; "
                "`where: rest` takes what the others leave.",
                ("domains", name),
            )
        owner[cells] = index
    if len(left := np.flatnonzero(owner < 0)):
        groups = [f"'{g.name}'" for g in mesh.regions if left[0] in g.members]
        within = f" in the group {' and '.join(groups)}" if groups else ""
        raise InputError(
            f"{len(left):,} of the cells are in no domain, such as {mesh.describe_cell(left[0])}"
            f"{within}. Add a domain for them; `where: rest` takes all that are left.",
            ("domains",),
        )
    return chosen


def _faces_of_group(
    mesh: Mesh, outer: np.ndarray, name: str, key: Key, doubts: list[str]
) -> Iterator[tuple[Group | None, np.ndarray]]:
    """The faces that a name stands for, each with the node set, if any, that they come from."""
    kinds = [mesh.boundaries, mesh.node_sets]
    prefix, _, bare = name.partition(":")
    if prefix in _KINDS and not _named(mesh.boundaries + mesh.node_sets, name):
        name = bare.strip()
        kinds = [kind if each == prefix else [] for each, kind in zip(_KINDS, kinds)]
    found = _groups([name], key, kinds, mesh.regions, "faces or nodes")
    sides = [mesh.find_faces(group.members) for kind, group in found if not kind]
    yield from ((None, faces) for faces in sides)
    sets = [(group, faces_of_nodes(mesh, group, outer)) for group in _named(kinds[1], name)]
    if not sides:
        yield from sets
    elif differ(mesh, [pair for pair in sets if len(pair[1])], np.hstack(sides)):
        doubts.append(
            f"'{name}' is both a group of faces and a node set elsewhere, and the faces are "
            f"taken. Say which is meant, with `group: faces:{name}` or `group: nodes:{name}`."
        )


def _faces(
    mesh: Mesh,
    names: Mapping[str, float],
    outer: np.ndarray,
    warnings: list[str],
    name: str,
    selection: Selection,
    key: Key,
) -> np.ndarray:
    if selection.where:
        # A face may end on the edge of the region, but with `<` or `>` it may not lie along it.
        vertices, at = np.setdiff1d(mesh.faces.vertices[outer], [-1]), (*key, "where")
        test = partial(holds, selection.where, names, mesh, mesh.points[vertices], at)
        touching = mesh.faces_within(vertices[test(closed=True)], outer)
        faces = np.setdiff1d(touching, mesh.faces_within(vertices[~test()], touching))
        return throughout(selection.where, names, mesh, faces, at)
    doubts: list[str] = []
    wanted, at = _wanted(name, selection, key)
    found = [pair for each in wanted for pair in _faces_of_group(mesh, outer, each, at, doubts)]
    chosen = np.unique(np.concatenate([faces for _, faces in found]))
    for group, faces in found:
        if group and not len(faces):
            raise InputError(
                f"the node set '{group.name}' holds no whole outer face. A boundary is made of "
                "faces: to hold or load single nodes, put the set under `points`.",
                key,
            )
        doubts += node_set_doubts(mesh, group, faces, chosen) if group else []
    warnings += [f"In boundary '{name}', {doubt}" for doubt in doubts]
    return chosen


def select_faces(
    mesh: Mesh,
    boundaries: Mapping[str, Selection],
    names: Mapping[str, float],
    tied: np.ndarray,
    warnings: list[str] | None = None,
) -> dict[str, np.ndarray]:
    """The faces of each boundary. Those that are wholly tied are inside the body, so in none."""
    outer = np.setdiff1d(mesh.faces.outer, tied)
    pick = partial(_faces, mesh, names, outer, [] if warnings is None else warnings)
    chosen = _with_rest(boundaries, pick, outer, "boundaries")
    for name, faces in chosen.items():
        chosen[name] = np.setdiff1d(faces, tied)
        if not len(chosen[name]):
            reason = "Its faces are all tied to another domain." if len(faces) else _extent(mesh)
            message = f"no outer face is selected. {reason} Change the selection, or remove it."
            raise InputError(message, ("boundaries", name))
    return chosen
