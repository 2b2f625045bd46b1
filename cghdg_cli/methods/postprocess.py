"""HDG's post-process: in each cell, the field u* of one degree more that best fits the stress.

    (Bv, D^½ B u*) + <β v·n, u*·n> = (Bv, D^-½ σ + D^½ ε₀) + <β v·n, û·n>

for all v of degree k + 1. β is zero except in thin cells.
The mean of u* is that of u, and its mean curl that of û.
"""

import numpy as np

from cghdg_cli.fem.sample import Sample, in_cells
from cghdg_cli.fem.sides import Sides
from cghdg_cli.mesh.cells import Cells
from cghdg_cli.methods.energy import Gradient, gram, stiffness_rule, weighted_gradient
from cghdg_cli.methods.hdg import Interior
from cghdg_cli.methods.space import Space
from cghdg_cli.problem.problem import Domain, Problem
from cghdg_cli.reference.elements import Lagrange, lagrange

_THIN = 4  # a cell's diameter over its height, past which β acts

System = tuple[np.ndarray, np.ndarray]  # a matrix (c, rows, n·i) and its right side (c, rows, 1)


def _strain_fit(
    problem: Problem, domain: Domain, sample: Sample, gradient: Gradient, strain: np.ndarray
) -> System:
    """(Bv, D^½ B u*) = (Bv, D^½ ε), for the strain ε (c, q, s) at the sample's points."""
    B, root = problem.physics.B, domain.material.power(1 / 2)
    target = np.tensordot(strain @ root * np.sqrt(sample.weights)[..., None], B, 1)  # (c, q, j, i)
    matrix = gradient.energy(B, domain.material.power(1 / 4))
    return matrix, gradient.tested(target).reshape(len(strain), -1, 1)


def _beta(modulus: float, faces: Sides) -> np.ndarray:
    """β = √m max(0, 1 - 4 h / L) / h: (f,), from the height h over a face and the diameter L."""
    heights = faces.heights()
    thinness = np.maximum(0, 1 - _THIN * heights / faces.diameters())
    return np.sqrt(modulus) * thinness / heights


def _may_be_thin(cells: Cells) -> np.ndarray:
    """(c,), cheaply and generously. A height is about 1 / |∇λ|, for a vertex's function λ."""
    hats = Sample(cells, cells.shape.centre[None]).gradients(lagrange(cells.shape, 1))[:, 0]
    slopes = np.linalg.norm(hats, axis=1).max(1) * (1 if cells.affine else 2**cells.shape.dim)
    return slopes * cells.sizes() > _THIN


def _add_trace_fit(
    system: System, space: Space, values: np.ndarray, numbers: np.ndarray, cells: Cells
) -> None:
    """<β v·n, u*·n> = <β v·n, û·n>. A thin cell bends with hardly any strain, so σ cannot say
    how far it does."""
    problem, (matrix, right) = space.problem, system
    if not len(rows := np.flatnonzero(_may_be_thin(cells))):
        return
    domain = problem.domains[problem.domain_of[numbers[0]]]
    basis, faces = lagrange(cells.shape, domain.degree + 1), problem.mesh.faces_of(numbers[rows])
    for column in faces.T:
        side = (problem.mesh.faces.cells[column, 0] != numbers[rows]).astype(int)
        for surface in space.surfaces(column, side):
            beta = _beta(domain.material.modulus, surface.sides)
            if not len(thin := np.flatnonzero(beta)):
                continue
            degree = basis.degree + max(basis.degree, surface.basis.degree)
            eta, sample = surface.sides[thin].rule(degree, problem.depth)
            n = sample.normals * np.sqrt(beta[thin, None] * sample.weights)[..., None]  # (f, q, i)
            v_n = (sample.values(basis)[..., None] * n[:, :, None]).reshape(*n.shape[:2], -1)
            trace = surface.basis.values(eta) @ values[surface.nodes[thin]]  # (f, q, i)
            own = rows[surface.rows[thin]]
            matrix[own] += gram(v_n.swapaxes(1, 2))
            right[own] += v_n.swapaxes(1, 2) @ (trace * n).sum(2, keepdims=True)


def _mean_condition(problem: Problem, cells: Cells, basis: Lagrange, u: np.ndarray) -> System:
    """(u*, 1) / |K| = (u, 1) / |K|, for u (c, n, i) in the basis of u*."""
    sample = in_cells(cells, basis.degree, problem.depth)
    means = (sample.weights / sample.weights.sum(1, keepdims=True))[:, None] @ sample.values(basis)
    return np.kron(means, np.eye(u.shape[2])), (means @ u).swapaxes(1, 2)


def _curl_condition(
    problem: Problem, sample: Sample, gradient: Gradient, curl: np.ndarray
) -> System:
    """(curl u*, 1) / |K| = <n × û, 1> / |K| (c, r), times the cell's size to make it a length."""
    size = sample.cells.sizes()[:, None, None]
    shares = (np.sqrt(sample.weights) / sample.weights.sum(1, keepdims=True))[..., None]
    mean = Gradient(gradient.chain, gradient.table @ shares[:, None])
    return size * mean.strains(problem.physics.curl).swapaxes(1, 2), size * curl[..., None]


def _minimise(fit: System, conditions: list[System]) -> np.ndarray:
    """(c, n·i). The conditions join by Lagrange multipliers, scaled like the fit beside them."""
    matrix, right = fit
    c, size, _ = matrix.shape
    scale = np.trace(matrix, axis1=1, axis2=2)[:, None, None] / size
    rows, values = (scale * np.concatenate(part, axis=1) for part in zip(*conditions))
    corner = np.zeros((c, rows.shape[1], rows.shape[1]))
    saddle = np.block([[matrix, rows.swapaxes(1, 2)], [rows, corner]])
    return np.linalg.solve(saddle, np.concatenate([right, values], axis=1))[:, :size, 0]


def postprocess(
    problem: Problem,
    domain: Domain,
    numbers: np.ndarray,
    interior: Interior,
    space: Space,
    values: np.ndarray,
) -> np.ndarray:
    """u* (c, n, i) in some cells of one patch, whose traces are among the global `values`."""
    cells = problem.mesh.geometry(numbers)
    low, high = (lagrange(cells.shape, domain.degree + extra) for extra in (0, 1))
    sample = stiffness_rule(cells, high.degree, problem.depth)
    gradient = weighted_gradient(sample, high)
    strain = sample.values(low) @ interior.stress @ domain.material.power(-1)
    if domain.strained:
        strain += domain.initial_strain(numbers, sample)
    fit = _strain_fit(problem, domain, sample, gradient, strain)
    conditions = [_mean_condition(problem, cells, high, low.values(high.nodes) @ interior.field)]
    if len(problem.physics.curl):  # a temperature neither turns nor bends
        conditions.append(_curl_condition(problem, sample, gradient, interior.curl))
        _add_trace_fit(fit, space, values, numbers, cells)
    return _minimise(fit, conditions).reshape(len(cells), len(high), -1)
