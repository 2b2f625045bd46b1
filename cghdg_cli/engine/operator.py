"""The Operator: all that depends on the mesh, the materials and where the body is held."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from cghdg_cli.engine.coarse import Coarsening
from cghdg_cli.engine.floating import Floating
from cghdg_cli.engine.partition import partition
from cghdg_cli.engine.rigid_bodies import UnitMotions, bond
from cghdg_cli.linalg.job import Job, Options, Partition
from cghdg_cli.linalg.solver import LinearSystem
from cghdg_cli.linalg.terms import add_up, loads, products
from cghdg_cli.methods.discretise import Loading, discretise
from cghdg_cli.methods.hdg import LocalProblems, patch_cost
from cghdg_cli.problem.problem import Problem
from cghdg_cli.problem.rigidity import free_motions
from cghdg_cli.runtime.progress import Progress
from cghdg_cli.runtime.team import ALONE, Team
from cghdg_cli.runtime.threads import chunks, each

Outcome = TypeVar("Outcome")

# Of the tolerance. Prescribed values inflate the first error, and so does λ in heated rubber.
_INFLATED = 1e-3


class Operator:
    """It is assembled and factored at the first solve, and then serves any number of loadings.

    With `keep`, it also keeps the cell matrices that each solve needs again. Without, it forms
    them anew, since they would add a third to the global matrix's memory.
    """

    def __init__(
        self,
        problem: Problem,
        options: Options,
        team: Team = ALONE,
        keep: bool = False,
        shared: Partition | None = None,
    ) -> None:
        """`shared` is another operator's partition, if it is to have the same."""
        free = free_motions(problem)
        self.problem, self.options, self.team = problem, options, team
        system = discretise(problem)
        self.space = space = system.space
        self.unknowns = system.constraints.unknowns
        self.warnings = free.warnings + system.warnings
        self.floating = Floating(system, free) if len(free) else None
        if self.floating:
            system = system.pinned(self.floating.pins)
        self.bonds = [bond(space, faces, rigid) for faces, rigid in problem.rigid]
        self.partition = shared or partition(system, team)
        self.own, self.ours = self.partition.own(), self.partition.ours
        job = Job(
            system.terms,
            self.partition,
            system.constraints,
            space.runs,
            system.definite,
            Coarsening(space, system.constraints),
            problem.mesh.dim,
        )
        self.linear = LinearSystem(job, options)
        pressure = any(domain.material.excess for domain in problem.domains)
        # About how many solves will follow, which the choice of a solver depends on.
        self.linear.solves = (1 + 3 * keep) * (1 + pressure) * (1 + 6 * problem.modes)
        self.keep = keep or pressure or bool(problem.modes)
        self._kept: dict[tuple[int, int], LocalProblems] = {}
        self._unit_motions: UnitMotions | None = None
        remembering = [term.remembering() for term in system.inner_terms]
        self.system = replace(system, inner_terms=remembering) if self.keep else system

    def solve(self, loadings: Sequence[Loading], progress: Progress) -> np.ndarray:
        """The field (k, nodes, m) under each loading, on every member of the team."""
        with progress.phase("assemble", "Assembling the loads"):
            prescribed = np.array([loading.prescribed for loading in loadings])
            forces = np.array([self.forces(loading) for loading in loadings])
            if self.floating:
                forces = self.floating.balanced(forces)
            forces -= self._holding(prescribed)
        swollen = any(
            d.strained and d.material.locks for each in loadings for d in each.problem.domains
        )
        tolerance = self.options.tolerance * (_INFLATED if prescribed.any() or swollen else 1)
        return self.respond(forces, tolerance, progress) + prescribed

    def forces(self, loading: Loading) -> np.ndarray:
        """f (nodes, m)"""
        forces = self.team.sum(
            add_up(loads(self.ours(loading.terms)), np.zeros(loading.prescribed.shape))
        )
        for bonded, (_, rigid) in zip(self.bonds, loading.problem.rigid):
            forces[bonded.nodes] += bonded.forces(rigid.load + rigid.weight)
        return forces

    def _holding(self, values: np.ndarray) -> np.ndarray:
        """K g, for fields (k, nodes, m) that are zero at most nodes."""
        moved = np.abs(values).sum((0, 2)) > 0
        near = [t.only(moved[t.nodes].any(1) & self.own[t.cells]) for t in self.system.terms]
        return self.team.sum(add_up(products(near, values), np.zeros(values.shape)))

    def respond(
        self, forces: np.ndarray, tolerance: float, progress: Progress, held: int | None = None
    ) -> np.ndarray:
        """The fields under nodal forces (k, nodes, m), which are used up, with all that is
        prescribed at zero. Rigid bodies move where they are free, but for a `held` one."""
        if not any(rigid.free.any() for _, rigid in self.problem.rigid):
            return self.linear.solve(forces, tolerance, progress)
        unit = self.unit_motions(progress)
        q = unit.moved(np.tensordot(forces, unit.fields, ([1, 2], [1, 2])), held)
        return self.linear.solve(forces, tolerance, progress) + np.tensordot(q, unit.fields, 1)

    def unit_motions(self, progress: Progress) -> UnitMotions:
        if self._unit_motions is None:
            rigids = [rigid for _, rigid in self.problem.rigid]
            body, motion = np.nonzero([rigid.free | rigid.probed for rigid in rigids])
            G = np.zeros((len(body), self.space.count, self.problem.physics.components))
            for field, index, which in zip(G, body, motion):
                field[self.bonds[index].nodes] = self.bonds[index].motions[which]
            with progress.phase("assemble", "Moving the rigid boundaries"):
                KG = self._holding(G)
            Z = G + self.linear.solve(-KG, self.options.tolerance * _INFLATED, progress)
            K = np.tensordot(KG, Z, ([1, 2], [1, 2]))  # Gᵀ K Z = Zᵀ K Z
            free = np.array([rigid.free for rigid in rigids])[body, motion]
            self._unit_motions = UnitMotions(body, motion, free, Z, (K + K.T) / 2)
        return self._unit_motions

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

    def our_patches(self, hybrid: bool | None = None) -> list[int]:
        """Those in which we have cells: all, or those of HDG or of CG."""
        return [
            index
            for index, patch in enumerate(self.space.patches)
            if self.own[patch.cells].any()
            and hybrid in (None, self.problem.domains[patch.domain].hybrid)
        ]

    def release(self) -> None:
        """Free the global matrix and its factors. Another solve would make them again."""
        self.linear.release()
