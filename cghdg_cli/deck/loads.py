"""A step's loads on nodes and faces, and the springs, as entries of its case."""

from collections import Counter
from typing import Any

import numpy as np

from cghdg_cli.deck.draft import Draft, plain
from cghdg_cli.deck.reading.actions import ON_FACES, Action
from cghdg_cli.deck.reading.attachments import Joints, Spring
from cghdg_cli.deck.reading.deck import Line
from cghdg_cli.deck.reading.history import Step
from cghdg_cli.deck.reading.refusals import Unsupported
from cghdg_cli.deck.shares import Spread, recover
from cghdg_cli.formats.abaqus.sets import FACE_SETS, NODES
from cghdg_cli.runtime.arrays import group_by, sum_by

_FEW = 12  # different values of one load; more of them go into a table


def alike(values: np.ndarray) -> list[np.ndarray]:
    """The rows of each distinct value."""
    labels = np.unique(values, axis=0, return_inverse=True)[1].ravel()
    return [rows for _, rows in group_by(labels)]


def _scalars(kind: str, values: list[Any]) -> dict[str, Any]:
    if kind == "F":
        return {"convection": {"coefficient": values[1], "ambient": values[0]}}
    return {"pressure" if kind == "P" else "heat_flux": values[0]}


def _per_area(draft: Draft, kind: str, values: np.ndarray) -> dict[str, Any]:
    dim = draft.deck.dim
    if kind == "TRVEC":
        if dim == 2 and values[3]:
            raise Unsupported("a traction out of the plane", "Correct its direction.")
        return {"traction": plain(values[0] * values[1 : dim + 1])}
    if kind == "HP":
        size, zero, full = (plain(each) for each in values)
        return {"pressure": f"{size} * max(({zero} - {'xyz'[dim - 1]}) / ({zero} - {full}), 0)"}
    return _scalars(kind, [plain(each) for each in values])


def _tabulate(
    draft: Draft, loads: dict[tuple[float, ...], tuple[Action, list[np.ndarray]]]
) -> None:
    """A load that differs from face to face: for each face number, a table by cell."""
    outside, (action, _) = draft.deck.outside, next(iter(loads.values()))
    listed = {given: np.concatenate(parts) for given, (_, parts) in loads.items()}
    faces, place = np.unique(np.concatenate(list(listed.values())), return_inverse=True)
    values = np.repeat(list(listed), [len(each) for each in listed.values()], axis=0)
    values = sum_by(place, values, len(faces))
    for (side,), rows in group_by(outside.sides[faces]):
        x = draft.deck.centres(outside.elements[faces[rows]])
        wish = f"{action.name or action.keyword.lower()}_{action.label}{side + 1}"
        tables = [draft.files.table(x, column, wish) for column in values[rows].T]
        on_faces(draft, faces[rows], wish, action.line, _scalars(str(action.label), tables))


def face_loads(draft: Draft, step: Step, *keywords: str) -> None:
    deck, filmed = draft.deck, np.zeros(len(draft.deck.outside.nodes), bool)
    # Those of one run and one value are one entry, though each face number has a line of its own.
    runs: dict[tuple[Any, ...], tuple[Action, list[np.ndarray]]] = {}
    for action in reversed(
        [a for key in keywords for a in step.of(key) if a.label in ON_FACES[key]]
    ):
        faces, values = action.members, action.values
        if action.label == "F":  # the last one on a face counts
            last = len(faces) - 1 - np.unique(faces[::-1], return_index=True)[1]
            last = last[~filmed[faces[last]]]
            faces, values, filmed[faces] = faces[last], values[last], True
        if deck.about_axis:  # where there is no area
            real = deck.points[deck.outside.nodes[faces, :2], 0].max(1) > 0
            faces, values = faces[real], values[real]
        for rows in alike(values):
            if values[rows[0], int(action.label == "F")]:
                key = str(action.line), action.label, *values[rows[0]]
                runs.setdefault(key, (action, []))[1].append(faces[rows])
    crowds = Counter(key[:2] for key in runs)
    for crowd in (c for c, count in crowds.items() if count > _FEW and c[1] in ("P", "S", "F")):
        _tabulate(draft, {key[2:]: runs.pop(key) for key in list(runs) if key[:2] == crowd})
    for (_, kind, *given), (action, parts) in reversed(runs.items()):
        faces, counts = np.unique(np.concatenate(parts), return_counts=True)
        with deck.refusals.at(action.line.path, action.line.number):
            for (count,), rows in group_by(counts):
                keys = _per_area(draft, kind, np.array([count * given[0], *given[1:]]))
                wish = action.set_name if len(parts) == 1 else ""
                on_faces(draft, faces[rows], wish or action.name, action.line, keys)


