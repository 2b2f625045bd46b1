"""The projection Π: integrals over links, summed into joints and put in orthonormal functions."""

from dataclasses import dataclass

import numpy as np

from cghdg_cli.runtime.arrays import sum_by

_UNSEEN = 1e-13  # the part of a trace space that a sliver of overlap cannot tell from zero


def for_components(scalar: np.ndarray, m: int) -> np.ndarray:
    """(g, a, b) -> (g, a·i, b·i)"""
    g, a, b = scalar.shape
    return (scalar[:, :, None, :, None] * np.eye(m)[:, None]).reshape(g, a * m, b * m)


@dataclass(frozen=True)
class Projected:
    """A batch of joints in functions a that span Π's range. A map of their unknowns z is
    (g, a·i, z + 1): its last column is what it gives at z = 0."""

    jump: np.ndarray  # the map to the coefficients of [u]
    traction: np.ndarray  # the map to the moments of Nᵀσ
    mass: np.ndarray  # (g, a·i, a·i)
    stiffness: np.ndarray | None  # (g, a·i, a·i), of a compliant layer
    to_moments: np.ndarray  # (g, t, a): from coefficients to plain moments


class Moments:
    """Integrals against test functions t, summed over the links of each of g joints.

    Π is orthogonal on the reference face, so the jump has *plain* weights, with no area element.
    On a warped face n dS is a polynomial and n is not: only so does a uniform stress do no work on
    what Π drops.
    """

    def __init__(self, count: int, width: int, m: int) -> None:
        self.count, self.width, self.m = count, width, m
        self._sums: dict[str, np.ndarray] = {}

    def batch(
        self, rows: np.ndarray, functions: np.ndarray, plain: np.ndarray, weights: np.ndarray
    ) -> "Tests":
        """Start on p links of the joints `rows`: functions (p or 1, q, t) and weights (p, q)."""
        plain, true = ((functions * w[..., None]).swapaxes(1, 2) for w in (plain, weights))
        self.add("plain_mass", rows, plain @ functions)
        self.add("mass", rows, true @ functions)
        return Tests(self, rows, functions, plain, true)

    def add(
        self, name: str, rows: np.ndarray, values: np.ndarray, columns: np.ndarray | None = None
    ) -> None:
        """Add `values` (p, ...) to the joints `rows`, or (p, n, ...) to their nodes `columns`."""
        if columns is None:
            sums = sum_by(rows, values, self.count)
        else:
            slots = (self.width + 1) * rows[:, None] + columns
            sums = sum_by(slots, values, self.count * (self.width + 1))
            sums = sums.reshape(self.count, self.width + 1, *values.shape[2:])
        self._sums[name] = self._sums[name] + sums if name in self._sums else sums

    def projected(self) -> Projected:
        sums, m, size = self._sums, self.m, self.width * self.m + 1
        values, vectors = np.linalg.eigh(sums["plain_mass"])
        seen = values > _UNSEEN * values[:, -1:]
        basis = vectors * (seen / np.sqrt(np.where(seen, values, 1.0)))[:, None]  # (g, t, a)
        turn, (g, t) = basis.swapaxes(1, 2), seen.shape

        def as_map(name: str) -> np.ndarray | float:
            if name not in sums:
                return 0.0
            turned = turn @ sums[name].transpose(0, 2, 3, 1, 4).reshape(g, t, -1)
            return turned.reshape(g, t * m, -1)[..., :size]

        jump = for_components(turn @ sums["values"].swapaxes(1, 2), m)[..., :size]
        stiffness = sums.get("stiffness")
        if stiffness is not None:
            wide = for_components(basis, m)
            stiffness = wide.swapaxes(1, 2) @ stiffness @ wide
            stiffness += for_components(~seen[:, None] * np.eye(t), m)  # lest it be singular
        return Projected(
            jump + as_map("jump") if "jump" in sums else jump,
            np.broadcast_to(as_map("traction"), jump.shape),
            for_components(turn @ sums["mass"] @ basis, m),
            stiffness,
            sums["plain_mass"] @ basis,
        )


@dataclass(frozen=True)
class Tests:
    """The test functions on a batch of links. What is tested is given at their points: on the
    nodes `columns` (p, n) as (p, q, i, n, m), or with no columns as (p, q, i) for z = 0."""

    sums: Moments
    rows: np.ndarray  # (p,)
    functions: np.ndarray  # (p or 1, q, t)
    plain: np.ndarray  # (p, t, q), with their weights
    true: np.ndarray

    def add_values(self, columns: np.ndarray, values: np.ndarray) -> None:
        """A part (p, q, n) of the jump that is alike in all components."""
        self.sums.add("values", self.rows, (self.plain @ values).swapaxes(1, 2), columns)

    def add_jump(self, columns: np.ndarray | None, values: np.ndarray) -> None:
        self._add("jump", self.plain, columns, values)

    def add_traction(self, columns: np.ndarray | None, values: np.ndarray) -> None:
        self._add("traction", self.true, columns, values)

    def add_stiffness(self, values: np.ndarray) -> None:
        """(p, q, i, m)"""
        p, t, q = self.true.shape
        trials = values[..., None, :] * self.functions[:, :, None, :, None]  # (p, q, i, t, m)
        size = t * self.sums.m
        self.sums.add(
            "stiffness", self.rows, (self.true @ trials.reshape(p, q, -1)).reshape(p, size, size)
        )

    def _add(
        self, name: str, tests: np.ndarray, columns: np.ndarray | None, values: np.ndarray
    ) -> None:
        p, t, q = tests.shape
        if columns is None:
            columns = np.full((p, 1), self.sums.width)
            values = values[..., None, None] * np.eye(self.sums.m)[0]
        moments = (tests @ values.reshape(p, q, -1)).reshape(p, t, *values.shape[2:])
        self.sums.add(name, self.rows, np.moveaxis(moments, 3, 1), columns)
