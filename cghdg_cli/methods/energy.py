"""The strain energy as a sum of squares: the one kernel behind CG, HDG and the post-process.

Given the gradient of each basis function in an orthonormal frame a (weighted quadrature points
in CG, orthonormal polynomials in HDG), put S = D^(1/2) B ∇. Then (Bv, D Bu) = Sᵀ S.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cghdg_cli.fem.sample import Depth, Sample, in_cells
from cghdg_cli.mesh.cells import Cells
from cghdg_cli.reference.elements import Lagrange, quadrature
from cghdg_cli.runtime.arrays import transposed

Sampled = Callable[[Sample], np.ndarray]  # -> (c, q, components)


@dataclass(frozen=True)
class Gradient:
    """∂_j φ_n = chain[c, j, k] table[c, k, n, a]. Straight simplices share one table.

    Each product is one BLAS call a cell: with more and smaller ones, threads wait for each other.
    """

    chain: np.ndarray  # (c or 1, j, k)
    table: np.ndarray  # (c or 1, k, n, a)

    def __getitem__(self, functions: slice) -> "Gradient":
        return Gradient(self.chain, self.table[:, :, functions])

    def energy(self, B: np.ndarray, root_D: np.ndarray) -> np.ndarray:
        """(Bv, D Bu) = Sᵀ S: (c, n·i, n·i), from B (s, j, i) and D^(1/2)."""
        root_B = np.tensordot(root_D, B, 1)
        (tables, k, n, a), i = self.table.shape, B.shape[2]
        if len(self.chain) > 1 or i == 1:
            return gram(self.strains(root_B))
        # To take (∂_k φ, ∂_l φ) first is a sixth of the work. Not for a table that cells share,
        # whose round-off would be the same in all, and add up.
        mixing = np.tensordot(root_B, self.chain[0], (1, 0))  # (s, i, k)
        moduli = np.einsum("sik,sjl->klij", mixing, mixing).reshape(k * k, i * i)
        products = gram(self.table.reshape(tables, k * n, a)).reshape(tables, k, n, k, n)
        products = transposed(products, 2, 3).reshape(tables, k * k, n * n)
        K = products.swapaxes(1, 2) @ moduli  # (c, n·n, i·i)
        return transposed(K.reshape(-1, n, n, i, i), 2, 3).reshape(-1, n * i, n * i)

    def strains(self, B: np.ndarray) -> np.ndarray:
        """B φ: (c, n·i, s·a), for B (s, j, i)."""
        (s, _, i), (tables, k, n, a) = B.shape, self.table.shape
        mixing = np.tensordot(self.chain, B, (1, 1)).transpose(0, 3, 2, 1).reshape(-1, i * s, k)
        rows = product(mixing, self.table.reshape(tables, k, n * a))
        return transposed(rows.reshape(-1, i * s, n, a), 1, 2).reshape(-1, n * i, s * a)

    def of(self, u: np.ndarray) -> np.ndarray:
        """The gradient (c, a, j, i) of the field with coefficients u (c, n, i)."""
        tables, k, n, a = self.table.shape
        mixed = self.table.swapaxes(2, 3).reshape(tables, k * a, n) @ u  # (c, k·a, i)
        gradient = self.chain @ mixed.reshape(len(u), k, -1)
        return gradient.reshape(len(u), -1, a, u.shape[2]).swapaxes(1, 2)

    def tested(self, tensor: np.ndarray) -> np.ndarray:
        """(∂_j φ_n, tensor_ji) as (c, n, i), for a tensor (c, a, j, i): the transpose of `of`."""
        tables, k, n, a = self.table.shape
        c, _, j, i = tensor.shape
        mixed = self.chain.swapaxes(1, 2) @ tensor.swapaxes(1, 2).reshape(c, j, a * i)
        return self.table.swapaxes(1, 2).reshape(tables, n, k * a) @ mixed.reshape(c, k * a, i)


def product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """a @ b for each cell; in a single call if they all share b."""
    return np.tensordot(a, b[0], 1) if len(b) == 1 else a @ b


def is_uniform(cells: Cells, depth: Depth) -> bool:
    """Whether every integral over a cell is a multiple of one over the reference cell."""
    return cells.affine and not depth.axisymmetric


def weighted_gradient(sample: Sample, basis: Lagrange) -> Gradient:
    """The gradient at the points of a rule, times the root of their weights."""
    root = np.sqrt(sample.weights)  # (c, q)
    if is_uniform(sample.cells, sample.depth):
        table = basis.gradients(sample.xi) * (root[0] / root[0, 0])[:, None, None]
        chain = sample.inverse[:, 0] * root[:, :1, None]
    else:
        table = sample.gradients(basis) * root[..., None, None]
        chain = np.eye(table.shape[2])[None]
    return Gradient(chain, np.ascontiguousarray(table.transpose(0, 2, 3, 1)))


def stiffness_rule(cells: Cells, degree: int, depth: Depth) -> Sample:
    """A rule for the product of two gradients of polynomials of this degree."""
    return in_cells(cells, 2 * degree - 2 * is_uniform(cells, depth), depth)


def rule_size(cells: Cells, degree: int) -> int:
    """About how many points the stiffness rule has."""
    lowered = 2 * degree - 2 * cells.affine + cells.shape.dim * (cells.order - 1)
    return len(quadrature(cells.shape, lowered)[1])


def gram(rows: np.ndarray) -> np.ndarray:
    """rows rowsᵀ, for each cell."""
    columns = rows.swapaxes(-1, -2)
    # On a small matrix, BLAS's general product is twice as fast as the one that knows of symmetry.
    return rows @ (columns.copy() if rows.shape[-2] <= 64 else columns)


def moments(cells: Cells, depth: Depth, basis: Lagrange, field: Sampled) -> np.ndarray:
    """(φ_n, field_i): (c, n, i)"""
    sample = in_cells(cells, 2 * basis.degree + 2, depth)
    return sample.values(basis).swapaxes(1, 2) @ (field(sample) * sample.weights[..., None])


def add_componentwise(matrix: np.ndarray, scalar: np.ndarray) -> None:
    """Add scalar ⊗ I, which is (c, n, n) ⊗ (m, m), in place."""
    m = matrix.shape[1] // scalar.shape[1]
    for i in range(m):
        matrix[:, i::m, i::m] += scalar
