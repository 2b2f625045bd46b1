"""Adaptive quadrature, for data with a feature that is narrower than its cell or face."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from cghdg_cli.mesh.cells import Cells
from cghdg_cli.mesh.refine import children
from cghdg_cli.reference.elements import Lagrange, lagrange, quadrature
from cghdg_cli.reference.shapes import Shape
from cghdg_cli.runtime.arrays import sum_by
from cghdg_cli.runtime.threads import chunks

# Elements (p,) and reference points (p, q, dim) -> the data (p, q, m), dx/dξ (p, q), x (p, q, d)
Integrand = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, ...]]
Tabulate = Callable[[Lagrange], np.ndarray]  # a basis at some points: (c or 1, q, n)

_SEARCH = 30_000  # points spread evenly, to find a feature that the usual rule steps over
_BUDGET = 400_000  # points to follow up what they find
_TOLERANCE = 1e-4  # of the integral of the data's variation
_MISSED = 1e-3  # likewise: an error of the usual rule that is worth mending
FAINT = 1e-4  # of the data's level: a smaller variation may be that of a curved cell
_SMOOTH = 0.03  # of the mean variation: where no misfit is greater, the rule is right
_HALVINGS = 20
_PEAKS = 8


@dataclass(frozen=True)
class Parts:
    """Parts of elements, and what a rule finds in each."""

    owners: np.ndarray  # (p,)
    corners: np.ndarray  # (p, v, dim) in the owner's reference element
    shares: np.ndarray  # (p,) of its measure
    moments: np.ndarray  # (p, (1 + dim)·m) of the data, against 1 and the owner's ξ
    powers: np.ndarray  # (p, 4): the integrals of 1, |data|, |data|² and the misfit
    balls: np.ndarray  # (p, d + 1): the centre and radius in space


@cache
def _rule(shape: Shape, degree: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points, weights, and the map (q, q) from values to their misfit with a smooth function.

    Weightless points by the corners see a jump or a peak that lies outside all the others.
    """
    xi, weights = quadrature(shape, degree)
    xi = np.vstack([xi, shape.vertices + 1e-4 * (shape.centre - shape.vertices)])
    smooth = lagrange(shape, max(1, min(degree // 2, 3))).values(xi)
    misfit = np.eye(len(xi)) - smooth @ np.linalg.pinv(smooth)
    return xi, np.pad(weights, (0, len(shape.vertices))), misfit


def _coarse_beside(balls: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """The far larger parts next to some, into which a peak may reach unseen."""
    near, radii = balls[peaks], balls[:, -1:]
    gaps = np.linalg.norm(balls[:, None, :-1] - near[:, :-1], axis=2) - radii
    return np.flatnonzero(((gaps < 2 * near[:, -1]) & (radii > 3 * near[:, -1])).any(1))


class Adaptive:
    """The integrals of some data over `count` elements, as the usual rule of `degree` finds them
    and as they are."""

    def __init__(self, shape: Shape, degree: int, count: int, integrand: Integrand) -> None:
        self.shape, self.integrand, self.count = shape, integrand, count
        self.xi, self.weights, self.misfit = _rule(shape, degree)
        # All is measured from this level, lest a spot on a high background pass for nothing.
        some = np.arange(0, count, 1 + count // 50)
        self.level = np.median(integrand(some, self.xi[None])[0], (0, 1))
        whole = np.broadcast_to(shape.vertices, (count, *shape.vertices.shape))
        self.usual = parts = self._survey(np.arange(count), whole, np.ones(count))
        cost = len(self.xi) << shape.dim  # of halving a part
        owners, corners, shares = parts.owners, parts.corners, parts.shares
        while len(owners) * cost <= _SEARCH:
            owners, corners, shares = self._halves(owners, corners, shares)
        if len(owners) > count:
            parts = self._survey(owners, corners, shares)
        left = _BUDGET // cost
        for _ in range(_HALVINGS):
            size, measure, misfit = self._size(parts), parts.powers[:, 0], parts.powers[:, 3]
            smooth = (misfit <= _SMOOTH * size * measure / measure.sum()).all()
            worst = np.argsort(-misfit, kind="stable")[: max(left, 0) // 2]
            worst = worst[misfit[worst] > 0.01 * misfit.max()]
            if smooth or misfit.sum() <= _TOLERANCE * size or not len(worst):
                break
            worst = np.union1d(worst, _coarse_beside(parts.balls, worst[:_PEAKS]))
            parts, left = self._refined(parts, worst), left - len(worst)
        self.parts = parts

    def _size(self, parts: Parts) -> float:
        """The integral of the data's variation, or of a part of its level if that is more."""
        measure, variation = parts.powers[:, :2].sum(0)
        return max(variation, FAINT * np.linalg.norm(self.level) * measure)

    def _halves(self, owners: np.ndarray, corners: np.ndarray, shares: np.ndarray) -> tuple:
        nodes = Cells(self.shape, 1, corners).map(lagrange(self.shape, 2).nodes)
        halves, many = nodes[:, children(self.shape)], 2**self.shape.dim
        return owners.repeat(many), np.concatenate(halves), shares.repeat(many) / many

    def _sample(self, owners: np.ndarray, corners: np.ndarray, shares: np.ndarray) -> tuple:
        """The points (p, q, dim), the data there (p, q, m), the weights (p, q), and x (p, q, d)."""
        xi = Cells(self.shape, 1, corners).map(self.xi)
        data, jacobian, x = self.integrand(owners, self.xi[None] if shares.min() == 1 else xi)
        return xi, data - self.level, jacobian * self.weights * shares[:, None], x

    def _survey(self, owners: np.ndarray, corners: np.ndarray, shares: np.ndarray) -> Parts:
        moments, powers, balls = [], [], []
        for rows in chunks(len(owners), 20 * len(self.xi)):
            xi, data, weights, x = self._sample(owners[rows], corners[rows], shares[rows])
            tests = np.concatenate([weights[..., None], weights[..., None] * xi], axis=2)
            moments.append((tests.swapaxes(1, 2) @ data).reshape(len(rows), -1))
            size, measure = np.linalg.norm(data, axis=2), weights.sum(1)
            misfit = np.abs(self.misfit @ data).mean((1, 2)) * measure
            integrals = (weights * size).sum(1), (weights * size**2).sum(1)
            powers.append(np.column_stack([measure, *integrals, misfit]))
            ends = x[:, -len(self.shape.vertices) :]
            radii = np.linalg.norm(ends - ends.mean(1, keepdims=True), axis=2).max(1)
            balls.append(np.column_stack([ends.mean(1), radii]))
        return Parts(owners, corners, shares, *map(np.vstack, (moments, powers, balls)))

    def _refined(self, parts: Parts, rows: np.ndarray) -> Parts:
        new = self._survey(
            *self._halves(parts.owners[rows], parts.corners[rows], parts.shares[rows])
        )
        pairs = zip(vars(parts).values(), vars(new).values())
        return Parts(*(np.concatenate([np.delete(old, rows, 0), more]) for old, more in pairs))

    def totals(self) -> tuple[float, float, np.ndarray]:
        """The integrals of 1, of the data's square, and of the data (m,)."""
        measure, _, square, _ = self.parts.powers.sum(0)
        above = self.parts.moments.sum(0)[: len(self.level)]
        integral = above + self.level * measure
        return measure, square + self.level @ (above + integral), integral

    def missed(self) -> np.ndarray:
        """The elements in which the usual rule goes wrong, if that matters to the whole."""
        true = sum_by(self.parts.owners, self.parts.moments, self.count)
        errors = np.abs(true - self.usual.moments).max(1)
        allowed = _MISSED * self._size(self.parts)
        rising = np.argsort(errors, kind="stable")
        harmless = np.cumsum(errors[rising]) <= (0.1 if errors.sum() > allowed else 1) * allowed
        return np.sort(rising[~harmless])

    def project(self, elements: np.ndarray, basis: Lagrange) -> tuple[np.ndarray, np.ndarray]:
        """The data's L2 projection (e, n, m), and the integral of the square of the rest (e,)."""
        parts, n = self.parts, len(basis)
        xi, weights = quadrature(self.shape, 2 * basis.degree + 4)
        weights = weights * self.integrand(elements, xi[None])[1]
        mass = (basis.values(xi).T * weights[:, None]) @ basis.values(xi)
        own = np.flatnonzero(np.isin(parts.owners, elements))
        slots, sums = np.searchsorted(elements, parts.owners), []
        for rows in chunks(own, 4 * n * len(self.xi)):
            xi, data, weights, _ = self._sample(
                parts.owners[rows], parts.corners[rows], parts.shares[rows]
            )
            tested = basis.values(xi).swapaxes(1, 2) @ (data * weights[..., None])
            sums.append(sum_by(slots[rows], tested, len(elements)))
        moments = np.sum(sums, 0)
        fit = np.linalg.solve(mass, moments)
        squares = np.bincount(slots[own], parts.powers[own, 2], len(elements))
        return fit + self.level, squares - (fit * moments).sum((1, 2))


@dataclass(frozen=True)
class Fit:
    """Polynomials that stand in for some data in a few elements of one shape."""

    elements: np.ndarray  # (e,) rising
    basis: Lagrange
    values: np.ndarray  # (e, n, m)

    def mend(self, data: np.ndarray, elements: np.ndarray, tabulate: Tabulate) -> np.ndarray:
        """The data (c, q, ...) at points of any elements, with that in ours replaced."""
        if len(rows := np.flatnonzero(np.isin(elements, self.elements))):
            table = np.broadcast_to(tabulate(self.basis), (*data.shape[:2], len(self.basis)))
            own = table[rows] @ self.values[np.searchsorted(self.elements, elements[rows])]
            data = np.array(data)
            data[rows] = own.reshape(len(rows), *data.shape[1:])
        return data
