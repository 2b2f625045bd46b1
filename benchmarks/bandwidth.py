"""How near the sweeps and the matrix product come to the speed at which memory can be read."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from measure import CASES, header, row

from cghdg_cli import load_case
from cghdg_cli.binding.building import prepare
from cghdg_cli.engine.operator import Operator
from cghdg_cli.linalg.choice import Forecast
from cghdg_cli.linalg.multilevel.slabs import by_slabs
from cghdg_cli.linalg.multilevel.sweeps import SweepMatrix
from cghdg_cli.runtime import threads
from cghdg_cli.runtime.progress import Progress
from cghdg_cli.runtime.team import ALONE

PROBLEMS = {"HDG, k = 1": ("hdg", 1, 16), "HDG, k = 2": ("hdg", 2, 12), "CG, k = 2": ("cg", 2, 20)}


def rate(size: float, work: Callable[[], object]) -> float:
    """In GB/s, at best."""
    seconds = []
    for _ in range(7):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return size / min(seconds) / 1e9


def rates(method: str, degree: int, n: int) -> list[float]:
    changes: dict = {"n": n}
    for name in ("stiff", "soft"):
        changes |= {f"domains.{name}.method": method, f"domains.{name}.degree": degree}
    setup = prepare(load_case(CASES / "beam.yaml", changes), Progress())
    graph = Forecast(Operator(setup.problem, setup.options).linear.job).graph
    matrix = SweepMatrix(graph, by_slabs(graph), ALONE)
    U, (x, y) = matrix.upper, np.zeros((2, 1, len(matrix.order)))
    U.values[:] = 1  # the time does not depend on the values
    shares = np.array_split(U.values, threads.count())
    plain = rate(U.values.nbytes, partial(threads.for_all, lambda part: np.dot(part, part), shares))
    works = (
        partial(matrix.solve, x),
        partial(matrix.solve_transposed, x),
        partial(U.subtract, x, y),
    )
    return [plain, *(rate(U.values.nbytes + U.columns.nbytes, work) for work in works)]


def main() -> None:
    header("Beam", "Threads", "Plain read, GB/s", "Backward sweep", "Forward sweep", "Product")
    for name, problem in PROBLEMS.items():
        for count in sorted({1, threads.count()}):
            with threads.limited(count):
                plain, *ours = rates(*problem)
            row(name, count, f"{plain:.0f}", *(f"{each / plain:.0%}" for each in ours))


if __name__ == "__main__":
    main()
