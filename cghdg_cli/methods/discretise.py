"""A problem as terms and constraints: all that a solver needs, with no word of a method."""

from dataclasses import dataclass

from cghdg_cli.fem.sample import in_cells
from cghdg_cli.linalg.constraints import Constraints
from cghdg_cli.linalg.terms import Term, jobs
from cghdg_cli.methods.boundary import SurfaceTerm, constrain, load_terms
from cghdg_cli.methods.cg import cg_term
from cghdg_cli.methods.hdg import HdgCore
from cghdg_cli.methods.links import find_links
from cghdg_cli.methods.nitsche import Coupling
from cghdg_cli.methods.space import Space
from cghdg_cli.methods.stability import penalties
from cghdg_cli.problem.problem import Problem
from cghdg_cli.problem.rigidity import check_held
from cghdg_cli.runtime.threads import chunks


@dataclass(frozen=True)
class Discretisation:
    space: Space
    inner_terms: list[Term]  # cells and couplings
    surface_terms: list[SurfaceTerm]
    constraints: Constraints
    definite: bool  # whether theory says so
    warnings: list[str]

    @property
    def terms(self) -> list[Term]:
        return self.inner_terms + [surface.term for surface in self.surface_terms]


def discretise(problem: Problem) -> Discretisation:
    check_held(problem)
    space = Space(problem)
    terms = [
        HdgCore(problem, patch).term()
        if problem.domains[patch.domain].hybrid
        else cg_term(problem, patch)
        for patch in space.patches
    ]
    links = find_links(space)
    penalty = penalties(problem, links)
    terms += [term for each in links for term in Coupling(space, each, penalty).terms()]
    definite = problem.gamma is None or problem.gamma > penalty.bound
    warnings = []
    if not definite:
        warnings.append(
            f"gamma = {problem.gamma:g} is under the stability bound {penalty.bound:.4g}, so the "
            f"system may be indefinite and the answer poor. A safe value is {penalty.safe:.4g}, "
            "or `gamma: auto`."
        )
    loads = list(load_terms(space))
    return Discretisation(space, terms, loads, constrain(space), definite, warnings)


def evaluate_data(system: Discretisation) -> None:
    """Call every function of position where a solve would, so that a fault in one shows."""
    problem = system.space.problem
    for term, rows in jobs(surface.term for surface in system.surface_terms):
        term.compute(rows)
    for patch in system.space.patches:
        domain = problem.domains[patch.domain]
        exact = [domain.exact.field, domain.exact.stress] if domain.exact else []
        for field in filter(None, [domain.source, domain.temperature_change, *exact]):
            for cells in chunks(patch.cells, 10 * (domain.degree + 3) ** problem.mesh.dim):
                geometry = problem.mesh.geometry(cells)
                field(in_cells(geometry, 2 * domain.field_degree + 2, problem.depth).x)
