"""Choosing cells and faces, by mesh group or by a condition on position."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from cghdg_cli.case.schema import Selection
from cghdg_cli.errors import InputError, Key, suggest
from cghdg_cli.expressions.formula import LOGIC, Formula, Program, apply, derivative, number
from cghdg_cli.expressions.parser import parse_condition
from cghdg_cli.mesh.mesh import Mesh, place
from cghdg_cli.mesh.raw import Group
from cghdg_cli.runtime.text import canonical, could_be_same

_ROUND_OFF = 1e-13  # of the mesh's size
_OPPOSITES = {"and": "or", "<": ">=", ">": "<=", "==": "!="}
_OPPOSITES |= {second: first for first, second in _OPPOSITES.items()}


def _tolerant(
    condition: Formula, mesh: Mesh, near: float, closed: bool, negated: bool = False
) -> Formula:
    """The condition with room for error, measured as a distance through each side's gradient.

    Unless `closed`, `<` and `>` are strict, but only by round-off, since people write their own
    tolerances with them, as in `abs(x - 1) < 1e-9`.
    """
    operation, arguments = condition.operation, condition.arguments
    if condition.constant:
        return apply("not", condition) if negated else condition
    if operation == "not":
        return _tolerant(arguments[0], mesh, near, closed, not negated)
    operation = _OPPOSITES[operation] if negated else operation
    if operation in LOGIC:
        return apply(operation, *(_tolerant(a, mesh, near, closed, negated) for a in arguments))
    gap = arguments[1] - arguments[0] if ">" in operation else arguments[0] - arguments[1]
    if closed and operation == "!=":
        return apply(">=", apply("abs", gap), 0)
    slope = number(0)
    for axis in range(mesh.dim):
        slope = apply("hypot", slope, derivative(gap, axis))
    # At a kink or a cusp, such as that of sqrt(x^2) at 0, the slope says nothing.
    slope = apply("if", apply("regular", slope), slope, 1)
    if operation in ("==", "!="):
        return apply("<=" if operation == "==" else ">", apply("abs", gap), slope * near)
    if closed or operation.endswith("="):
        return apply("<=", gap, slope * near)
    return apply("<", gap, slope * (-_ROUND_OFF * mesh.size))


def holds(
    text: str, names: Mapping[str, float], mesh: Mesh, x: np.ndarray, key: Key, closed: bool = False
) -> np.ndarray:
    """Whether the condition holds at each point."""
    condition = parse_condition(text, names, mesh.dim, key)
    try:
        truth = Program([_tolerant(condition, mesh, mesh.tolerance, closed)])(x)[..., 0]
    except RecursionError:
        raise InputError("the condition has too many parts. Simplify it.", key) from None
    if np.isnan(truth).any():
        raise InputError(
            f"'{text}' has no meaning at {place(x[np.isnan(truth)][0])}. Mend it.", key
        )
    return truth != 0


def _named(groups: list[Group], name: str) -> list[Group]:
    return (
        [group for group in groups if canonical(group.name) == canonical(name)]
        or [group for group in groups if group.id is not None and str(group.id) == name]
        or [group for group in groups if could_be_same(group.name, name)]
    )


def _groups(
    name: str,
    selection: Selection,
    key: Key,
    kinds: list[list[Group]],
    others: list[Group],
    what: str,
) -> list[tuple[int, Group]]:
    """The groups that a selection names, each from the first of `kinds` that has the name."""
    wanted = [name] if selection.group is None else np.atleast_1d(selection.group).tolist()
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
                key if selection.group is None else (*key, "group"),
            )
        chosen += found
    return chosen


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
    groups = _groups(
        name, selection, key, [mesh.regions], mesh.boundaries + mesh.node_sets, "cells"
    )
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


def _faces(
    mesh: Mesh,
    names: Mapping[str, float],
    outer: np.ndarray,
    name: str,
    selection: Selection,
    key: Key,
) -> np.ndarray:
    if selection.where:
        # A face may end on the edge of the region, but with `<` or `>` it may not lie along it.
        vertices = np.setdiff1d(mesh.faces.vertices[outer], [-1])
        test = partial(holds, selection.where, names, mesh, mesh.points[vertices], (*key, "where"))
        touching = mesh.faces_within(vertices[test(closed=True)], outer)
        return np.setdiff1d(touching, mesh.faces_within(vertices[~test()], touching))
    groups = _groups(
        name, selection, key, [mesh.boundaries, mesh.node_sets], mesh.regions, "faces or nodes"
    )
    faces = [
        mesh.faces_within(group.members, outer) if kind else mesh.find_faces(group.members)
        for kind, group in groups
    ]
    for (kind, group), found in zip(groups, faces):
        if kind and not len(found):
            raise InputError(
                f"the node set '{group.name}' holds no whole outer face. Conditions act on faces, "
                "not on single points or edges: choose a small patch instead.",
                key,
            )
    return np.unique(np.concatenate(faces))


def select_faces(
    mesh: Mesh, boundaries: Mapping[str, Selection], names: Mapping[str, float], tied: np.ndarray
) -> dict[str, np.ndarray]:
    """The faces of each boundary. Those that are wholly tied are inside the body, so in none."""
    outer = np.setdiff1d(mesh.faces.outer, tied)
    chosen = _with_rest(boundaries, partial(_faces, mesh, names, outer), outer, "boundaries")
    for name, faces in chosen.items():
        chosen[name] = np.setdiff1d(faces, tied)
        if not len(chosen[name]):
            reason = "Its faces are all tied to another domain." if len(faces) else _extent(mesh)
            message = f"no outer face is selected. {reason} Change the selection, or remove it."
            raise InputError(message, ("boundaries", name))
    return chosen
