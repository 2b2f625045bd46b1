"""A step's prescribed displacements and temperatures, and its rigid bodies, as a case's entries."""

from typing import Any

import numpy as np

from cghdg_cli.deck.draft import Draft, plain
from cghdg_cli.deck.loads import nodal_values, on_faces
from cghdg_cli.deck.reading.actions import HEAT, Action
from cghdg_cli.deck.reading.attachments import Body, Joints
from cghdg_cli.deck.reading.deck import Line
from cghdg_cli.deck.reading.history import Step
from cghdg_cli.deck.reading.refusals import Unsupported
from cghdg_cli.deck.regions import acceleration, in_cells
from cghdg_cli.formats.abaqus.sets import FACE_SETS, NODES
from cghdg_cli.runtime.arrays import group_by

_WARM = 6  # the column of the temperature, after six of displacements and rotations


def prescribed(draft: Draft, step: Step) -> np.ndarray:
    """(nodes, 7), with NaN for what is free. The last value that a node is given counts."""
    values = np.full((len(draft.deck.points), _WARM + 1), np.nan)
    for action in step.of("BOUNDARY"):
        values[action.members, _column(action)] = action.values[:, 0]
    if step.kind == "modes":
        values *= 0
    return values


def _column(action: Action) -> int:
    return _WARM if action.label == HEAT else int(action.label) - 1


def _sets(
    draft: Draft, step: Step, columns: list[int]
) -> list[tuple[Action, np.ndarray, list[int]]]:
    """Each set of nodes with the columns that it holds. Single nodes make a set for each column."""
    in_cells = draft.deck.in_cells
    listed: list[tuple[Action, np.ndarray]] = []
    for column in columns:
        actions = [a for a in step.of("BOUNDARY") if _column(a) == column]
        listed += [(action, action.members) for action in actions if action.set_name]
        if singles := [action for action in actions if not action.set_name]:
            listed.append((singles[0], np.concatenate([action.members for action in singles])))
    found: dict[bytes, tuple[Action, np.ndarray, list[int]]] = {}
    for action, members in sorted(listed, key=lambda item: item[0].line.number):
        if len(nodes := np.unique(members[in_cells[members]])):
            found.setdefault(nodes.tobytes(), (action, nodes, []))[2].append(_column(action))
    return [(action, nodes, sorted(set(held))) for action, nodes, held in found.values()]


def _add_held(
    draft: Draft, nodes: np.ndarray, along: list[int], wish: str, line: Line, keys: dict[str, Any]
) -> None:
    """As a boundary if the nodes make up faces, and no load there pushes against the support."""
    deck = draft.deck
    if deck.about_axis:  # the axis never moves sideways, and only its vertices can be held
        on_axis, table = deck.points[nodes, 0] == 0, deck.outside.nodes
        if on_axis.all() and keys == {"displacement": {"x": 0}}:
            return
        if not len(nodes := nodes[~on_axis | np.isin(nodes, table[:, :2])]):
            raise Unsupported("a support on the axis at a mid-side node", "Hold a corner node.")
    faces = deck.outside.within(nodes)
    whole = len(deck.outside.nodes_of(faces)) == len(nodes)
    loads = draft.loaded[faces]
    opposed = loads[:, along].any() or (len(along) == deck.dim and loads[:, :3].any())
    if deck.about_axis:
        whole &= bool(deck.points[deck.outside.nodes[faces, :2], 0].any(1).all())
    section = "boundaries" if whole and not opposed and len(keys) == 1 else "points"
    draft.add(section, NODES, nodes, wish, line, **keys)


def _warn_of_clashes(draft: Draft, step: Step, values: np.ndarray, columns: list[int]) -> None:
    """Where a later support overrules only the rim of a set, the value jumps."""
    for action in step.of("BOUNDARY") if step.kind != "modes" else ():
        if action.set_name and _column(action) in columns:
            final = values[action.members, _column(action)]
            if np.ptp(final) and (final == action.values[:, 0]).any():
                draft.warnings.append(
                    f"{action.line}: a later *BOUNDARY gives some nodes of '{action.set_name}' "
                    "another value, which counts. The step between the two spreads over one "
                    "element, so the results near it, and the reactions, depend on the mesh."
                )


def temperatures(draft: Draft, step: Step) -> None:
    _warn_of_clashes(draft, step, values := prescribed(draft, step), [_WARM])
    values = values[:, _WARM]
    for action, nodes, _ in _sets(draft, step, [_WARM]):
        wish = action.set_name or action.name or "temperature"
        keys = {"temperature": draft.files.field(nodes, values[nodes], wish)}
        _add_held(draft, nodes, [3], wish, action.line, keys)


def displacements(draft: Draft, step: Step, joints: Joints) -> None:
    deck, values = draft.deck, prescribed(draft, step)
    for action in step.of("BOUNDARY"):
        lacking = deck.dim <= _column(action) < _WARM and step.kind != "modes"
        if lacking and action.values[deck.in_cells[action.members]].any():
            what = f"a value on the degree of freedom {action.label}, which these nodes lack,"
            remedy = "A rotation needs a *RIGID BODY or a *COUPLING."
            raise Unsupported(what, remedy, action.line.number, action.line.path)
    _warn_of_clashes(draft, step, values, list(range(deck.dim)))
    for spring in joints.springs:
        if spring.ground is not None and not (values[spring.ground, : deck.dim] == 0).all():
            what = "a spring whose other end is not fixed"
            raise Unsupported(what, "Hold it.", spring.line.number, spring.line.path)
    for action, members, columns in _sets(draft, step, list(range(deck.dim))):
        clamped = len(columns) == deck.dim and not values[members][:, columns].any()
        systems = np.where(clamped, -1, joints.axes_of[members])
        for (system,), rows in group_by(systems):
            nodes, names = members[rows], ["xyz"[column] for column in columns]
            wish = action.set_name or action.name or f"held_{''.join(names)}"
            given = {
                name: draft.files.field(nodes, values[nodes, column], f"{wish}.{name}")
                for name, column in zip(names, columns)
            }
            keys: dict[str, Any] = {"displacement": _vector(given, deck.dim)}
            if system >= 0:
                keys |= _axes(joints.axes[system].given, deck.dim)
            _add_held(draft, nodes, columns, wish, action.line, keys)


