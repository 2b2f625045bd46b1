"""The global system as PETSc objects, of which each rank holds its own rows alone."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from cghdg_cli.linalg.assembly import Pattern, row_of_entries
from cghdg_cli.linalg.job import Job
from cghdg_cli.linalg.parallel.library import PETSc, communicator, indices
from cghdg_cli.linalg.terms import Term, jobs
from cghdg_cli.runtime.arrays import ranges
from cghdg_cli.runtime.threads import each


class Layout:
    """Rank by rank numbers. Each of the smoother's blocks goes whole to one rank that uses it."""

    def __init__(self, job: Job) -> None:
        team, self.terms = job.partition.team, job.partition.ours(job.terms)
        self.job, self.team, self.m = job, team, job.constraints.components
        self.communicator = communicator(team)
        count, starts = job.constraints.count, np.cumsum(job.runs) - job.runs
        used = np.zeros(count, dtype=bool)
        for term in self.terms:
            used[term.nodes] = True
        owner = np.zeros(len(starts), dtype=np.int32)
        for rank, bits in enumerate(team.gather(np.packbits(used[starts]))):
            owner[np.unpackbits(bits, count=len(starts)).astype(bool)] = rank
        sequence = np.argsort(owner, kind="stable")
        self.nodes = ranges(starts[sequence], job.runs[sequence]).astype(np.int32)
        self.number = np.empty(count, dtype=np.int32)  # of each node, the inverse of `nodes`
        self.number[self.nodes] = np.arange(count)
        self.ends = np.cumsum([0, *np.bincount(owner, job.runs, team.size).astype(int)])
        self.own = slice(self.ends[team.rank], self.ends[team.rank + 1])
        self.block_sizes = job.runs[owner == team.rank] * self.m
        self.sizes = int(self.block_sizes.sum()), count * self.m  # here, and in all

    def unknowns(self, nodes: np.ndarray) -> np.ndarray:
        """(..., n) -> (..., n·m)"""
        spread = nodes[..., None].astype(np.int64) * self.m + np.arange(self.m)
        return spread.reshape(*nodes.shape[:-1], nodes.shape[-1] * self.m)

    def row_lengths(self) -> np.ndarray:
        """(2, own unknowns): room for the entries in our own columns, and in the others'.

        Where ranks meet, both count some entries, so the room is a little more than is needed.
        """
        pattern = Pattern(self.terms, self.job.constraints, self.job.runs)
        graph, span = pattern.graph, pattern.nodes_in_block
        first = self.number[::span]
        owner = np.searchsorted(self.ends, first, side="right").astype(np.int32) - 1
        rows = row_of_entries(graph)
        inside = np.bincount(rows[owner[rows] == owner[graph.indices]], minlength=len(first))
        counts = np.array([inside, np.diff(graph.indptr) - inside]) * pattern.size
        lengths = np.zeros((2, self.own.stop - self.own.start), dtype=np.int64)
        mine = owner == self.team.rank
        shared = ~mine & counts.any(0)
        sent = self.team.gather((first[shared], counts[:, shared], span))
        for starts, added, width in [(first[mine], counts[:, mine], span), *sent]:
            here = (starts >= self.own.start) & (starts < self.own.stop)
            lengths[:, starts[here, None] - self.own.start + np.arange(width)] += added[
                :, here, None
            ]
        most = np.array([[self.sizes[0]], [self.sizes[1] - self.sizes[0]]])
        return np.minimum(np.repeat(lengths, self.m, axis=1), most)

    def assemble(self, lengths: np.ndarray, report: Callable[[float], None]) -> Any:
        with self.team.collective():
            # Given empty arrays, a rank would skip a step that the others wait at.
            room = tuple(map(indices, lengths)) if lengths.size else (1, 1)
            matrix = PETSc.Mat().createAIJ(
                (self.sizes, self.sizes), nnz=room, comm=self.communicator
            )

        def work(job: tuple[Term, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
            term, rows = job
            nodes = term.nodes[rows]
            local = self.job.constraints.apply(nodes, term.compute(rows))
            return indices(self.unknowns(self.number[nodes])), local

        todo, add = jobs(self.terms), PETSc.InsertMode.ADD_VALUES
        for done, (unknowns, matrices) in enumerate(each(work, todo), 1):
            matrix.setValuesRCV(unknowns, unknowns, matrices.reshape(len(unknowns), -1), add)
            report(done / len(todo))
        with self.team.collective():
            matrix.assemble()
            matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        return matrix

    def prolongation(self) -> tuple[Any, np.ndarray]:
        """Our rows of it; and which are doubtful of our coarse unknowns, those that we are last to
        use. Those that no rank uses are left out."""
        coarse = self.job.geometry.coarse_space(self.nodes[self.own], lean=False)
        rows, doubtful = coarse.prolongation, coarse.doubtful
        used = np.bincount(rows.indices, minlength=rows.shape[1]) > 0
        owner = np.full(len(used), self.team.size, dtype=np.int32)
        for rank, bits in enumerate(self.team.gather(np.packbits([used, doubtful], axis=1))):
            theirs, doubted = np.unpackbits(bits, axis=1, count=len(used)).astype(bool)
            owner[theirs] = rank
            doubtful |= doubted
        number, count = np.argsort(np.argsort(owner, kind="stable")), (owner < self.team.size).sum()
        rows = sparse.csr_array((rows.data, number[rows.indices], rows.indptr), rows.shape)
        rows.sort_indices()
        mine = owner == self.team.rank
        entries = indices(rows.indptr), indices(rows.indices), rows.data
        sizes = self.sizes, (int(mine.sum()), int(count))
        with self.team.collective():
            matrix = PETSc.Mat().createAIJ(sizes, csr=entries, comm=self.communicator)
        return matrix, doubtful[mine]

    def noise(self) -> np.ndarray:
        """Our part of a rough vector that is the same however many ranks share it."""
        return np.sin(self.unknowns(self.nodes[self.own]).astype(float) ** 2)

    def share(self, vector: np.ndarray) -> np.ndarray:
        """Our part of a whole vector, which is in the problem's numbering."""
        return vector[self.unknowns(self.nodes[self.own])]

    def collect(self, own_values: np.ndarray) -> np.ndarray:
        """The whole vector, in the problem's numbering."""
        values = np.concatenate(self.team.gather(own_values)).reshape(-1, self.m)
        return values[self.number].ravel()
