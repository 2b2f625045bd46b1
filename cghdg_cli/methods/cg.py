"""Continuous Galerkin: (Bv, D Bu) = (v, f) + (Bv, D α ΔT)."""

import numpy as np

from cghdg_cli.linalg.terms import Local, Term
from cghdg_cli.methods.energy import gram, moments, rule_size, stiffness_rule, weighted_gradient
from cghdg_cli.methods.space import Patch
from cghdg_cli.problem.problem import Problem
from cghdg_cli.reference.elements import lagrange


def cg_term(problem: Problem, patch: Patch) -> Term:
    domain, depth, B = problem.domains[patch.domain], problem.depth, problem.physics.B
    basis = lagrange(patch.shape, domain.degree)
    root = domain.material.power(0.5)
    root_B = np.tensordot(root, B, 1)

    def compute(rows: np.ndarray) -> Local:
        cells = problem.mesh.geometry(patch.cells[rows])
        sample = stiffness_rule(cells, domain.degree, depth)
        strains = weighted_gradient(sample, basis).strains(root_B)  # (c, n·i, s·q)
        vector = np.zeros(strains.shape[:2])
        if domain.source:
            vector += moments(cells, depth, basis, domain.source).reshape(vector.shape)
        if domain.temperature_change:
            change = domain.temperature_change(sample.x)[..., 0] * np.sqrt(sample.weights)
            free = (root @ domain.material.expansion)[:, None] * change[:, None]  # (c, s, q)
            vector += (strains @ free.reshape(len(rows), -1, 1))[..., 0]
        return gram(strains), vector

    size = len(basis) * problem.physics.components
    points = rule_size(problem.mesh.geometry(patch.cells[:1]), domain.degree)
    return Term(patch.nodes, patch.cells, compute, max(size * max(size, points * len(B)), 200))
