"""The iterative solver in a team, whose members are threads here. It needs no MPI."""

import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import problems
import pytest
from scipy.sparse.linalg import splu

from cghdg_cli import load_case
from cghdg_cli.binding.building import prepare
from cghdg_cli.engine.operator import Operator
from cghdg_cli.linalg import iterative
from cghdg_cli.linalg.choice import Forecast
from cghdg_cli.linalg.direct.factors import TooLargeError
from cghdg_cli.linalg.job import Partition
from cghdg_cli.linalg.multilevel import third
from cghdg_cli.runtime import memory, threads
from cghdg_cli.runtime.progress import Progress
from cghdg_cli.runtime.team import Team


class Member(Team):
    def __init__(self, rank, barrier, board):
        self.rank, self.size, self.barrier, self.board = rank, barrier.parties, barrier, board

    def gather(self, value):
        self.board[self.rank] = value.copy() if isinstance(value, np.ndarray) else value
        self.barrier.wait()
        values = list(self.board)
        self.barrier.wait()
        return values


class Solver(iterative.IterativeSolver):
    def factorise(self, plan, matrix, dtype):
        U = matrix.upper.square_csr()
        parts = self.team.gather(U + U.T + matrix.blocks.square_csr())
        factors = splu(sum(parts).tocsc())
        return SimpleNamespace(solve=lambda x: factors.solve(x.T).T.copy())


def operator(case):
    setup = prepare(load_case(case | {"probes": {}, "solver": {"name": "direct"}}), Progress())
    return Operator(setup.problem, setup.options)


def together(size, operator, pieces, rhs):
    barrier, board = threading.Barrier(size, timeout=60), [None] * size

    def work(rank):
        threading.current_thread().name = f"member {rank}"
        job = replace(
            operator.linear.job, partition=Partition(Member(rank, barrier, board), pieces, 8)
        )
        solver = Solver(Forecast(job), operator.options, np.inf, 1)
        return solver.solve(rhs, 1e-10, Progress()), solver.backend

    with threads.limited(1), ThreadPoolExecutor(size) as pool:
        return [pool.submit(work, rank) for rank in range(size)]


@pytest.mark.parametrize("backend", ["two-level", "three-level"])
@pytest.mark.parametrize("cut", ["in order", "at random", "all on one"])
def test_any_team_takes_the_same_steps_to_the_direct_answer(monkeypatch, backend, cut):
    monkeypatch.setattr(third, "_LARGE", 30)
    monkeypatch.setattr(iterative, "toll", lambda *_: np.inf if backend == "two-level" else -np.inf)
    case = problems.automatic(problems.beam("coupled_plus", 1, [4, 4, 4]))
    case["mesh"]["box"]["z"] = [0, 2]
    whole, random = operator(case), np.random.default_rng(0)
    cells, constraints = whole.problem.mesh.cell_count, whole.linear.job.constraints
    pieces = {
        "in order": np.arange(cells) * 8 // cells,
        "at random": random.integers(8, size=cells),
        "all on one": np.full(cells, 4),
    }[cut].astype(np.int32)
    forces = constraints.project(random.normal(size=(2, constraints.count, 3)))
    expected = whole.linear.solve(forces.copy(), 0, Progress()).reshape(2, -1)
    counts = []
    for size in (1, 2, 3):
        for member in together(size, whole, pieces, forces.reshape(2, -1)):
            answer, used = member.result()
            assert used == backend
            assert np.abs(answer.x - expected).max() < 1e-7 * np.abs(expected).max()
            counts.append(answer.iterations)
    assert max(counts) - min(counts) <= 1


def test_all_stop_when_one_is_short_of_memory(monkeypatch):
    whole = operator(problems.automatic(problems.beam("hdg", 1, [2, 4, 2])))
    monkeypatch.setattr(
        memory, "available", lambda: 1e12 * (threading.current_thread().name != "member 1")
    )
    monkeypatch.setattr(memory, "_TRIFLE", 0)
    pieces = np.arange(whole.problem.mesh.cell_count, dtype=np.int32) % 8
    for member in together(3, whole, pieces, np.ones((1, 3 * whole.space.count))):
        assert isinstance(member.exception(), TooLargeError)
