"""The geometry of a batch of cells of one shape: the map from the reference cell, and back."""

from dataclasses import dataclass

import numpy as np

from cghdg_cli.reference.elements import Lagrange, lagrange, quadrature
from cghdg_cli.reference.shapes import Shape, cross


def invert(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Inverses and determinants of (..., d, d) by cofactors: far faster than LAPACK's calls."""
    d = matrix.shape[-1]
    a = np.ascontiguousarray(np.moveaxis(matrix, (-2, -1), (0, 1)))  # long rows are the fast ones
    adjugate = np.empty_like(a, dtype=float)
    for i, j in np.ndindex(d, d):
        if d == 2:
            adjugate[j, i] = (-1) ** (i + j) * a[1 - i, 1 - j]
        else:
            adjugate[j, i] = a[i - 2, j - 2] * a[i - 1, j - 1] - a[i - 2, j - 1] * a[i - 1, j - 2]
    determinant = (adjugate[0] * a[:, 0]).sum(0)
    with np.errstate(divide="ignore", invalid="ignore"):
        adjugate /= determinant
    return np.ascontiguousarray(np.moveaxis(adjugate, (0, 1), (-2, -1))), determinant


@dataclass(frozen=True)
class Cells:
    """Reference points `xi` are (q, dim), the same in every cell, or (c, q, dim)."""

    shape: Shape
    order: int
    coords: np.ndarray  # (c, n, d), at the nodes of lagrange(shape, order)
    thickness: np.ndarray | None = None  # (c,) of plane cells, where it is not the whole body's

    def __len__(self) -> int:
        return len(self.coords)

    def __getitem__(self, rows: np.ndarray | slice) -> "Cells":
        thickness = None if self.thickness is None else self.thickness[rows]
        return Cells(self.shape, self.order, self.coords[rows], thickness)

    @property
    def basis(self) -> Lagrange:
        return lagrange(self.shape, self.order)

    @property
    def affine(self) -> bool:
        return self.shape.simplex and self.order == 1

    @property
    def local(self) -> np.ndarray:
        """The coordinates from each cell's first node, which keeps digits far from the origin."""
        return self.coords - self.coords[:, :1]

    def map(self, xi: np.ndarray) -> np.ndarray:
        """(c, q, d)"""
        return self.coords[:, :1] + self.basis.values(xi) @ self.local

    def tangents(self, xi: np.ndarray) -> np.ndarray:
        """(c, q, dim, d): ∂x/∂ξ, the transposed Jacobian. q is 1 where it is constant."""
        if self.affine:
            return self.local[:, None, 1:]
        return self.combine(self.basis.gradients(xi if xi.ndim == 3 else xi[None]))

    def combine(self, gradients: np.ndarray) -> np.ndarray:
        """The tangents, from the gradients (c or 1, q, dim, n) of the geometry's basis."""
        rows = gradients.reshape(len(gradients), -1, gradients.shape[3]) @ self.local
        return rows.reshape(len(self), *gradients.shape[1:3], self.coords.shape[2])

    def determinants(self, xi: np.ndarray) -> np.ndarray:
        return invert(self.tangents(xi))[1]

    def measures(self) -> np.ndarray:
        xi, weights = quadrature(self.shape, self.shape.dim * self.order)
        return np.abs((self.determinants(xi) * weights).sum(1))

    def sizes(self) -> np.ndarray:
        """The diagonal of each cell's bounding box."""
        return np.linalg.norm(np.ptp(self.coords, axis=1), axis=1)

    def with_order(self, order: int) -> "Cells":
        return Cells(self.shape, order, self.map(lagrange(self.shape, order).nodes), self.thickness)

    def pull_back(self, x: np.ndarray) -> np.ndarray:
        """The reference points (c, q, dim) nearest to `x` (c, q, d), by Gauss-Newton steps."""
        xi = np.tile(self.shape.centre, (*x.shape[:2], 1))
        target, moving = x - self.coords[:, :1], np.arange(len(self))
        for _ in range(1 if self.affine else 30):
            cells, before = self[moving], xi[moving]
            miss = target[moving] - self.basis.values(before) @ cells.local
            tangents = cells.tangents(before)
            if self.shape.dim < x.shape[2]:  # a face: the step along its normal is dropped
                tangents = np.concatenate([tangents, cross(tangents)[:, :, None]], axis=2)
            with np.errstate(invalid="ignore"):
                step = (miss[:, :, None] @ invert(tangents)[0])[:, :, 0, : self.shape.dim]
            # Far outside a cell its map means nothing, and may fold.
            xi[moving] = np.clip(before + np.nan_to_num(step), -0.3, 1.3)
            moving = moving[np.abs(xi[moving] - before).max((1, 2)) > 1e-9]
            if not len(moving):
                break
        return xi