def _axes(given: np.ndarray, dim: int) -> dict[str, Any]:
    if len(given) == 3:
        return {"axes": plain(given[:2, :dim])}
    return {"cylinder": {"point": plain(given[0]), "axis": plain(given[1] - given[0])}}


def _vector(given: dict[str, Any], dim: int) -> Any:
    return list(given.values()) if len(given) == dim else given


def _some(values: np.ndarray, chosen: np.ndarray, axes: list[int], dim: int) -> Any:
    """Those of the components along `axes` that are chosen. A rotation in a plane is a number."""
    given = {"xyz"[axis]: plain(values[axis]) for axis in axes if chosen[axis]}
    return None if not given else given["z"] if (axes, dim) == ([2], 2) else _vector(given, dim)


def _of_body(table: np.ndarray, body: Body, empty: float) -> np.ndarray:
    """(2, 3): its row of a table (nodes, 2, 3), with the turning node's in the second half."""
    if body.node < 0:
        return np.full((2, 3), empty)
    found = table[body.node].copy()
    if body.turner is not None:
        turning = table[body.turner, 0]
        found[1] = (
            found[1] + turning if empty == 0 else np.where(np.isnan(turning), found[1], turning)
        )
    return found


def bodies(draft: Draft, step: Step, joints: Joints) -> None:
    deck, dim, static = draft.deck, draft.deck.dim, step.kind != "modes"
    moves = prescribed(draft, step)[:, :_WARM].reshape(-1, 2, 3)
    forces = nodal_values(draft, joints, step.of("CLOAD") if static else [])
    axes = [[1], []] if deck.about_axis else [[0, 1], [2]] if dim == 2 else [[0, 1, 2]] * 2
    for body in joints.bodies:
        with deck.refusals.at(body.line.path, body.line.number):
            move, load = _of_body(moves, body, np.nan), _of_body(forces, body, 0)
            at, held = deck.model.points[body.node], ~np.isnan(move)
            for action in in_cells(step, "DLOAD") if static else []:
                for row in np.flatnonzero(np.isin(action.members, list(body.masses))).tolist():
                    if action.label in ("GRAV", "CENTRIF"):
                        mass = body.masses[action.members[row]]
                        load[0] += mass * acceleration(action, row) @ [1, *at]
            for half, own in enumerate(axes):
                if np.delete(np.nan_to_num(move[half]) + 1j * load[half] * ~held[half], own).any():
                    what = "a load or a motion of a reference node out of the 2D model"
                    raise Unsupported(what, "Remove it.")
                node = body.node if body.turner is None or not half else body.turner
                if (system := joints.axes_of[node]) >= 0 and held[half, own].any():
                    if not held[half, own].all():
                        what = "a reference node that is held along only some local axes"
                        raise Unsupported(what, "Remove its *TRANSFORM.")
                    move[half] = np.nan_to_num(move[half]) @ joints.axes[system].at(at[None])[0]
            if not body.rigid:
                _distribute(
                    draft, body, load, any(held[i, own].any() for i, own in enumerate(axes))
                )
                continue
            keys = {
                "at": plain(at[:dim]) if body.node >= 0 else None,
                "along": list(body.along) or None,
                "displacement": _some(move[0], held[0], axes[0], dim),
                "rotation": _some(move[1], held[1], axes[1], dim),
                "force": _some(load[0], (load[0] != 0) & ~held[0], axes[0], dim),
                "moment": _some(load[1], (load[1] != 0) & ~held[1], axes[1], dim),
            }
            if not static and body.masses:
                keys["mass"] = plain(sum(body.masses.values()))
            if not static and body.inertia.any() and axes[1]:
                keys["inertia"] = plain(body.inertia if dim == 3 else body.inertia[2, 2])
            rigid = {key: each for key, each in keys.items() if each is not None}
            nodes = deck.outside.nodes_of(body.faces)
            by_set = body.of_nodes and draft.files.knows(NODES, nodes)
            members = (NODES, nodes) if by_set else (FACE_SETS, body.faces)
            draft.add("boundaries", *members, body.name, body.line, rigid=rigid or True)


def _distribute(draft: Draft, body: Body, load: np.ndarray, held: bool) -> None:
    deck = draft.deck
    if held:
        remedy = "Hold the surface itself, or use *KINEMATIC."
        raise Unsupported("a support on the reference node of *DISTRIBUTING", remedy)
    over = deck.outside.integrals(body.faces, deck.about_axis)
    arm = np.zeros(3)
    arm[: deck.dim] = deck.points[body.node] - over.moments.sum(0) / over.areas.sum()
    arm[np.abs(arm) < 1e-12 * np.ptp(deck.points, axis=0).max()] = 0
    moment = (load[1] + np.cross(arm, load[0])) * (not deck.about_axis)
    keys = {"force": plain(load[0, : deck.dim])} if load[0].any() else {}
    if moment.any():
        keys["moment"] = plain(moment if deck.dim == 3 else moment[2])
    if keys:
        on_faces(draft, body.faces, body.name, body.line, keys)
