"""The Operator: all that depends on the mesh, the materials and where the body is held."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from cghdg_cli.engine.coarse import coarse_space, whole_nodes
from cghdg_cli.engine.partition import partition
from cghdg_cli.linalg.job import Job, Options
from cghdg_cli.linalg.solver import LinearSystem
from cghdg_cli.linalg.terms import Term, add_up, loads, products
from cghdg_cli.methods.discretise import Loading, discretise
from cghdg_cli.methods.hdg import LocalProblems, patch_cost
from cghdg_cli.problem.problem import Problem
from cghdg_cli.problem.rigidity import check_held
from cghdg_cli.runtime.progress import Progress
from cghdg_cli.runtime.team import ALONE, Team
from cghdg_cli.runtime.threads import chunks, each

Outcome = TypeVar("Outcome")

_PRESCRIBED = 1e-3  # of the tolerance: prescribed values inflate the first error, next to them


class Operator:
    """It is assembled and factored at the first solve, and then serves any number of loadings.

    With `keep`, it also keeps the cell matrices that each solve needs again. Without, it forms
    them anew, since they would add a third to the global matrix's memory.
    """

    def __init__(
        self, problem: Problem, options: Options, team: Team = ALONE, keep: bool = False
    ) -> None:
        check_held(problem)
        self.problem, self.options, self.team, self.keep = problem, options, team, keep
        self.system = system = discretise(problem)
        self.space = space = system.space
        self.own = partition(system, team) == team.rank  # (cells,)
        job = Job(
            self.ours(system.terms),
            system.constraints,
            space.runs,
            system.definite,
            partial(coarse_space, space, system.constraints),
            float(whole_nodes(space).mean()) + len(problem.mesh.points) / space.count,
            problem.mesh.dim,
            problem.mesh.cell_count,
        )
        self.linear = LinearSystem(job, options, team)
        self._kept: dict[tuple[int, int], LocalProblems] = {}
        if keep:
            self.system = replace(system, inner_terms=[t.remembering() for t in system.inner_terms])

    def ours(self, terms: list[Term]) -> list[Term]:
        """This member's share of the elements."""
        return [term.only(self.own[term.cells]) for term in terms]

    def solve(self, loadings: Sequence[Loading], progress: Progress) -> np.ndarray:
        """The field (k, nodes, m) under each loading, on every member of the team."""
        with progress.phase("assemble", "Assembling the loads"):
            forces = self.team.sum(np.array([self._forces(loading) for loading in loadings]))
        prescribed = any(loading.prescribed.any() for loading in loadings)
        tolerance = self.options.tolerance * (_PRESCRIBED if prescribed else 1)
        values = self.linear.solve(forces, tolerance, progress)
        for field, loading in zip(values, loadings):
            field += loading.prescribed
        return values

    def _forces(self, loading: Loading) -> np.ndarray:
        """f - K g: (nodes, m)"""
        g = loading.prescribed
        moved = np.abs(g).sum(1) > 0
        near = [t.only(moved[t.nodes].any(1) & self.own[t.cells]) for t in self.system.terms]
        forces = add_up(products(near, -g), np.zeros_like(g))
        return add_up(loads(self.ours(loading.terms)), forces)

    def in_cells(self, patch: int, work: Callable[[LocalProblems], Outcome]) -> Iterator[Outcome]:
        """Some work on our local problems in an HDG patch, a batch at a time."""
        listed = self.space.patches[patch]

        def run(rows: np.ndarray) -> Outcome:
            key = patch, int(rows[0])
            local = self._kept.get(key) or LocalProblems(self.problem, listed, rows)
            if self.keep:
                self._kept[key] = local
            return work(local)

        rows = np.flatnonzero(self.own[listed.cells])
        return each(run, chunks(rows, patch_cost(self.problem, listed) // 2))

    def release(self) -> None:
        """Free the global matrix and its factors. Another solve would make them again."""
        self.linear.release()
