"""A case's domains, with every automatic choice made."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from cghdg_cli.binding.fields import components, finite_field, manufacture
from cghdg_cli.binding.geometry.budget import matrix_bytes, require_bytes
from cghdg_cli.binding.geometry.selection import select_cells
from cghdg_cli.binding.materials import build_material
from cghdg_cli.binding.nodal import Nodal
from cghdg_cli.case import limits
from cghdg_cli.case.schema import CaseModel
from cghdg_cli.case.values import Table
from cghdg_cli.errors import InputError, Key
from cghdg_cli.expressions.formula import ZERO, Formula
from cghdg_cli.expressions.parser import parse
from cghdg_cli.mesh.mesh import Mesh
from cghdg_cli.mesh.repair.straighten import straighten
from cghdg_cli.mesh.validity import check_cells
from cghdg_cli.methods.stability import automatic_tau
from cghdg_cli.physics.physics import Material, Physics
from cghdg_cli.problem.problem import Domain, Method, of_position

Names = dict[str, float]

_MANY_HDG_CELLS = {2: 500_000, 3: 50_000}  # past this, degree 2 may not fit in memory


@dataclass(frozen=True)
class _Choice:
    name: str
    cells: np.ndarray
    material: Material
    names: Names  # what its expressions may use
    method: Method
    degree: int


def _choose(
    model: CaseModel, physics: Physics, mesh: Mesh, name: str, cells: np.ndarray
) -> _Choice:
    spec = model.domains[name]
    key = ("materials", spec.material)
    material, constants = build_material(model.materials[spec.material], physics, key)
    method = ("hdg" if material.locks else "cg") if spec.method == "auto" else spec.method
    degree = spec.degree or min(max(2, mesh.order), limits.DEGREE)
    shapes = [mesh.blocks[index].shape for index in np.unique(mesh.block_of(cells))]
    if method == "hdg+" and (others := [shape.name for shape in shapes if not shape.simplex]):
        raise InputError(
            f"hdg+ works on triangles and tetrahedra, and this domain has {others[0]} cells. "
            "Use `hdg`.",
            ("domains", name, "method"),
        )
    return _Choice(
        name, cells, material, model.parameters | constants, cast(Method, method), degree
    )


def _economise(
    model: CaseModel, mesh: Mesh, choices: list[_Choice], level: int, warnings: list[str]
) -> list[_Choice]:
    """In a very large case HDG's default is degree 1. A study goes by its first level."""
    hybrid = [choice for choice in choices if choice.method != "cg"]
    count = sum(len(choice.cells) for choice in hybrid) >> mesh.dim * level
    lowered = [choice.name for choice in hybrid if not model.domains[choice.name].degree]
    if count <= _MANY_HDG_CELLS[mesh.dim] or mesh.order > 1:
        return choices
    warnings += [
        f"Domain '{name}' gets degree 1, not the usual 2, to save memory: the case has over "
        f"{_MANY_HDG_CELLS[mesh.dim]:,} HDG cells. Degree 1 is too stiff in thin layers and in "
        "bending. Give it `degree: 2` if memory allows, or `degree: 1` to accept this."
        for name in lowered
    ]
    return [replace(each, degree=1) if each.name in lowered else each for each in choices]


