"""Continuous Galerkin: (Bv, D Bu) = (v, f) + (Bv, D ε₀) for all v."""

from functools import partial

import numpy as np

from cghdg_cli.fem.sample import in_cells
from cghdg_cli.linalg.terms import Term
from cghdg_cli.methods.energy import moments, rule_size, stiffness_rule, weighted_gradient
from cghdg_cli.methods.space import Patch
from cghdg_cli.problem.problem import Domain, Problem
from cghdg_cli.reference.elements import lagrange


def stiffness(problem: Problem, domain: Domain, cells: np.ndarray) -> np.ndarray:
    """(Bv, D Bu): (c, n·i, n·i)"""
    geometry = problem.mesh.geometry(cells)
    sample = stiffness_rule(geometry, domain.degree, problem.depth)
    gradient = weighted_gradient(sample, lagrange(geometry.shape, domain.degree))
    return gradient.energy(problem.physics.B, domain.material.power(1 / 2))


def load(problem: Problem, domain: Domain, cells: np.ndarray) -> np.ndarray:
    """(v, f) + (Bv, D ε₀): (c, n, i)"""
    geometry = problem.mesh.geometry(cells)
    basis = lagrange(geometry.shape, domain.degree)
    forces = np.zeros((len(cells), len(basis), problem.physics.components))
    if domain.source:
        forces += moments(geometry, problem.depth, basis, partial(domain.source, cells))
    if domain.strained:
        sample = in_cells(geometry, 2 * domain.degree, problem.depth)
        stress = domain.initial_strain(cells, sample) @ domain.material.D  # (c, q, s)
        tensor = np.tensordot(stress * np.sqrt(sample.weights)[..., None], problem.physics.B, 1)
        forces += weighted_gradient(sample, basis).tested(tensor)
    return forces


def cg_terms(problem: Problem, patch: Patch) -> tuple[Term, Term]:
    """A patch's matrices, and its loads."""
    domain, cells = problem.domains[patch.domain], patch.cells
    size = patch.nodes.shape[1] * problem.physics.components
    points = rule_size(problem.mesh.geometry(cells[:1]), domain.degree)
    cost = max(size * max(size, 2 * points), 200)
    return (
        Term(patch.nodes, cells, lambda rows: stiffness(problem, domain, cells[rows]), cost),
        Term(patch.nodes, cells, lambda rows: load(problem, domain, cells[rows]), cost),
    )
