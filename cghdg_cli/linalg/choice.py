"""What each solver is expected to cost.

The unit is a second on two cores of an AMD Zen 1. Only the ratios matter, and no clock is read, so
a case takes the same course in every run.
"""

from functools import cached_property

import numpy as np

from cghdg_cli.linalg.direct import pardiso
from cghdg_cli.linalg.direct.cholesky import Plan
from cghdg_cli.linalg.direct.dissection import dissect
from cghdg_cli.linalg.direct.factors import named, shortage
from cghdg_cli.linalg.job import Job
from cghdg_cli.linalg.symmetric import Graph
from cghdg_cli.runtime import kernels

_SMALL = 20_000, 5_000  # unknowns in 2D and in 3D, for which it does not pay to load the kernels
_GLANCE_ABOVE = 500_000  # unknowns, for which even the ordering takes a while
_COLD_LIMIT = 150_000  # unknowns in 3D, which PARDISO factors before the kernels are compiled
_FLOP = 1 / 70e9
_ENTRY = 6e-9  # of a factor or an update, to make it
_MUMPS = 3  # what its factors cost beside ours, in time and in memory
_READ = 3.5e-10  # an entry of the matrix, or of a factor
_NEXT_LOAD = 0.5  # in the same pass, beside the first
_PREPARE = 60  # reads of the matrix: the coarse matrix, and the scaling
_ITERATIONS = 60
_MOSTLY = 0.6  # of the unknowns. If more are coarse, as in linear or locking CG, few steps remain
_FEW_ITERATIONS = 15
_TOLL = 0.4  # what a third level adds to the cost of iterating, with its own preparation
_THIRD_FACTORING = 1e-5  # for each coarse unknown
_THIRD_ENTRIES = 120  # for each coarse unknown and component


def reading(entries: float, loads: int) -> float:
    """Forward and back."""
    return 2 * _READ * entries * (1 + _NEXT_LOAD * (loads - 1))


def toll(entries: float, loads: int, solves: int) -> float:
    """What a third level must save in factoring, if an iteration reads this many entries."""
    return _TOLL * solves * _ITERATIONS * reading(entries, loads)


class Forecast:
    """The pattern of a job's matrix, which the solvers share, and what follows from it."""

    def __init__(self, job: Job, parallel: bool = False) -> None:
        self.job, self.team, self.parallel = job, job.partition.team, parallel
        self.dearer = _MUMPS if parallel else 1
        self.warnings: list[str] = []

    @property
    def small(self) -> bool:
        return self.job.constraints.unknowns <= _SMALL[self.job.dim - 2]

    def has_kernels(self, wait: bool) -> bool:
        """On all members. The first compiles them, and the others may then find them kept."""
        ready = not self.warnings
        for turn in (self.team.rank == 0, self.team.rank > 0):
            words = ""
            try:
                ready = ready and (not turn or kernels.prepare(wait))
            except kernels.KernelError as error:
                ready, words = False, f"The solver is slower than it could be: {error}."
            answers, warnings = zip(*self.team.gather((ready, words)))
            ready = all(answers)
            self.warnings += filter(None, [max(warnings)])
        return ready

    def factoring(self, *plans: Plan) -> float:
        costs = (_FLOP * p.flops.sum() + _ENTRY * (p.entries + p.moved / 2) for p in plans)
        return self.dearer * sum(costs)

    def frontal(self) -> bool:
        """Whether our own Cholesky factorisation is to serve, rather than a library's. PARDISO is
        good enough to stand in while the kernels are being compiled."""
        if not self.job.definite or not (named() == "cholesky" or not (named() or self.small)):
            return False
        return self.has_kernels(False) or self.has_kernels(bool(named()) or not pardiso.library())

    @cached_property
    def graph(self) -> Graph:
        return Graph.of(self.job.terms, self.job.runs, self.job.constraints.components)

    @cached_property
    def plan(self) -> Plan:
        return Plan(self.graph, dissect(self.graph, self.job.geometry.positions))

    def forget(self) -> None:
        """Free the pattern. It would be found again."""
        for name in ("graph", "plan"):
            vars(self).pop(name, None)

    def direct(self, loads: int, solves: int, enough: float = np.inf) -> float:
        """Infinite if the factor does not fit; or a lower bound, if that is over `enough`."""
        size = int(self.graph.sizes.sum())
        if size > _GLANCE_ABOVE and self.job.dim == 3:
            top = Plan(self.graph, dissect(self.graph, self.job.geometry.positions, size // 24))
            if (least := 1.5 * self.dearer * _FLOP * top.flops[top.tree.separators].sum()) > enough:
                return least
        if shortage(self.dearer * self.plan.bytes(), self.team):
            return np.inf
        entries = self.plan.entries + self.graph.entries
        return self.factoring(self.plan) + solves * reading(entries, loads)

    def iterative(self, loads: int, steps: int) -> float:
        """But for the coarse factor."""
        entries = self.graph.entries
        return _PREPARE * _READ * entries + steps * reading(1.5 * entries, loads)

    def _coarse(self, share: float, exact: float, loads: int, steps: int) -> float:
        """For a coarse space with this share of the unknowns, of which `exact` is factored as it is
        and the rest is left to a third level."""
        reduced = (share - exact) * self.plan.first[-1]
        entries = (1.1 * exact) ** 1.5 * self.plan.entries
        entries += _THIRD_ENTRIES * self.job.constraints.components * reduced
        once = (1.1 * exact) ** 2 * self.factoring(self.plan) + _THIRD_FACTORING * reduced
        return once + steps * reading(entries / 2, loads)

    def budget(self, loads: int, solves: int) -> float:
        """What a factorisation would cost, if iterating is expected to cost less. Otherwise 0."""
        if self.small or not self.job.definite:
            return 0.0
        affordable = self.job.dim == 2 or self.job.constraints.unknowns < _COLD_LIMIT
        if not self.has_kernels(wait=not affordable):
            return np.inf if self.parallel and not affordable else 0.0  # PETSc can iterate without
        share, irreducible = self.job.geometry.shares()
        if share > _MOSTLY and (self.job.dim == 2 or irreducible > 0.7):
            return 0.0
        steps = solves * (_FEW_ITERATIONS if share > _MOSTLY else _ITERATIONS)
        iterative = self.iterative(loads, steps)
        third = _THIRD_FACTORING * share * self.job.constraints.unknowns
        enough = 4 * iterative + 2 * third if irreducible < 0.3 else np.inf
        direct = self.direct(loads, solves, enough)
        if "plan" in vars(self):
            iterative += min(self._coarse(share, s, loads, steps) for s in (share, irreducible))
        return direct if 1.1 * iterative < direct else 0.0  # a near tie is not worth the risk
