"""From a checked case to a Problem."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from cghdg_cli.binding.domains import build_domains
from cghdg_cli.binding.geometry.meshing import build_mesh
from cghdg_cli.binding.geometry.selection import select_faces
from cghdg_cli.binding.incompressible import with_limited_lambda
from cghdg_cli.binding.joining import bind_interfaces
from cghdg_cli.binding.loads.body_loads import with_body_loads
from cghdg_cli.binding.loads.conditions import with_conditions
from cghdg_cli.binding.loads.contradictions import refuse_contradictions
from cghdg_cli.binding.loads.narrow import with_narrow_data
from cghdg_cli.binding.loads.points import with_points
from cghdg_cli.binding.loads.rigid_faces import with_rigid_checked
from cghdg_cli.binding.requests import build_requests
from cghdg_cli.case.schema import CaseModel
from cghdg_cli.case.validation import Case
from cghdg_cli.errors import InputError
from cghdg_cli.fem.sample import Depth
from cghdg_cli.linalg.job import Options
from cghdg_cli.physics.elasticity import elasticity
from cghdg_cli.physics.heat import heat
from cghdg_cli.physics.physics import Physics
from cghdg_cli.problem.coarseness import coarseness_warnings
from cghdg_cli.problem.contacts import contact_warnings
from cghdg_cli.problem.problem import Problem
from cghdg_cli.problem.ties import coverage
from cghdg_cli.results.summary import Requests
from cghdg_cli.runtime.progress import Progress

Known = dict[str, Any]
Made = TypeVar("Made")

_TOLERANCES = (1e-16, 1e-2)


@dataclass(frozen=True)
class Setup:
    problem: Problem
    requests: Requests
    options: Options
    warnings: list[str]
    heat: "Setup | None" = None  # in thermoelasticity, what is solved first


def _physics(model: CaseModel, dim: int) -> Physics:
    if dim == 3 and model.model:
        raise InputError("this is for 2D meshes, and the mesh is 3D. Remove it.", ("model",))
    if model.thickness != 1 and (dim == 3 or model.model == "axisymmetric"):
        raise InputError("only a plane body has a thickness. Remove it.", ("thickness",))
    if model.physics == "heat":
        return heat(dim, model.model)
    if dim == 2 and not model.model:
        raise InputError(
            "2D elasticity must state its model. Add `model: plane_strain`, `plane_stress` or "
            "`axisymmetric`.",
            ("model",),
        )
    return elasticity(dim, model.model)


def _options(model: CaseModel) -> Options:
    solver = model.solver
    if not _TOLERANCES[0] <= solver.tolerance <= _TOLERANCES[1]:
        message = "it must be from {:g} to {:g}.".format(*_TOLERANCES)
        raise InputError(message, ("solver", "tolerance"))
    return Options(solver.name, solver.tolerance, solver.petsc_options or "")


def _heat_part(model: CaseModel) -> CaseModel:
    """Of thermoelasticity. A stated source, τ or γ has the units of elasticity."""
    elastic = {"source": None, "temperature_change": None, "tau": "auto"}
    domains = {name: spec.model_copy(update=elastic) for name, spec in model.domains.items()}
    coupling = model.coupling.model_copy(update={"gamma": "auto"})
    changes = {"physics": "heat", "domains": domains, "coupling": coupling, "modes": None}
    return model.model_copy(update=changes | {"floating": False})


def prepare(
    case: Case, progress: Progress, level: int = 0, ranks: int = 1, known: Known | None = None
) -> Setup:
    """`known` keeps what takes long, for the cases that differ from this one in loads alone."""
    model, memory = case.model, {} if known is None else known
    if model.physics == "thermoelasticity":
        heat, elastic = (
            prepare(replace(case, model=part), progress, level, ranks, memory)
            for part in (_heat_part(model), model.model_copy(update={"physics": "elasticity"}))
        )
        return replace(elastic, heat=heat)

    def once(name: str, make: Callable[[], Made]) -> Made:
        if name not in memory:
            memory[name] = make()
        return memory[name]

    with progress.phase("mesh", "Making the mesh"):
        mesh, warnings = once("mesh", lambda: build_mesh(case, level, ranks))
        warnings = list(warnings)
    with progress.phase("assemble", "Finding the faces"):
        physics = _physics(model, mesh.dim)
        mesh, domains, names = build_domains(model, physics, mesh, ranks, warnings, level)
        doubts = once(f"{physics.name} doubts", list[str])
        mesh, ties = once(
            f"{physics.name} ties",
            lambda: bind_interfaces(model, physics, mesh, domains, names, doubts),
        )
        problem = Problem(
            mesh,
            physics,
            Depth(model.thickness, physics.axisymmetric),
            domains,
            select_faces(
                mesh, model.boundaries, model.parameters, coverage(mesh, ties)[0], warnings
            ),
            ties=ties,
            gamma=None if model.coupling.gamma == "auto" else float(model.coupling.gamma),
            projected_jump=model.coupling.jump == "projected",
            floating=model.floating,
            modes=model.modes or 0,
        )
        problem, stated = with_conditions(problem, model, names)
        refuse_contradictions(problem, stated)
        problem = with_points(with_body_loads(problem, model, names), model, names)
        problem = with_narrow_data(problem, model, stated, warnings)
        problem = with_limited_lambda(with_rigid_checked(problem, warnings), model)
    with progress.phase("mesh", "Checking the mesh"):
        warnings += doubts + once("contacts", lambda: contact_warnings(problem))
        warnings += coarseness_warnings(problem)
        requests = build_requests(model, problem, warnings)
    return Setup(problem, requests, _options(model), warnings)
