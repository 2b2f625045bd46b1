"""The phases of a run: their times, and word of them for whoever is watching."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Listener = Callable[[str, float | None], None]  # what is being done, and the share that is done


class Progress:
    def __init__(self, listener: Listener | None = None) -> None:
        self.seconds = dict.fromkeys(("mesh", "assemble", "solve", "postprocess", "write"), 0.0)
        self._listener = listener
        self._start = time.perf_counter()

    @contextmanager
    def phase(self, name: str, activity: str) -> Iterator[None]:
        """Time in a phase within another counts for the inner one alone."""
        self.report(activity)
        start = time.perf_counter() - sum(self.seconds.values())
        try:
            yield
        finally:
            self.seconds[name] += max(time.perf_counter() - sum(self.seconds.values()) - start, 0)

    def report(self, activity: str, share: float | None = None) -> None:
        if self._listener:
            self._listener(activity, share)

    def times(self) -> dict[str, float]:
        return {**self.seconds, "total": time.perf_counter() - self._start}
