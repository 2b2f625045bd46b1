"""Loads and prescribed values with a feature that is narrower than the faces or cells it is on.

The cores' rules would take in any part of such a load, with a perfect balance. So it is integrated
adaptively, once, and where the rules go wrong its projection stands in for it.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cghdg_cli.binding.loads.conditions import Stated
from cghdg_cli.case.schema import CaseModel
from cghdg_cli.case.values import Table
from cghdg_cli.errors import InputError, Key
from cghdg_cli.expressions.parser import tokens
from cghdg_cli.fem.adaptive import FAINT, Adaptive, Fit, Integrand
from cghdg_cli.fem.sample import Sample
from cghdg_cli.fem.sides import Sides, sides
from cghdg_cli.methods.boundary import Narrow
from cghdg_cli.problem.problem import CellField, Domain, FaceField, Fixed, Load, Problem
from cghdg_cli.reference.elements import lagrange
from cghdg_cli.reference.shapes import Shape
from cghdg_cli.runtime.arrays import group_by

_UNRESOLVED = 0.2  # of the integral of the data's square: the part that the degree cannot follow


class _Batch(NamedTuple):
    elements: np.ndarray  # rising
    shape: Shape
    degree: int  # of the solution
    integrand: Integrand


def _varies(value: Any) -> bool:
    """Whether a value in the case holds an expression of position."""
    if isinstance(value, str):
        return not isinstance(value, Table) and not {"x", "y", "z"}.isdisjoint(tokens(value))
    entries = value if isinstance(value, list | dict) else getattr(value, "__dict__", [])
    return any(map(_varies, entries.values() if isinstance(entries, dict) else entries))


def _fits(
    batches: Iterable[_Batch], factors: int, about_mean: bool
) -> tuple[list[Fit], int | None]:
    """What stands in for data that is tested with this many factors of the solution's degree.
    And the worst element, if much of the data is too fine for the solution to follow."""
    fits, found, losses, lost = [], [], [], 0.0
    # The search may stray to where an expression has no value, which a solve never would.
    with suppress(InputError):
        for elements, shape, k, integrand in batches:
            found.append(adaptive := Adaptive(shape, 2 * k + 2, len(elements), integrand))
            if len(rows := adaptive.missed()):
                basis = lagrange(shape, factors * k)
                fits.append(Fit(elements[rows], basis, adaptive.project(rows, basis)[0]))
                rest = adaptive.project(rows, lagrange(shape, k))[1]
                losses.append((rest.max(), elements[rows[rest.argmax()]]))
                lost += rest.sum()
    if not fits:
        return [], None
    measure, square, integral = (sum(each) for each in zip(*(each.totals() for each in found)))
    square -= about_mean * (1 - FAINT**2) * np.sum(integral**2) / measure
    return fits, max(losses)[1] if lost > _UNRESOLVED * square else None


def _warning(key: Key, where: str, loaded: bool) -> str:
    effect = (
        "It is integrated finely, but the solution near it may be far off"
        if loaded
        else "The mesh cannot follow it, so the results may be far off"
    )
    return f"{'.'.join(map(str, key))} has a feature narrower than {where}. {effect}: refine there."


def _on_faces(
    problem: Problem, fields: list[FaceField], batch: Sides, rows: np.ndarray, eta: np.ndarray
) -> tuple[np.ndarray, ...]:
    sample = batch[rows].at(eta[0] if len(eta) == 1 else eta, depth=problem.depth)
    at = sample.x, sample.normals, problem.domain_of[batch.cells[0]]
    data = np.dstack([field(*at).reshape(*sample.weights.shape, -1) for field in fields])
    return data, sample.weights, sample.x


def _face_batches(problem: Problem, faces: np.ndarray, fields: list[FaceField]) -> Iterator[_Batch]:
    faces = np.sort(faces)
    for _, batch in sides(problem.mesh, faces, 0, problem.face_domains(faces)):
        degree = problem.domains[problem.domain_of[batch.cells[0]]].degree
        yield _Batch(batch.faces, batch.shape, degree, partial(_on_faces, problem, fields, batch))


def _condition(problem: Problem, stated: Stated, warnings: list[str]) -> Fixed | Load:
    """Convection's two fields are treated as one, lest a body at the ambient temperature cool."""
    condition, m = stated.condition, problem.physics.components
    fields = {n: f for n in ("value", "stiffness") if (f := getattr(condition, n, None))}
    batches = _face_batches(problem, condition.faces, list(fields.values()))
    fits, worst = _fits(batches, 2 if "stiffness" in fields else 1, isinstance(condition, Fixed))
    if worst is not None:
        where = problem.mesh.describe_face(worst)
        warnings.append(_warning(stated.key, where, isinstance(condition, Load)))
    columns = {"value": slice(m), "stiffness": slice(-m * m, None)}
    mended: dict[str, Any] = {
        name: Narrow(field, [replace(fit, values=fit.values[..., columns[name]]) for fit in fits])
        for name, field in fields.items()
    }
    return replace(condition, **mended) if fits else condition


def _in_cells(
    problem: Problem, field: CellField, cells: np.ndarray, rows: np.ndarray, xi: np.ndarray
) -> tuple[np.ndarray, ...]:
    sample = Sample(problem.mesh.geometry(cells[rows]), xi, problem.depth)
    jacobian = np.broadcast_to(sample.volume_element * sample.extent, sample.x.shape[:2])
    return field(cells[rows], sample), jacobian, sample.x


def _cell_field(
    problem: Problem, domain: Domain, field: CellField, name: str, warnings: list[str]
) -> CellField:
    mesh, cells = problem.mesh, np.sort(domain.cells)
    batches = []
    for (block,), rows in group_by(mesh.block_of(cells)):
        integrand = partial(_in_cells, problem, field, cells[rows])
        batches.append(
            _Batch(cells[rows], mesh.blocks[block].shape, domain.field_degree, integrand)
        )
    fits, worst = _fits(batches, 1, about_mean=name == "temperature_change")
    if worst is not None:
        warnings.append(_warning(("domains", domain.name, name), mesh.describe_cell(worst), True))

    def mended(cells: np.ndarray, sample: Sample) -> np.ndarray:
        data = field(cells, sample)
        for fit in fits:
            data = fit.mend(data, cells, sample.values)
        return data

    return mended if fits else field


def with_narrow_data(
    problem: Problem, model: CaseModel, stated: list[Stated], warnings: list[str]
) -> Problem:
    new = {
        id(each.condition): _condition(problem, each, warnings)
        for each in stated
        if each.key[0] == "boundaries" and isinstance(each.condition, Fixed | Load)
        if _varies(getattr(model.boundaries[str(each.key[1])], str(each.key[2])))
    }
    domains, keys = [], {"source": "source", "temperature_change": "temperature_change"}
    if problem.physics.name == "heat":
        keys["heat_source"] = "source"
    for domain in problem.domains:
        spec = model.domains[domain.name]
        varying = {own: key for key, own in keys.items() if _varies(getattr(spec, key))}
        fields: dict[str, Any] = {
            own: _cell_field(problem, domain, getattr(domain, own), key, warnings)
            for own, key in varying.items()
            if getattr(domain, own)
        }
        domains.append(replace(domain, **fields))
    conditions: dict[str, Any] = {
        kind: [new.get(id(each), each) for each in getattr(problem, kind)]
        for kind in ("fixed", "loads")
    }
    return replace(problem, domains=domains, **conditions)
