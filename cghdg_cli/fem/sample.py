"""A batch of cells seen at points: all that a solver core learns of geometry."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cghdg_cli.mesh.cells import Cells, invert
from cghdg_cli.reference.elements import Lagrange, quadrature
from cghdg_cli.reference.shapes import Shape, frames, normals
from cghdg_cli.runtime.threads import Lazy


@dataclass(frozen=True)
class Depth:
    """How a 2D mesh becomes a body: by a thickness, or by a full turn about the y axis."""

    thickness: float = 1.0
    axisymmetric: bool = False


FLAT = Depth()


class Sample:
    """Cells at the reference points `xi`, which are (q, dim), or (c, q, dim) if they differ.

    With `pick` (c,), `xi` is a short table from which each cell takes one entry.
    An axis of length 1 in a result stands for all cells, or for all points.
    """

    weights: np.ndarray  # (c, q), where the points are those of a quadrature rule
    normals: np.ndarray  # (c, q, d) outward, where they lie on a face

    def __init__(
        self, cells: Cells, xi: np.ndarray, depth: Depth = FLAT, pick: np.ndarray | None = None
    ) -> None:
        self.cells, self.depth = cells, depth
        self.xi = xi[None] if xi.ndim == 2 else xi
        self._pick = pick if len(self.xi) > 1 else None

    def _table(self, tabulate: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        table = tabulate(self.xi)
        return table if self._pick is None else table[self._pick]

    @Lazy
    def x(self) -> np.ndarray:
        """(c, q, d)"""
        return self.cells.coords[:, :1] + self.values(self.cells.basis) @ self.cells.local

    @Lazy
    def _jacobian(self) -> tuple[np.ndarray, np.ndarray]:
        if self.cells.affine:
            return invert(self.cells.tangents(self.xi))
        return invert(self.cells.combine(self._table(self.cells.basis.gradients)))

    @property
    def inverse(self) -> np.ndarray:
        """(c, q, d, dim): ∂ξ/∂x"""
        return self._jacobian[0]

    @property
    def volume_element(self) -> np.ndarray:
        """(c, q)"""
        return np.abs(self._jacobian[1])

    @Lazy
    def on_axis(self) -> np.ndarray:
        """(c, q)"""
        return self.x[..., 0] <= 1e-9 * self.cells.coords[..., 0].max(1, keepdims=True)

    @Lazy
    def extent(self) -> np.ndarray | float:
        """What every integral is weighted with: the thickness, or the circumference."""
        if self.depth.axisymmetric:
            return np.where(self.on_axis, 0.0, 2 * np.pi * self.x[..., 0])
        if self.cells.thickness is not None and self.depth is not FLAT:
            return self.cells.thickness[:, None]
        return self.depth.thickness

    def values(self, basis: Lagrange) -> np.ndarray:
        """(c, q, n)"""
        return self._table(basis.values)

    def gradients(self, basis: Lagrange, u: np.ndarray | None = None) -> np.ndarray:
        """(c, q, j, n); or (c, q, j, i), of the field with the coefficients u (c, n, i).

        Axisymmetry has one more "derivative", the value over the radius.
        """
        table = self._table(basis.gradients)
        if u is not None:
            rows = table.reshape(len(table), -1, len(basis)) @ u
            table = rows.reshape(len(u), *table.shape[1:3], u.shape[2])
        gradients = np.einsum("...jk,...kn->...jn", self.inverse, table)
        if not self.depth.axisymmetric:
            return gradients
        axis = self.on_axis[..., None]
        radius = np.where(axis, 1.0, self.x[..., :1])
        values = self.values(basis) if u is None else self.values(basis) @ u
        hoop = np.where(axis, gradients[:, :, 0], values / radius)
        return np.concatenate([gradients, hoop[:, :, None]], axis=2)


class FaceSample(Sample):
    @Lazy
    def x(self) -> np.ndarray:
        """A coordinate within round-off of a node's is the node's. Otherwise a face in y = 0 would
        fall on either side of a user's `y > 0`, `sqrt(y)` or `atan2(y, x)`."""
        x, coords = super().x, self.cells.coords
        noise = 1e-14 * np.abs(coords).max(1, keepdims=True)
        for node in coords.swapaxes(0, 1)[:, :, None]:
            x = np.where(np.abs(x - node) <= noise, node + 0.0, x)
        return x


def rule_degree(cells: Cells, degree: int, depth: Depth) -> int:
    """The degree of a rule that leaves room for the geometry beside an integrand's own degree."""
    return degree + cells.shape.dim * (cells.order - 1) + depth.axisymmetric * cells.order


def in_cells(cells: Cells, degree: int, depth: Depth = FLAT) -> Sample:
    """The cells at the points of a rule for integrands of this degree."""
    xi, weights = quadrature(cells.shape, rule_degree(cells, degree, depth))
    sample = Sample(cells, xi, depth)
    sample.weights = weights * sample.volume_element * sample.extent
    return sample


def on_faces(
    cells: Cells,
    face: Shape,
    placement: np.ndarray,
    eta: np.ndarray,
    weights: np.ndarray | float = 1.0,
    depth: Depth = FLAT,
) -> Sample:
    """The cells at the points `eta` of one face each, with these weights on the reference face."""
    origin, axes = frames(cells.shape, face)
    if eta.ndim == 2:
        used, pick = np.unique(placement, return_inverse=True)
        sample = FaceSample(cells, origin[used] + eta @ axes[used], depth, pick)
    else:
        sample = FaceSample(cells, origin[placement] + eta @ axes[placement], depth)
    # Nanson's formula: n dS = |det J| J⁻ᵀ n_ref dS_ref.
    reference = normals(cells.shape, face)[0][placement]
    normal = np.einsum("cqjk,ck->cqj", sample.inverse, reference)
    length = np.sqrt(np.einsum("cqj,cqj->cq", normal, normal))
    shape = (len(cells), eta.shape[-2])
    sample.normals = np.broadcast_to(normal / length[..., None], (*shape, cells.shape.dim))
    area = weights * length * sample.volume_element * sample.extent
    sample.weights = np.broadcast_to(area, shape)
    return sample
