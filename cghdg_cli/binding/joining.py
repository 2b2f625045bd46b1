"""A case's `interfaces`, as ties."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from cghdg_cli.binding.conditions import layer_stiffness
from cghdg_cli.case.schema import CaseModel, Interface
from cghdg_cli.errors import InputError
from cghdg_cli.fem.sample import FLAT
from cghdg_cli.mesh.mesh import Mesh
from cghdg_cli.mesh.parting import part
from cghdg_cli.physics.physics import Physics
from cghdg_cli.problem.problem import Domain, Problem
from cghdg_cli.problem.ties import Tie, coverage
from cghdg_cli.problem.tying import tie
from cghdg_cli.runtime.arrays import group_by

_LAYERS = {"heat": "conductance", "elasticity": "stiffness"}
_SLIDES = 1e-11  # the least stiffness of a layer, beside its greatest at the same point


def _layer(interface: Interface, physics: Physics) -> Any:
    return getattr(interface, _LAYERS[physics.name])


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


def _needless(problem: Problem, interface: Interface, pair: tuple[int, int]) -> list[str]:
    """The warning for an entry that ties nothing, as its domains share faces. Else an error."""
    a, b = interface.between
    sides = np.sort(problem.domain_of[problem.mesh.faces.cells[problem.shared_faces]], axis=1)
    if not (sides == sorted(pair)).all(1).any():
        raise InputError(
            f"The domains '{a}' and '{b}' do not touch anywhere. Check their places; a small gap "
            "can be bridged with a `tolerance`."
        )
    if interface.conductance is not None or interface.stiffness is not None:
        return []  # it is for the other physics
    return [f"The domains '{a}' and '{b}' share their nodes, so they need no tie."]


def bind_interfaces(
    model: CaseModel,
    physics: Physics,
    mesh: Mesh,
    domains: list[Domain],
    names: list[dict[str, float]],
    warnings: list[str],
) -> tuple[Mesh, list[Tie]]:
    """The mesh, with its cells as they were but parted at each compliant layer, and the ties."""
    problem, order = Problem(mesh, physics, FLAT, domains), list(model.domains)
    pairs = [(order.index(a), order.index(b)) for a, b in (i.between for i in model.interfaces)]
    layered = [p for p, i in zip(pairs, model.interfaces) if _layer(i, physics) is not None]
    if layered:
        problem = replace(problem, mesh=part(mesh, problem.domain_of, layered))
    ties = []
    for index, (pair, interface) in enumerate(zip(pairs, model.interfaces)):
        key = ("interfaces", index)
        try:
            if not (found := tie(problem.mesh, domains, pair, interface.tolerance)):
                warnings += _needless(problem, interface, pair)
                continue
        except InputError as error:
            raise InputError(str(error), key) from None
        if (value := _layer(interface, physics)) is not None:
            faces, at = found.overlaps.faces[:, 0], (*key, _LAYERS[physics.name])
            found = replace(found, stiffness=layer_stiffness(problem, names, faces, at, value))
            weakest = np.linalg.eigvalsh(found.resistances(problem.mesh)[2]).min()
            found = replace(found, firm=bool(weakest > _SLIDES))
        ties.append(found)
    if problem.mesh is not mesh:
        ties += list(_mended(problem, _parted_faces(mesh, problem.mesh), ties))
    return problem.mesh, ties