def _domain(model: CaseModel, physics: Physics, mesh: Mesh, choice: _Choice) -> Domain:
    spec, key = model.domains[choice.name], ("domains", choice.name)

    def formulas(value: object, count: int, at: Key) -> list[Formula]:
        return [parse(e or 0, choice.names, mesh.dim, at) for e in components(value, count, at)]

    change, heating = ZERO, None
    at: Key = (*key, "temperature_change")
    if isinstance(spec.temperature_change, Table):
        if model.exact is not None or spec.exact is not None:
            raise InputError("with `exact`, this must be an expression, not a table.", at)
        heating = Nodal(spec.temperature_change, at).in_cells(mesh, choice.cells)
    elif spec.temperature_change is not None:
        (change,) = formulas(spec.temperature_change, 1, at)
        heating = of_position(finite_field([change], at))
    exact = source = tau = None
    given, where = (
        (model.exact, ("exact",)) if spec.exact is None else (spec.exact, (*key, "exact"))
    )
    if given is not None:
        u = formulas(given, physics.components, where)
        exact, source = manufacture(u, change, physics, choice.material, where, mesh.size)
    if spec.source is not None:
        at = (*key, "source")
        source = finite_field(formulas(spec.source, physics.components, at), at)
    if choice.method != "cg":
        arguments = mesh, choice.cells, choice.material.modulus, choice.method, choice.degree
        tau = automatic_tau(*arguments) if spec.tau == "auto" else float(spec.tau)
    return Domain(
        choice.name,
        choice.cells,
        choice.material,
        choice.method,
        choice.degree,
        tau,
        of_position(source) if source else None,
        heating,
        exact,
    )


def _warnings(model: CaseModel, choices: list[_Choice]) -> list[str]:
    warnings = []
    for choice in choices:
        spec = model.domains[choice.name]
        if choice.method == "cg" and choice.material.locks:
            warnings.append(
                f"Domain '{choice.name}' uses CG on the nearly incompressible material "
                f"'{spec.material}'. It will lock: expect it to be too stiff, and its stress to be "
                "unreliable. Use `method: hdg` or `auto`."
            )
        if spec.temperature_change is not None and model.materials[spec.material].alpha is None:
            warnings.append(
                f"Domain '{choice.name}' has a temperature change, but its material "
                f"'{spec.material}' has no `alpha`, so it does not expand."
            )
    return warnings


def _thickness(
    model: CaseModel, physics: Physics, mesh: Mesh, selected: dict[str, np.ndarray]
) -> np.ndarray | None:
    """Each cell's, if any domain has its own."""
    own = {name: spec.thickness for name, spec in model.domains.items() if spec.thickness}
    thickness = np.full(mesh.cell_count, model.thickness)
    for name, value in own.items():
        if mesh.dim == 3 or physics.axisymmetric:
            message = "only a plane body has a thickness. Remove it."
            raise InputError(message, ("domains", name, "thickness"))
        thickness[selected[name]] = value
    return thickness if own else None


def build_domains(
    model: CaseModel, physics: Physics, mesh: Mesh, ranks: int, warnings: list[str], level: int = 0
) -> tuple[Mesh, list[Domain], list[Names]]:
    """The mesh at the order that the degrees allow, the domains, and the names known in each."""
    selected = select_cells(mesh, model.domains, model.parameters)
    choices = [_choose(model, physics, mesh, name, cells) for name, cells in selected.items()]
    choices = _economise(model, mesh, choices, level, warnings)
    matrix = sum(
        count * matrix_bytes(block.shape, physics.components, choice.method, choice.degree)
        for choice in choices
        for count, block in zip(np.bincount(mesh.block_of(choice.cells)), mesh.blocks)
    )
    require_bytes(mesh.cell_count, matrix, ranks, ("mesh",))
    warnings += _warnings(model, choices)
    lowest = min(choices, key=lambda choice: choice.degree)
    # A space of lower degree than the geometry cannot hold a rigid rotation.
    if lowest.degree < mesh.order and mesh.curved.any():
        warnings.append(
            f"The mesh's curved cells of order {mesh.order} are straightened to order "
            f"{lowest.degree}, the degree of domain '{lowest.name}'. Give every domain a degree of "
            f"at least {mesh.order} to keep their shape."
        )
        mesh = straighten(mesh.with_order(lowest.degree), warnings)
        check_cells(mesh)
    mesh = replace(mesh, thickness=_thickness(model, physics, mesh, selected))
    domains = [_domain(model, physics, mesh, choice) for choice in choices]
    return mesh, domains, [choice.names for choice in choices]
