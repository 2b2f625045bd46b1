"""Work in chunks that fit the cache, on all cores. NumPy releases the interpreter as it works."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from itertools import chain, islice
from typing import Any, Generic, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_CHUNK_NUMBERS = 500_000
_limit: int | None = None


class Lazy(Generic[Outcome]):
    """A cached property of what one thread owns. Before Python 3.12, `functools.cached_property`
    has one lock for all instances, so the threads would take turns."""

    def __init__(self, compute: Callable[[Any], Outcome]) -> None:
        self.compute = compute

    def __get__(self, instance: Any, _: type | None = None) -> Outcome:
        value = self.compute(instance)
        vars(instance)[self.compute.__name__] = value
        return value


def count() -> int:
    """The number of threads in use."""
    if _limit:
        return _limit
    if (text := os.environ.get("OMP_NUM_THREADS", "")).isdecimal() and int(text):
        return int(text)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def limited(threads: int | None) -> Iterator[None]:
    """Use this many threads, or all. They are ours: those of BLAS would only compete."""
    global _limit
    before, _limit = _limit, threads or _limit
    try:
        with blas(1):
            yield
    finally:
        _limit = before


def blas(threads: int) -> AbstractContextManager[object]:
    """Set the threads of each OpenBLAS that has been loaded."""
    return threadpool_limits({"libscipy_openblas": threads, "libopenblas": threads})


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """A forked process needs a pool of its own."""
    return ThreadPoolExecutor(threads)


def chunks(rows: np.ndarray | int, numbers: int) -> list[np.ndarray]:
    """Split the rows, given that the largest array in the work has `numbers` for each row."""
    rows = np.arange(rows) if isinstance(rows, int) else rows
    step = max(1, _CHUNK_NUMBERS // max(numbers, 1))
    return [rows[start : start + step] for start in range(0, len(rows), step)]


def each(work: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
    """`map` on the threads: in order, and with few outcomes alive at a time."""
    items = iter(items)
    head = list(islice(items, 2))
    if count() == 1 or len(head) < 2:
        yield from map(work, chain(head, items))
        return
    pool = _pool(count(), os.getpid())
    running: deque[Future[Outcome]] = deque()
    try:
        for item in chain(head, items):
            running.append(pool.submit(work, item))
            if len(running) > 2 * count():
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        for future in running:
            future.cancel()


def for_all(work: Callable[[Item], object], items: Sequence[Item]) -> None:
    """For short steps in any order. The caller works too, since to wake a thread takes time."""
    left = iter(items)

    def drain() -> None:
        for item in left:
            work(item)

    pool = _pool(count(), os.getpid())
    helpers = [pool.submit(drain) for _ in range(min(count(), len(items)) - 1)]
    try:
        drain()
    finally:
        for helper in helpers:
            if not helper.cancel():
                helper.result()
