"""HDG's post-process: a field u* of one degree more, from each cell's stress."""

import numpy as np

from cghdg_cli.fem.sample import in_cells
from cghdg_cli.mesh.cells import Cells
from cghdg_cli.methods.energy import gram, stiffness_rule, weighted_gradient
from cghdg_cli.methods.hdg import Interior
from cghdg_cli.problem.problem import Domain, Problem
from cghdg_cli.reference.elements import Lagrange, lagrange


def _means(problem: Problem, cells: Cells, basis: Lagrange) -> np.ndarray:
    """(c, 1, n): the mean of each basis function."""
    sample = in_cells(cells, basis.degree, problem.depth)
    shares = sample.weights / sample.weights.sum(1, keepdims=True)
    return shares[:, None] @ sample.values(basis)


def postprocess(
    problem: Problem, domain: Domain, numbers: np.ndarray, interior: Interior
) -> np.ndarray:
    """u* (c, n, i), whose strain is closest to D⁻¹σ + α ΔT in the norm ‖D^(1/4) ε‖. That is,
    (Bv, D^(1/2) B u*) = (Bv, D^(-1/2) σ + D^(1/2) α ΔT) for all v.

    That leaves rigid motions free, so u* also takes the mean of u and the mean curl of û.
    """
    cells = problem.mesh.geometry(numbers)
    physics, material, c = problem.physics, domain.material, len(cells)
    low, high = (lagrange(cells.shape, domain.degree + extra) for extra in (0, 1))
    m, root = physics.components, material.power(1 / 4)
    sample = stiffness_rule(cells, high.degree, problem.depth)
    gradient = weighted_gradient(sample, high)
    strains = gradient.strains(np.tensordot(root, physics.B, 1))  # (c, n·i, s·q)
    target = sample.values(low) @ interior.stress @ material.power(1 / 4 - 1)  # (c, q, s)
    if domain.strained:
        target += domain.initial_strain(numbers, sample) @ root
    root_weights = np.sqrt(sample.weights)
    target = (target * root_weights[..., None]).swapaxes(1, 2).reshape(c, -1, 1)

    size, rotations = strains.shape[1], len(physics.curl)
    system = np.zeros((c, size + m + rotations, size + m + rotations))
    system[:, :size, :size] = gram(strains)
    rhs = np.zeros((*system.shape[:2], 1))
    rhs[:, :size] = strains @ target
    # The conditions join by Lagrange multipliers, scaled like the stiffness beside them.
    scale = np.trace(system, axis1=1, axis2=2)[:, None, None] / size
    means = scale * _means(problem, cells, high)
    for i in range(m):
        system[:, size + i, i:size:m] = means[:, 0]
    rhs[:, size : size + m, 0] = (means @ low.values(high.nodes) @ interior.field)[:, 0]
    if rotations:
        lever = scale * cells.sizes()[:, None, None]
        shares = lever * (root_weights / sample.weights.sum(1, keepdims=True))[..., None]
        curls = gradient.strains(physics.curl).reshape(c, size * rotations, -1)
        system[:, size + m :, :size] = (curls @ shares).reshape(c, size, rotations).swapaxes(1, 2)
        rhs[:, size + m :] = lever * interior.curl[..., None]
    system[:, :size, size:] = system[:, size:, :size].swapaxes(1, 2)
    return np.linalg.solve(system, rhs)[:, :size].reshape(c, -1, m)
