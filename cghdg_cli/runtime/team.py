"""The processes that share a solve. A serial run is a team of one."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from operator import add
from typing import Any, TypeVar

from cghdg_cli.errors import CghdgError, InputError

Value = TypeVar("Value")

_LAUNCHERS = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),  # Open MPI
    ("PMI_RANK", "PMI_SIZE"),  # MPICH, Intel MPI
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("PMIX_RANK", "SLURM_STEP_NUM_TASKS"),  # srun
)
_PATIENCE = 15  # seconds
_LARGE = 10_000  # numbers
MISSING_EXTRA = (
    "needs the `mpi` extra (mpi4py, petsc4py and pymetis), which did not load: {error}. "
    'Install it from the checkout with `pip install ".[mpi]"`, as docs/parallel.md describes'
)


class Team:
    rank = 0
    size = 1

    def gather(self, value: Value) -> list[Value]:
        """Every member's value. All members must call this together."""
        return [value]

    def sum(self, value: Value) -> Value:
        return reduce(add, self.gather(value))

    def deal(self, values: list[Value]) -> list[Value]:
        """Given a value for each member, those that the members have for us."""
        return values

    def wait(self) -> None:
        """Go on once every member has come this far without an error."""
        self.gather(None)

    @contextmanager
    def collective(self) -> Iterator[None]:
        """Around calls in which a library makes the members wait for each other."""
        yield

    def settle(self, error: BaseException | None) -> BaseException | None:
        """After a piece of work, the error that all members end it with, if any had one."""
        return error


class MpiTeam(Team):
    """A member that fails says so in the exchange at which the others are waiting for it."""

    def __init__(self, communicator: Any) -> None:
        self.communicator = communicator
        self.rank, self.size = communicator.rank, communicator.size
        self._exits = communicator.Dup()
        self._shared: BaseException | None = None

    def gather(self, value: Value) -> list[Value]:
        return self._exchange(None, value)

    def deal(self, values: list[Value]) -> list[Value]:
        with self.collective():
            return self.communicator.alltoall(values)

    def sum(self, value: Any) -> Any:
        if getattr(value, "size", 0) < _LARGE:
            return super().sum(value)
        total = value.copy()  # a copy from every rank would not fit
        with self.collective():
            self.communicator.Allreduce(value.copy(), total)
        return total

    @contextmanager
    def collective(self) -> Iterator[None]:
        """If only some fail in there, the rest cannot be told, so the job is aborted."""
        self.wait()
        try:
            yield
        except BaseException as error:
            left, deadline = self._exits.Ibarrier(), time.monotonic() + _PATIENCE
            while not left.Test():
                if time.monotonic() > deadline:
                    print(f"error: rank {self.rank} failed: {error!r}", file=sys.stderr, flush=True)
                    self.communicator.Abort(1)
                time.sleep(0.01)
            raise
        self._exits.Ibarrier().Wait()

    def _exchange(self, error: BaseException | None, value: Any) -> list[Any]:
        replies = self.communicator.allgather((error, value))
        if errors := [error for error, _ in replies if error is not None]:
            self._shared = errors[0]
            raise errors[0]
        return [value for _, value in replies]

    def settle(self, error: BaseException | None) -> BaseException | None:
        if error is not None and error is self._shared:
            return error
        if error and not isinstance(error, CghdgError | KeyboardInterrupt):
            # It may not survive the way to the others.
            kind = MemoryError if isinstance(error, MemoryError) else RuntimeError
            error = kind(f"on rank {self.rank}, {type(error).__name__}: {error}")
        try:
            self._exchange(error, None)
        except BaseException as shared:
            return shared
        return None


ALONE = Team()


def launched() -> tuple[int, int]:
    """This process's rank and the number of ranks, as an MPI launcher has set them, or 0 and 0."""
    for rank, size in _LAUNCHERS:
        if os.environ.get(rank, "").isdecimal() and os.environ.get(size, "").isdecimal():
            return int(os.environ[rank]), int(os.environ[size])
    return 0, 0


def join() -> Team:
    """The team of all the ranks that were launched together."""
    started = f"A run on {launched()[1]} ranks "
    try:
        import petsc4py  # noqa: F401
        import pymetis  # noqa: F401
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        if launched()[1] == 1:
            return ALONE
        raise InputError(
            started + MISSING_EXTRA.format(error=error) + ", or run without mpirun."
        ) from None
    if MPI.COMM_WORLD.size != launched()[1]:
        raise InputError(started + "was started by another MPI than mpi4py's. Use its own mpirun.")
    from cghdg_cli.runtime import memory  # which `--help` should not wait for

    memory.share_with(MPI.COMM_WORLD.Split_type(MPI.COMM_TYPE_SHARED).size)
    return MpiTeam(MPI.COMM_WORLD)
