"""Materials whose λ is infinite, or so large that forming it would cost many digits.

D keeps a moderate λ₀, and a pressure p in each cell stands in for the `excess`:

    σ = D (ε - ε₀) - p I,    tr (ε - ε₀) + p / excess = 0.

With C the discrete divergence, the field is u₀ + K⁻¹ Cᵀ p. So p solves

    (C K⁻¹ Cᵀ + 1 / excess) p = tr ε₀ - C u₀.

That matrix is nearly 1 / λ₀, except for the long waves in a thin bonded layer. Conjugate
gradients take a few steps, each one solve.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from cghdg_cli.engine.unknowns import Unknowns, sparse_sum
from cghdg_cli.errors import InputError, SolveError
from cghdg_cli.fem.sample import Sample
from cghdg_cli.methods.hdg import LocalProblems
from cghdg_cli.problem.problem import CellField, Problem
from cghdg_cli.reference.elements import lagrange
from cghdg_cli.runtime.arrays import components, sum_by
from cghdg_cli.runtime.progress import Progress

_MOST_STEPS = 500
_ROUND_OFF = 1e-15  # of the terms that cancel in C u
_SHUT = 1e-7  # the share of a uniform pressure's forces that may act on free unknowns
_SQUEEZED = 1e-3  # the share of the volumes in and out that rounded data may leave over


class Corrected(NamedTuple):
    fields: np.ndarray  # (k, count, m)
    pressures: np.ndarray  # (k, p), in each cell's orthonormal basis


class Pressures:
    def __init__(self, unknowns: Unknowns) -> None:
        self.unknowns, self.team, problem = unknowns, unknowns.team, unknowns.problem
        self.sizes = np.zeros(problem.mesh.cell_count, dtype=int)
        for patch in unknowns.operator.space.patches:
            if (domain := problem.domains[patch.domain]).material.excess:
                self.sizes[patch.cells] = len(lagrange(patch.shape, domain.degree))
        self.first, self.count = np.cumsum(self.sizes) - self.sizes, int(self.sizes.sum())
        self.cell = np.repeat(np.arange(len(self.sizes)), self.sizes)  # of each pressure
        materials = [domain.material for domain in problem.domains]
        table = np.array([[m.D.max(), 1 / (m.excess or 1)] for m in materials])
        self.lam, self.slack = table[problem.domain_of[self.cell]].T  # about λ₀, and 1 / excess
        self.uniform = np.zeros(self.count)  # p = 1
        blocks = []
        for rows, columns, values, uniform in self._in_cells(self._divergence):
            blocks.append((rows, columns, values))
            self.uniform[rows] = uniform
        self.uniform = self.team.sum(self.uniform)
        self.C = sparse_sum(blocks, (self.count, unknowns.count * unknowns.m))  # of our own cells
        self.region = self._regions()
        self._shut: dict[int | None, np.ndarray] = {}

    @property
    def reduction(self) -> float:
        """Of the residual in statics. It starts a hundredth of the field's size in energy."""
        operator = self.unknowns.operator
        return operator.options.tolerance * (100 if operator.linear.report.iterations else 1)

    def of(self, cells: np.ndarray) -> np.ndarray:
        return self.first[cells, None] + np.arange(self.sizes[cells[0]])

    def _in_cells(self, work: Callable[[LocalProblems], tuple]) -> Iterator[tuple]:
        operator = self.unknowns.operator
        for index in operator.our_patches(hybrid=True):
            if self.sizes[operator.space.patches[index].cells[0]]:
                yield from operator.in_cells(index, work)

    def _divergence(self, local: LocalProblems) -> tuple[np.ndarray, ...]:
        trace = np.tensordot(local.material.dilation, local.physics.B, 1)[None]  # (1, j, i)
        nodes, m = np.hstack([self.unknowns.of(local.cells), local.nodes]), self.unknowns.m
        columns = (nodes[..., None] * m + np.arange(m)).reshape(len(nodes), -1)
        to_nodes = local.lifting.orthonormal.swapaxes(1, 2)
        uniform = np.linalg.solve(to_nodes, np.ones((*to_nodes.shape[:2], 1)))[..., 0]
        values = local.lifting.gradient.strains(trace).swapaxes(1, 2)
        return self.of(local.cells), columns, values, uniform

    def divergence(self, fields: np.ndarray) -> np.ndarray:
        """C u: (k, p)"""
        return self.team.sum(self.C @ fields.reshape(len(fields), -1).T).T

    def forces(self, pressures: np.ndarray) -> np.ndarray:
        """Cᵀ p: (k, count, m)"""
        return self.team.sum(self.C.T @ pressures.T).T.reshape(len(pressures), -1, self.unknowns.m)

    def _regions(self) -> np.ndarray:
        """(p,): a label for the pressures of each connected region."""
        problem = self.unknowns.problem
        cells = problem.mesh.faces.cells
        pairs = np.vstack(
            [cells[cells[:, 1] >= 0], *(cells[t.overlaps.faces, 0] for t in problem.ties)]
        )
        labels = components(len(self.sizes), *pairs[(self.sizes[pairs] > 0).all(1)].T)
        return np.unique(labels[self.cell], return_inverse=True)[1]

    def _per_region(self, values: np.ndarray) -> np.ndarray:
        """(k, p) -> (k, regions)"""
        return sum_by(self.region, values.T, self.region.max() + 1).T

    def shut_in(self, held: int | None = None) -> np.ndarray:
        """(regions,): those that are incompressible, and whose volume no unknown can change."""
        if held not in self._shut:
            self._shut[held] = self._find_shut(held) if self.count else np.zeros(0, dtype=bool)
        return self._shut[held]

    def _find_shut(self, held: int | None) -> np.ndarray:
        operator = self.unknowns.operator
        (forces,) = self.forces(self.uniform[None])
        free, count = forces.copy(), operator.space.count
        free[:count] = self.unknowns.across_ties(free[None, :count])[0]
        operator.system.constraints.project(free[:count])
        for index, (bond, (_, rigid)) in enumerate(zip(operator.bonds, operator.problem.rigid)):
            if index != held:
                pushed = np.tensordot(bond.motions, forces[bond.nodes], 2) * rigid.free
                free[bond.nodes] += np.tensordot(pushed, bond.gauges, 1)
        loose, total = self._per_region(
            self._gross(np.array([free, forces])) * np.abs(self.uniform)
        )
        return (loose <= _SHUT * total) & (self._per_region(self.slack[None])[0] == 0)

    def _gross(self, fields: np.ndarray) -> np.ndarray:
        """|C| |u|: (k, p)"""
        return self.team.sum(abs(self.C) @ np.abs(fields).reshape(len(fields), -1).T).T

    def thermal(self, problem: Problem) -> np.ndarray:
        """tr ε₀: (p,)"""

        def work(local: LocalProblems) -> tuple[np.ndarray, np.ndarray]:
            strain = local.initial_strain(problem.domains[local.domain])
            return self.of(local.cells), strain @ local.material.dilation

        change = np.zeros(self.count)
        for rows, values in self._in_cells(work):
            change[rows] = values
        return self.team.sum(change)

    def name_region(self, region: int) -> str:
        problem, cells = self.unknowns.problem, self.cell[self.region == region]
        names = ", ".join(
            f"'{problem.domains[d].name}'" for d in np.unique(problem.domain_of[cells])
        )
        return (
            f"The incompressible material of {names} (with {problem.mesh.describe_cell(cells[0])})"
        )

    def _mean_where_shut(
        self, residual: np.ndarray, noise: np.ndarray, held: int | None
    ) -> np.ndarray:
        """The part of the residual that no pressure can change. More than a trace is refused."""
        if not (shut := self.shut_in(held)).any():
            return np.zeros_like(residual)
        in_cells = sum_by(self.cell, (residual * self.uniform).T, len(self.sizes))
        gross = self._per_region(np.abs(in_cells[self.cell].T) / self.sizes[self.cell])
        net = self._per_region(residual * self.uniform) * shut
        floor = 1e6 * self._per_region(noise * np.abs(self.uniform))
        if (bad := np.abs(net) > _SQUEEZED * gross + floor).any():
            case, region = np.argwhere(bad)[0]
            raise InputError(
                f"{self.name_region(region)} is shut in on all sides, but the prescribed motion or "
                f"heating would change its volume by {abs(net[case, region]):.3g}. Leave a face "
                "free, or give the material its real `bulk_modulus`.",
                ("boundaries",),
            )
        return (net / self._per_region(self.uniform[None] ** 2))[:, self.region] * self.uniform

    def correct(
        self,
        fields: np.ndarray,
        reduction: float,
        progress: Progress,
        thermal: np.ndarray | float = 0.0,
        held: int | None = None,
    ) -> Corrected:
        """From the fields u₀ that have no pressure, with the residual cut by `reduction`."""
        fields, p = fields.copy(), np.zeros((len(fields), self.count))
        if not self.count:
            return Corrected(fields, p)
        noise = _ROUND_OFF * self._gross(fields)
        r = thermal - self.divergence(fields)
        fixed = self._mean_where_shut(r, noise, held)
        r -= fixed
        direction, rho = r * self.lam, r**2 @ self.lam
        goal = np.maximum(reduction**2 * rho, noise**2 @ self.lam)
        for _ in range(_MOST_STEPS):
            if not len(left := np.flatnonzero(rho > goal)):
                return Corrected(fields, p - self.lam * fixed)
            d = direction[left]
            # Each step is smaller than the last, so an iterative solver may stop sooner.
            tolerance = min(1e-2, float(np.sqrt(goal[left] / rho[left]).min()))
            moved = self.unknowns.respond(self.forces(d), tolerance, progress, held)
            product = self.divergence(moved) + self.slack * d
            step = rho[left] / (d * product).sum(1)
            p[left] += step[:, None] * d
            fields[left] += step[:, None, None] * moved
            r[left] -= step[:, None] * product
            before, rho[left] = rho[left], r[left] ** 2 @ self.lam
            direction[left] = r[left] * self.lam + (rho[left] / before)[:, None] * d
        raise SolveError(
            "The pressure in the incompressible material does not settle. Check that it can move "
            "as the supports demand, or give it its real `bulk_modulus`."
        )

    def under(self, problem: Problem, p: np.ndarray) -> Problem:
        """The problem with the pressure (p,) that was found."""

        def work(local: LocalProblems) -> tuple[np.ndarray, np.ndarray]:
            rows = self.of(local.cells)
            return rows, (p[rows][:, None] @ local.lifting.orthonormal)[:, 0]

        at_nodes = np.zeros(self.count)
        for rows, values in self._in_cells(work):
            at_nodes[rows] = values

        def pressure(cells: np.ndarray, sample: Sample) -> np.ndarray:
            basis = lagrange(
                sample.cells.shape, problem.domains[problem.domain_of[cells[0]]].degree
            )
            return sample.values(basis) @ at_nodes[self.of(cells), None]

        fields: list[CellField | None]
        fields = [pressure if domain.material.excess else None for domain in problem.domains]
        return problem.with_fields(pressure=fields)
