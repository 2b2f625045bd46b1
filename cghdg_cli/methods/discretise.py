"""A problem as terms and constraints: all that a solver needs, with no word of a method."""

from dataclasses import dataclass, replace

import numpy as np

from cghdg_cli.errors import InputError
from cghdg_cli.fem.sample import in_cells
from cghdg_cli.linalg.constraints import Constraints
from cghdg_cli.linalg.terms import Term, jobs
from cghdg_cli.methods.boundary import (
    Demands,
    SurfaceTerm,
    axis_demands,
    face_demands,
    spring_terms,
    traction_terms,
)
from cghdg_cli.methods.cg import cg_terms
from cghdg_cli.methods.coupling.coupler import CgCoupling, Coupling
from cghdg_cli.methods.coupling.links import find_links
from cghdg_cli.methods.coupling.mortar import mortars
from cghdg_cli.methods.hdg import hdg_terms
from cghdg_cli.methods.point_terms import point_demands, point_loads, point_springs
from cghdg_cli.methods.space import Space
from cghdg_cli.methods.stability import penalties
from cghdg_cli.problem.problem import Problem, of_position
from cghdg_cli.runtime.threads import chunks

_CONTRARY = 1e-3  # of the largest prescribed value: a trace is only the projection of its data


@dataclass(frozen=True)
class Loading:
    """The right-hand side: all of a problem that its matrix does not depend on."""

    problem: Problem
    inner_terms: list[Term]  # sources, initial strains and points
    surface_terms: list[SurfaceTerm]  # tractions
    prescribed: np.ndarray  # (nodes, m)

    @property
    def terms(self) -> list[Term]:
        return self.inner_terms + [surface.term for surface in self.surface_terms]

    def acts(self) -> bool:
        return bool(
            self.prescribed.any()
            or any(rigid.load.any() or rigid.weight.any() for _, rigid in self.problem.rigid)
            or any(term.compute(rows).any() for term, rows in jobs(self.terms))
        )


@dataclass(frozen=True)
class Discretisation:
    """The matrix: what follows from the mesh, the materials and where the body is held."""

    space: Space
    couplings: list[Coupling]
    inner_terms: list[Term]  # cells, couplings and points
    surface_terms: list[SurfaceTerm]  # springs
    constraints: Constraints
    definite: bool  # whether theory says so
    warnings: list[str]

    @property
    def terms(self) -> list[Term]:
        return self.inner_terms + [surface.term for surface in self.surface_terms]

    def loading(self, problem: Problem) -> Loading:
        """That of this problem, or of one that differs in its loads and prescribed values."""
        space = self.space
        loaded = np.array([bool(domain.source or domain.strained) for domain in problem.domains])
        inner = [
            load
            for _, load in (_inner_terms(space, self.couplings, problem) if loaded.any() else [])
            if loaded[space.problem.domain_of[load.cells[0]]]
        ]
        inner += [term for points in problem.points for term in point_loads(space, points)]
        prescribed = self.constraints.fit(*_demands(space, problem))
        _refuse_contrary_points(space, problem, prescribed)
        return Loading(problem, inner, list(traction_terms(space, problem)), prescribed)

    def pinned(self, pins: Demands) -> "Discretisation":
        """With more directions held at zero."""
        demands = Demands.joined(
            [_demands(self.space, self.space.problem), pins], pins.values.shape[1]
        )
        return replace(self, constraints=Constraints(self.space.count, *demands[:2]))


def _refuse_contrary_points(space: Space, problem: Problem, prescribed: np.ndarray) -> None:
    for points in problem.points:
        for nodes, Q, g in point_demands(space, points):
            miss = np.abs(Q @ (prescribed[nodes] - g)[..., None]).max(initial=0)
            if miss > _CONTRARY * np.abs(prescribed).max():
                raise InputError(
                    "a boundary or another point prescribes a different value at the same place. "
                    "Remove one, or make them agree.",
                    ("points", points.name),
                )


def _inner_terms(
    space: Space, couplings: list[Coupling], problem: Problem
) -> list[tuple[Term, Term]]:
    """Matrices and loads, of the cells and of the couplings."""
    cells = [
        (hdg_terms if problem.domains[patch.domain].hybrid else cg_terms)(problem, patch)
        for patch in space.patches
    ]
    return cells + [pair for coupling in couplings for pair in coupling.terms(problem)]


def _demands(space: Space, problem: Problem) -> Demands:
    parts = [*face_demands(space, problem.fixed), *axis_demands(space)]
    parts += [each for points in problem.points for each in point_demands(space, points)]
    return Demands.joined(parts, problem.physics.components)


def discretise(problem: Problem) -> Discretisation:
    space = Space(problem)
    links = find_links(space)
    penalty = penalties(problem, links)
    couplings = [*(CgCoupling(space, each, penalty) for each in links), *mortars(space)]
    terms = [matrices for matrices, _ in _inner_terms(space, couplings, problem)]
    terms += [term for points in problem.points for term in point_springs(space, points)]
    definite = problem.gamma is None or problem.gamma > penalty.bound
    warnings = []
    if not definite:
        warnings.append(
            f"gamma = {problem.gamma:g} is under the stability bound {penalty.bound:.4g}, so the "
            f"system may be indefinite and the answer poor. A safe value is {penalty.safe:.4g}, "
            "or `gamma: auto`."
        )
    constraints = Constraints(space.count, *_demands(space, problem)[:2])
    springs = list(spring_terms(space))
    return Discretisation(space, couplings, terms, springs, constraints, definite, warnings)


def evaluate_data(system: Discretisation) -> None:
    """Call every function of position where a solve would, so that a fault in one shows."""
    problem = system.space.problem
    surfaces = system.surface_terms + system.loading(problem).surface_terms
    for term, rows in jobs(surface.term for surface in surfaces):
        term.compute(rows)
    for patch in system.space.patches:
        domain = problem.domains[patch.domain]
        fields = list(filter(None, [domain.source, domain.temperature_change]))
        if domain.exact:
            fields += map(of_position, (domain.exact.field, domain.exact.stress))
        for field in fields:
            for cells in chunks(patch.cells, 10 * (domain.degree + 3) ** problem.mesh.dim):
                geometry = problem.mesh.geometry(cells)
                field(cells, in_cells(geometry, 2 * domain.field_degree + 2, problem.depth))
