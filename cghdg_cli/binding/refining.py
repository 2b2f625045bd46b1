"""A case's `accuracy`: its goal, and the same case on other meshes and at other degrees."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cghdg_cli.analysis.accuracy.loop import Goal, solve_accurately
from cghdg_cli.binding.geometry.selection import select_cells, select_faces
from cghdg_cli.case.schema import CaseModel
from cghdg_cli.case.validation import Case
from cghdg_cli.errors import SolveError
from cghdg_cli.mesh.mesh import Mesh
from cghdg_cli.mesh.raw import Group
from cghdg_cli.methods.space import Space
from cghdg_cli.problem.problem import Problem
from cghdg_cli.results.solution import Solution
from cghdg_cli.runtime.progress import Progress

# A case, its mesh, and the most unknowns; None marks the first solve.
SolveOn = Callable[[Case, Mesh, int | None, Progress], tuple[Problem, Solution]]

MOST_UNKNOWNS = 2_000_000
_SUPPORTS = {
    "force": ("displacement", "symmetry", "spring"),
    "heat_flow": ("temperature", "convection"),
}
_LOADS = {
    "force": ("traction", "force", "moment", "pressure"),
    "heat_flow": ("heat_flux", "heat_flow", "convection"),
}


def _usual(model: CaseModel, summary: dict[str, Any], top: str = "") -> Iterator[str]:
    """The paths that `accuracy` has without `of`."""
    field, load = (
        ("temperature", "heat_flow") if summary["physics"] == "heat" else ("displacement", "force")
    )
    yield from (f"{top}probes.{name}.{field}" for name in summary["probes"])
    for name, entry in summary["boundaries"].items():
        given = {
            key for key, value in model.boundaries[name] if value is not None and value is not False
        }
        if given.intersection(_SUPPORTS[load]):
            yield f"{top}boundaries.{name}.{load}"
        if given.intersection(_LOADS[load]):
            yield f"{top}boundaries.{name}.mean"
        for key in ("displacement", "rotation", "force", "stiffness"):
            if entry.get("rigid", {}).get(key) not in (None, []):
                yield f"boundaries.{name}.rigid.{key}"
    yield from (f"modes.{index}.frequency" for index in range(len(summary.get("modes", []))))
    if "heat" in summary:
        yield from _usual(model, summary["heat"], "heat.")


def _paths(model: CaseModel, summary: dict[str, Any]) -> list[str]:
    assert model.accuracy
    if model.accuracy.of is not None:
        return np.atleast_1d(model.accuracy.of).tolist()
    fallback = "peak_temperature" if model.physics == "heat" else "strain_energy"
    return list(_usual(model, summary)) or [fallback]


def _with_selections(model: CaseModel, mesh: Mesh) -> Mesh:
    """The mesh with a group for each domain and boundary, in place of any of the same name.

    A condition on position would choose other parts of the body on a finer mesh.
    """
    cells = select_cells(mesh, model.domains, model.parameters)
    faces = select_faces(mesh, model.boundaries, model.parameters, np.empty(0, dtype=int))
    regions = [Group(name, None, members) for name, members in cells.items()]
    boundaries = [Group(name, None, mesh.faces.vertices[each]) for name, each in faces.items()]
    return replace(
        mesh,
        regions=regions + [group for group in mesh.regions if group.name not in cells],
        boundaries=boundaries + [group for group in mesh.boundaries if group.name not in faces],
    )


def _restated(model: CaseModel, degrees: list[int]) -> CaseModel:
    """The model for a mesh that has its selections as groups."""
    by_name = {"group": None, "where": None}
    domains = {
        name: spec.model_copy(update=by_name | {"degree": degree})
        for (name, spec), degree in zip(model.domains.items(), degrees)
    }
    boundaries = {name: spec.model_copy(update=by_name) for name, spec in model.boundaries.items()}
    return model.model_copy(update={"domains": domains, "boundaries": boundaries})


def require_few(problem: Problem, most: int | None) -> None:
    if most and (count := Space(problem).count * problem.physics.components) > most:
        raise SolveError(
            f"it would have about {count:,} unknowns, and `accuracy.max_unknowns` is {most:,}."
        )


def solve_to_accuracy(
    case: Case, mesh: Mesh, warnings: list[str], solve_on: SolveOn, progress: Progress
) -> Solution:
    model = case.model
    assert model.accuracy
    most = model.accuracy.max_unknowns or MOST_UNKNOWNS
    # Degree 1 locks and straightens, so its answers say little of those that follow.
    first = [max(spec.degree or 2, 2, min(mesh.order, 10)) for spec in model.domains.values()]

    def solve(
        mesh: Mesh, degrees: list[int] | None, progress: Progress
    ) -> tuple[Problem, Solution]:
        restated = replace(case, model=_restated(model, degrees or first))
        return solve_on(restated, mesh, most if degrees else None, progress)

    goal = Goal(model.accuracy.tolerance, partial(_paths, model))
    solution = solve_accurately(_with_selections(model, mesh), goal, solve, progress)
    solution.summary["warnings"][:0] = warnings
    return solution
