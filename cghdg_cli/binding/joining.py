"""A case's `interfaces`, as ties."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from cghdg_cli.binding.geometry.selection import select_faces
from cghdg_cli.binding.loads.conditions import layer_stiffness
from cghdg_cli.case.schema import CaseModel, Interface, Selection
from cghdg_cli.errors import InputError, Key
from cghdg_cli.fem.sample import FLAT
from cghdg_cli.mesh.mesh import Mesh
from cghdg_cli.mesh.parting import part
from cghdg_cli.physics.physics import Physics
from cghdg_cli.problem.problem import Domain, Problem
from cghdg_cli.problem.ties import Tie, coverage
from cghdg_cli.problem.tying import tie
from cghdg_cli.runtime.arrays import find_rows, group_by

_LAYERS = {"heat": "conductance", "elasticity": "stiffness"}
_SLIDES = 1e-11  # the least stiffness of a layer, beside its greatest at the same point


Pair = tuple[int, int]


def _parted_faces(before: Mesh, after: Mesh) -> np.ndarray:
    """(f, 2): the two outer faces that each face has become which its cells no longer share."""
    old, new = (np.concatenate([f.ravel() for f in m.faces.of_block]) for m in (before, after))
    opened = np.flatnonzero((before.faces.cells[old, 1] >= 0) & (after.faces.cells[new, 1] < 0))
    return new[opened[np.argsort(old[opened], kind="stable")]].reshape(-1, 2)


def _mended(problem: Problem, parted: np.ndarray, ties: list[Tie]) -> Iterator[Tie]:
    """Perfect ties over the parted faces that no entry of the case has tied."""
    left = parted[~np.isin(parted, coverage(problem.mesh, ties)[0]).all(1)]
    for (a, b), rows in group_by(*np.sort(problem.face_domains(left), axis=1).T):
        if found := tie(problem.mesh, problem.domains, (a, b), faces=np.sort(left[rows].ravel())):
            yield found


@contextmanager
def _at(key: Key) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(str(error), key) from None


def _group_faces(model: CaseModel, mesh: Mesh, index: int) -> np.ndarray | None:
    if (group := model.interfaces[index].group) is None:
        return None
    with _at(("interfaces", index, "group")):
        return select_faces(mesh, {"": Selection(group=group)}, {}, np.empty(0, dtype=int))[""]


def _pairs(model: CaseModel, problem: Problem, index: int) -> list[Pair]:
    """The domains of an entry: those that it names, or each two behind its group's faces."""
    if between := model.interfaces[index].between:
        a, b = map(list(model.domains).index, between)
        return [(a, b)]
    behind = problem.domain_of[problem.mesh.faces.cells[_group_faces(model, problem.mesh, index)]]
    if not (pairs := list(combinations(np.unique(behind[behind >= 0]).tolist(), 2))):
        raise InputError(
            f"all these faces are of domain '{problem.domains[behind.max()].name}'. Add the "
            "other side's group, or name both domains in `between`.",
            ("interfaces", index, "group"),
        )
    return pairs


def _candidates(problem: Problem, pair: Pair, chosen: np.ndarray | None) -> np.ndarray:
    """The outer faces to tie. A side of which the group has no face offers all of its own."""
    outer = problem.mesh.faces.outer
    if chosen is None:
        return outer
    domain, wanted = problem.face_domains(outer), np.isin(outer, chosen)
    return outer[wanted | np.isin(domain, np.setdiff1d(pair, domain[wanted]))]


def _untied(found: Tie | None, ties: list[Tie]) -> Tie | None:
    """Without the overlaps that an earlier entry has tied."""
    if not (found and ties):
        return found
    earlier = np.sort(np.vstack([each.overlaps.faces for each in ties]), axis=1)
    return found.only(find_rows(earlier, np.sort(found.overlaps.faces, axis=1)) < 0)


def _needless(problem: Problem, interface: Interface, pairs: list[Pair]) -> list[str]:
    """The warning for an entry that ties nothing, as its domains share faces. Else an error."""
    listed = [f"'{problem.domains[index].name}'" for index in dict.fromkeys(np.ravel(pairs))]
    both = f"The domains {', '.join(listed[:-1])} and {listed[-1]}"
    sides = np.sort(problem.domain_of[problem.mesh.faces.cells[problem.shared_faces]], axis=1)
    if (find_rows(np.sort(pairs, axis=1), sides) < 0).all():
        raise InputError(
            f"{both} do not touch {'in these faces' if interface.group else 'anywhere'}. Check "
            "their places; a small gap can be bridged with a `tolerance`."
        )
    if interface.conductance is not None or interface.stiffness is not None:
        return []  # it is for the other physics
    return [f"{both} share their nodes, so they need no tie."]


def _with_layer(
    problem: Problem, names: list[dict[str, float]], found: Tie, value: Any, key: Key
) -> Tie:
    faces, key = found.overlaps.faces[:, 0], (*key, _LAYERS[problem.physics.name])
    found = replace(found, stiffness=layer_stiffness(problem, names, faces, key, value))
    weakest = np.linalg.eigvalsh(found.resistances(problem.mesh)[2]).min()
    return replace(found, firm=bool(weakest > _SLIDES))


def bind_interfaces(
    model: CaseModel,
    physics: Physics,
    mesh: Mesh,
    domains: list[Domain],
    names: list[dict[str, float]],
    warnings: list[str],
) -> tuple[Mesh, list[Tie]]:
    """The mesh, with its cells as they were but parted at each compliant layer, and the ties."""
    problem = Problem(mesh, physics, FLAT, domains)
    pairs = [_pairs(model, problem, index) for index in range(len(model.interfaces))]
    layers = [getattr(interface, _LAYERS[physics.name]) for interface in model.interfaces]
    if layered := [p for own, layer in zip(pairs, layers) if layer is not None for p in own]:
        problem = replace(problem, mesh=part(mesh, problem.domain_of, layered))
    ties: list[Tie] = []
    # A layer goes first, so that it holds where a plain tie has the same faces.
    for index in sorted(range(len(pairs)), key=lambda index: layers[index] is None):
        interface, key = model.interfaces[index], ("interfaces", index)
        chosen = _group_faces(model, problem.mesh, index)
        # Of faces that were picked, those too far apart are left loose.
        loose = warnings if chosen is not None else None
        with _at(key):
            found = [
                tie(
                    problem.mesh,
                    domains,
                    p,
                    interface.tolerance,
                    _candidates(problem, p, chosen),
                    loose,
                )
                for p in pairs[index]
            ]
            warnings += [] if any(found) else _needless(problem, interface, pairs[index])
        for new in filter(None, [_untied(each, ties) for each in found]):
            layer = layers[index]
            ties.append(new if layer is None else _with_layer(problem, names, new, layer, key))
    if problem.mesh is not mesh:
        ties += list(_mended(problem, _parted_faces(mesh, problem.mesh), ties))
    return problem.mesh, ties