def on_faces(draft: Draft, faces: np.ndarray, wish: str, line: Line, keys: dict[str, Any]) -> None:
    """Adds a load, and notes along which axes it acts, or that it is heat."""
    deck = draft.deck
    draft.add("boundaries", FACE_SETS, faces, wish or next(iter(keys)), line, **keys)
    for key, given in keys.items():
        along = np.zeros((len(faces), 4), bool)
        if key == "pressure":
            normals = np.abs(deck.outside.integrals(faces, False).normals).sum(1)
            along[:, : deck.dim] = normals > 1e-9 * normals.max(1, keepdims=True)
        elif key in ("heat_flux", "heat_flow", "convection"):
            along[:, 3] = True
        else:
            along[:, : deck.dim] = key == "moment" or [bool(each) for each in given]
        draft.loaded[faces] |= along


def nodal_values(draft: Draft, joints: Joints, actions: list[Action]) -> np.ndarray:
    """(nodes, 2, 3): forces and moments along the global axes. Heat is the first entry."""
    points = draft.deck.model.points
    total = np.zeros((len(points), 2, 3))
    for action in actions:
        slot = divmod(int(action.label) - 1, 3) if action.keyword == "CLOAD" else (0, 0)
        np.add.at(total[:, slot[0], slot[1]], action.members, action.values[:, 0])
    if actions and actions[0].keyword == "CLOAD":
        local = np.flatnonzero((joints.axes_of >= 0) & total.any((1, 2)))
        for (index,), rows in group_by(joints.axes_of[local]):
            total[local[rows]] = total[local[rows]] @ joints.axes[index].at(points[local[rows]])
    return total


def _spread_keys(draft: Draft, spread: Spread, wish: str) -> dict[str, Any]:
    if spread.pressure is not None:
        return {"pressure": plain(spread.pressure)}
    if spread.total is not None:
        total = plain(spread.total, 9)  # a deck has no more in the shares
        return {"force": total} if len(total) > 1 else {"heat_flow": total[0]}
    assert spread.nodal is not None
    nodes, values = draft.deck.outside.nodes_of(spread.faces), spread.nodal.copy()
    values[:, np.abs(values).max(0) < 1e-12 * np.abs(values).max()] = 0
    fields = [draft.files.field(nodes, v, f"{wish}.{axis}") for axis, v in zip("xyz", values.T)]
    return {"traction": fields} if len(fields) > 1 else {"heat_flux": fields[0]}


def _check_nodal(draft: Draft, joints: Joints, actions: list[Action]) -> None:
    deck = draft.deck
    references = [n for b in joints.bodies for n in (b.node, b.turner) if n is not None]
    for action in actions:
        nodes = action.members[action.values[:, 0] != 0]
        nodes = nodes[~np.isin(nodes, references)] if action.keyword == "CLOAD" else nodes
        with deck.refusals.at(action.line.path, action.line.number):
            if len(loose := nodes[~deck.in_cells[nodes]]):
                what = (
                    f"a load on node {deck.label(NODES, loose[0])}, which is in no solid element,"
                )
                raise Unsupported(
                    what, "Load a node of the solid, or of a *RIGID BODY or *COUPLING."
                )
            if len(nodes) and action.keyword == "CLOAD" and int(action.label) > deck.dim:
                what = f"*CLOAD on the degree of freedom {action.label}, which these nodes lack,"
                raise Unsupported(what, "A moment needs a *RIGID BODY or a *COUPLING.")


