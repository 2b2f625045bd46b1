"""PETSc itself: loading it, its options, its errors, and the lifetime of its objects."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from cghdg_cli.errors import InputError, SolveError
from cghdg_cli.linalg.direct.factors import TooLargeError
from cghdg_cli.runtime.team import MISSING_EXTRA, Team

try:
    import petsc4py

    petsc4py.init(["cghdg"])  # our command line is not PETSc's
    from petsc4py import PETSc
except ImportError as error:
    raise InputError(f"The PETSc solver {MISSING_EXTRA.format(error=error)}.") from None

_NO_MEMORY = PETSc.PC.FailedReason.FACTOR_OUTMEMORY
# MUMPS orders on one rank. On a small matrix, minimum fill is as good as dissection, and quicker.
_MINIMUM_FILL_BELOW = 150_000


def indices(array: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(array, dtype=PETSc.IntType)


def communicator(team: Team) -> Any:
    return PETSc.COMM_WORLD if team.size > 1 else PETSc.COMM_SELF


@contextmanager
def guarded() -> Iterator[None]:
    try:
        yield
    except PETSc.Error as error:
        reason = " ".join(line.strip() for line in str(error).splitlines()[-2:])
        raise SolveError(f"PETSc says: {reason}") from error


@contextmanager
def inserted(options: dict[str, Any], text: str) -> Iterator[None]:
    """Our options where the user has none, then the case's, for one solve."""
    database = PETSc.Options()
    before = database.getAll()
    for name, value in options.items():
        if name not in before:
            database[name] = value
    database.insertString(text)
    try:
        yield
    finally:
        for name in database.getAll().keys() - before.keys():
            database.delValue(name)


def use_mumps(solver: Any) -> None:
    solver.setType("preonly")
    solver.pc.setType("cholesky")
    solver.pc.setFactorSolverType("mumps")


def coarse_options(size: int) -> dict[str, Any]:
    ordering = {"mg_coarse_mat_mumps_icntl_7": 2} if size < _MINIMUM_FILL_BELOW else {}
    # Per cent of spare workspace: MUMPS shares out its fronts only as it goes.
    return ordering | {"mg_coarse_mat_mumps_icntl_14": 60}


class Ksp:
    """A matrix, its solver, and the options that it has unless the user's say otherwise."""

    matrix: Any
    solver: Any
    defaults: dict[str, Any]

    def __init__(self, team: Team, options: str) -> None:
        self.team, self._options, self._configured = team, options, False
        self._alive: list[Any] = []

    def _own(self, thing: Any) -> Any:
        self._alive.append(thing)
        return thing

    def _solver(self) -> Any:
        solver = self._own(PETSc.KSP().create(communicator(self.team)))
        solver.setOperators(self.matrix)
        return solver

    def _step(self, own: np.ndarray, tolerance: float | None = None) -> tuple[np.ndarray, int]:
        """Our part of x, and the number of iterations."""
        solver, options = self.solver, inserted(self.defaults, self._options)
        with guarded(), self.team.collective(), options:
            solver.setTolerances(tolerance, 0.0)
            if not self._configured:
                solver.setFromOptions()
                self._configured = True
            x, b = self.matrix.createVecs()
            b.array = own
            solver.solve(b, x)
            values = x.array.copy()
            reason, iterations = solver.getConvergedReason(), solver.getIterationNumber()
            for vector in (b, x):
                vector.destroy()
        if reason <= 0:
            if _NO_MEMORY in self.team.gather(solver.pc.getFailedReason()):
                raise TooLargeError("ran out of memory")
            names = [n for n, v in vars(PETSc.KSP.ConvergedReason).items() if v == reason]
            raise SolveError(f"PETSc stopped with {names[0]} after {iterations} iterations")
        return values, iterations

    def release(self) -> None:
        with self.team.collective():
            while self._alive:
                self._alive.pop().destroy()
            PETSc.garbage_cleanup(communicator(self.team))
