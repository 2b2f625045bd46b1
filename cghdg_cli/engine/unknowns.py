"""All unknowns as one vector: the global nodes, and then those inside HDG cells.

Inertia and a cell's pressure act inside cells. On this vector the Operator is simply K⁻¹, before
any condensation, and they are sparse matrices beside it.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from cghdg_cli.engine.operator import Operator
from cghdg_cli.fem.sample import Sample, in_cells
from cghdg_cli.methods.coupling.mortar import Mortar
from cghdg_cli.methods.hdg import LocalProblems
from cghdg_cli.problem.problem import CellField, Problem
from cghdg_cli.reference.elements import lagrange
from cghdg_cli.runtime.arrays import sum_by
from cghdg_cli.runtime.progress import Progress
from cghdg_cli.runtime.threads import chunks, each

Block = tuple[np.ndarray, np.ndarray, np.ndarray]  # rows (e, a), columns (e, b), values (e, a, b)


def sparse_sum(blocks: Iterable[Block], shape: tuple[int, int]) -> sparse.csr_array:
    listed = [np.broadcast_arrays(r[:, :, None], c[:, None], v) for r, c, v in blocks]
    if not listed:
        return sparse.csr_array(shape)
    rows, columns, values = (np.concatenate([a.ravel() for a in like]) for like in zip(*listed))
    return sparse.csr_array((values, (rows, columns)), shape)


class Unknowns:
    """Fields are (k, count, m), whole on every member of the team."""

    def __init__(self, operator: Operator) -> None:
        self.operator, self.team, space = operator, operator.team, operator.space
        self.problem, self.m = operator.problem, operator.problem.physics.components
        self.count = space.count
        self._of_patch = []  # (c, n): the nodes of u
        for patch in space.patches:
            nodes = patch.nodes
            if (domain := self.problem.domains[patch.domain]).hybrid:
                size = len(nodes) * len(lagrange(patch.shape, domain.field_degree))
                nodes = self.count + np.arange(size, dtype=np.int32).reshape(len(nodes), -1)
                self.count += size
            self._of_patch.append(nodes)

    def of(self, cells: np.ndarray) -> np.ndarray:
        """(c, n): the nodes of u in cells of one patch."""
        space = self.operator.space
        return self._of_patch[space.patch_of[cells[0]]][space.row_of[cells]]

    def in_cells(self, work: Callable[[LocalProblems], tuple]) -> Iterator[tuple]:
        for patch in self.operator.our_patches(hybrid=True):
            yield from self.operator.in_cells(patch, work)

    def _completed(
        self, values: np.ndarray, load: Callable[[LocalProblems], np.ndarray]
    ) -> np.ndarray:
        def work(local: LocalProblems) -> tuple[np.ndarray, np.ndarray]:
            return self.of(local.cells), local.field(load(local), values[:, local.nodes])

        fields = np.zeros((len(values), self.count, self.m))
        for nodes, u in self.in_cells(work):
            fields[:, nodes] = u
        fields = self.team.sum(fields)
        fields[:, : values.shape[1]] = values
        return fields

    def complete(self, problem: Problem, values: np.ndarray) -> np.ndarray:
        """From the global values (k, nodes, m), under the problem's loads inside the cells."""

        def load(local: LocalProblems) -> np.ndarray:
            domain = problem.domains[local.domain]
            return local.load(domain, local.initial_strain(domain))[None, :, local.u]

        return self._completed(values, load)

    @cached_property
    def _passing(self) -> sparse.csr_array | None:
        operator, size = self.operator, self.operator.space.count * self.m
        if not (
            mortars := [each for each in operator.system.couplings if isinstance(each, Mortar)]
        ):
            return None
        return sparse_sum((b for each in mortars for b in each.passing(operator.own)), (size, size))

    def across_ties(self, forces: np.ndarray) -> np.ndarray:
        """Cells' forces on the global nodes (k, nodes, m), as the system takes them: those on a
        trace that is another's projection act on that other."""
        if self._passing is None:
            return forces
        passed = self.team.sum(self._passing @ forces.reshape(len(forces), -1).T)
        return forces + passed.T.reshape(forces.shape)

    def respond(
        self, forces: np.ndarray, tolerance: float, progress: Progress, held: int | None = None
    ) -> np.ndarray:
        """K⁻¹ forces"""

        def load(local: LocalProblems) -> np.ndarray:
            return forces[:, self.of(local.cells)]

        count = self.operator.space.count
        passed = np.zeros((count, len(forces), self.m))
        parts = self.in_cells(lambda local: (local.nodes, local.passed_on(load(local))))
        if listed := [(n.ravel(), f.reshape(len(f), -1, self.m).swapaxes(0, 1)) for n, f in parts]:
            nodes, values = map(np.concatenate, zip(*listed))
            passed = sum_by(nodes, values, count)
        condensed = forces[:, :count] + self.team.sum(passed).swapaxes(0, 1)
        condensed = np.ascontiguousarray(self.across_ties(condensed))
        values = self.operator.respond(condensed, tolerance, progress, held)
        return self._completed(values, load)

    def gram(self, weights: Sequence[float]) -> Callable[[np.ndarray], np.ndarray]:
        """The product with the matrix of (v, w u), for a weight w in each domain."""
        operator, problem = self.operator, self.problem

        def block(cells: np.ndarray) -> Block:
            geometry, index = problem.mesh.geometry(cells), problem.domain_of[cells[0]]
            basis = lagrange(geometry.shape, problem.domains[index].field_degree)
            sample = in_cells(geometry, 2 * basis.degree + 2, problem.depth)  # a source's rule
            values = sample.values(basis)
            tests = values.swapaxes(1, 2) * (weights[index] * sample.weights)[:, None]
            return self.of(cells), self.of(cells), tests @ values

        batches = [
            cells
            for patch, nodes in zip(operator.space.patches, self._of_patch)
            for cells in chunks(patch.cells[operator.own[patch.cells]], 8 * nodes.shape[1] ** 2)
            if weights[patch.domain]
        ]
        matrix = sparse_sum(each(block, batches), (self.count, self.count))

        def product(fields: np.ndarray) -> np.ndarray:
            columns = matrix @ fields.swapaxes(0, 1).reshape(self.count, -1)
            return self.team.sum(
                columns.reshape(self.count, len(fields), self.m).swapaxes(0, 1).copy()
            )

        return product

    def free_motions(self) -> np.ndarray:
        """(free, count, m)"""
        if not (floating := self.operator.floating):
            return np.empty((0, self.count, self.m))
        return self.complete(self.problem.unloaded(), floating.motions)

    def as_source(self, field: np.ndarray, weight: float) -> CellField:
        """A multiple of one field (count, m), as a function in the cells."""

        def source(cells: np.ndarray, sample: Sample) -> np.ndarray:
            degree = self.problem.domains[self.problem.domain_of[cells[0]]].field_degree
            return (
                weight * sample.values(lagrange(sample.cells.shape, degree)) @ field[self.of(cells)]
            )

        return source