def nodal_loads(draft: Draft, joints: Joints, actions: list[Action]) -> None:
    """Those of *CLOAD or of *CFLUX, on the nodes of cells."""
    deck = draft.deck
    _check_nodal(draft, joints, actions)
    if not actions:
        return
    width, key = (deck.dim, "force") if actions[0].keyword == "CLOAD" else (1, "heat_flow")

    def source(nodes: np.ndarray) -> tuple[str, Line]:
        action = next((a for a in actions if np.isin(a.members, nodes).any()), actions[0])
        return action.set_name or action.name or key, action.line

    def add(spreads: list[Spread], wish: str = "", line: Line | None = None) -> None:
        for spread in spreads:
            at = (wish, line) if line else source(deck.outside.nodes_of(spread.faces))
            if spread.by_length:
                draft.warnings.append(
                    f"{at[1]}: this load is shared among its nodes by length, not by area, so it "
                    "is the stronger the nearer the axis. It is solved as written. If it is meant "
                    "to be even, give it as a pressure or a flux."
                )
            on_faces(draft, spread.faces, *at, _spread_keys(draft, spread, at[0]))

    # Loads that meet along an edge are told apart most easily by the runs of lines that state them.
    runs: dict[str, list[Action]] = {}
    for action in actions:
        runs.setdefault(str(action.line), []).append(action)
    left, rest = np.zeros((len(deck.points), width)), []
    for run in runs.values():
        if sum(len(action.members) for action in run) < deck.dim or len(runs) == 1:
            rest += run
            continue
        values = nodal_values(draft, joints, run)[:, 0, :width] * deck.in_cells[:, None]
        spreads = recover(deck.outside, deck.about_axis, values, evenly=True)
        add(spreads, run[0].name or run[0].set_name or key, run[0].line)
        left += values
    left += nodal_values(draft, joints, rest)[:, 0, :width] * deck.in_cells[:, None]
    add(recover(deck.outside, deck.about_axis, left))
    nodes = np.flatnonzero(left.any(1))
    if len(groups := alike(left[nodes])) > _FEW:
        wish, line = source(nodes)
        own = [
            draft.files.table(deck.points[nodes], values, f"{wish}.{axis}") if values.any() else 0
            for axis, values in zip("xyz", left[nodes].T)
        ]
        draft.at_nodes.append((nodes, wish, line, {key: own if width > 1 else own[0]}))
        return
    for rows in groups:
        total = plain(len(rows) * left[nodes[rows[0]]])
        keys = {key: total if width > 1 else total[0]}
        draft.at_nodes.append((nodes[rows], *source(nodes[rows]), keys))


def springs(draft: Draft, listed: list[Spring]) -> None:
    """A bed of springs is shared out among nodes as a force is."""
    deck, dim = draft.deck, draft.deck.dim
    nodes = np.array([spring.node for spring in listed], int)
    matrices = np.array([s.stiffness * np.outer(s.direction, s.direction) for s in listed])
    total = sum_by(nodes, matrices.reshape(-1, 3, 3)[:, :dim, :dim], len(deck.points))
    first = {spring.node: spring for spring in reversed(listed)}
    diagonal = total[:, range(dim), range(dim)]
    diagonal[np.count_nonzero(total, axis=(1, 2)) > np.count_nonzero(diagonal, axis=1)] = 0
    total[:, range(dim), range(dim)] -= diagonal
    for spread in recover(deck.outside, deck.about_axis, diagonal, evenly=True):
        assert spread.total is not None
        spring = next(first[n] for n in deck.outside.nodes_of(spread.faces) if n in first)
        keys = {"spring": plain(spread.total / spread.area)}
        on_faces(draft, spread.faces, spring.name, spring.line, keys)
    total[:, range(dim), range(dim)] += diagonal
    nodes = np.flatnonzero(total.any((1, 2)))
    for rows in alike(total[nodes].reshape(-1, dim * dim)):
        matrix, spring = len(rows) * total[nodes[rows[0]]], first[nodes[rows[0]]]
        skew = np.count_nonzero(matrix) > np.count_nonzero(np.diag(matrix))
        keys = {"spring": plain(matrix if skew else np.diag(matrix))}
        draft.add("points", NODES, nodes[rows], spring.name, spring.line, **keys)
