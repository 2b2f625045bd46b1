"""What the benchmarks share: their problems, and timed runs of the real command."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

CASES = Path(__file__).resolve().parents[1] / "cases"
# These would tie NumPy's and NGSolve's BLAS to a slower kernel.
ENVIRONMENT = {
    k: v for k, v in os.environ.items() if k not in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
}
STRATEGIES = {  # the methods in the stiff and the soft material, and the stiff one's extra degree
    "cg": ("cg", "cg", 0),
    "hdg": ("hdg", "hdg", 0),
    "coupled": ("cg", "hdg", 0),
    "coupled_plus": ("cg", "hdg", 1),
}
Run = list[str]  # a case file and its options


def _run(case: str, names: tuple[str, str], n: int, strategy: str, k: int) -> Run:
    stiff, soft, extra = STRATEGIES[strategy]
    settings = [f"n={n}"]
    for name, method, degree in zip(names, (stiff, soft), (k + extra, k)):
        settings += [f"domains.{name}.method={method}", f"domains.{name}.degree={degree}"]
    return [str(CASES / case), *(f"--set={setting}" for setting in settings)]


def cook(n: int, strategy: str, k: int) -> Run:
    return _run("cook.yaml", ("core", "skin"), n, strategy, k)


def beam(n: int, strategy: str, k: int) -> Run:
    return _run("beam.yaml", ("stiff", "soft"), n, strategy, k)


GRIDS = {  # each with its loaded side
    "cook_hdg": (cook(192, "hdg", 2), "right"),
    "cook_coupled": (cook(128, "coupled", 3), "right"),
    "beam_cg": (beam(8, "cg", 2), "top"),
    "beam_hdg": (beam(8, "hdg", 1), "top"),
    "beam_coupled": (beam(12, "coupled", 1), "top"),
}


def warm_up() -> None:
    """Have the kernels compiled, which happens once for each install."""
    measure(beam(4, "hdg", 1), "--set=solver.name=iterative")


def ask(script: Path, *arguments: object) -> dict[str, Any]:
    """The JSON on the last line that a script prints."""
    command = [sys.executable, str(script), *map(str, arguments)]
    return json.loads(subprocess.check_output(command, env=ENVIRONMENT).splitlines()[-1])


def measure(
    run: Run, *options: str, ranks: int = 0, env: dict[str, str] | None = None
) -> dict[str, Any]:
    """The run's summary, with the `wall` time, the `work` of assembling and solving, and the
    peak memory in `gigabytes` of the largest process."""
    launcher = ["mpirun", "-n", str(ranks)] if ranks else []
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as messages:
        command = [sys.executable, "-m", "cghdg_cli", "run", *run, "-q", "-o", "results"]
        start = time.perf_counter()
        process = subprocess.Popen(
            [*launcher, *command, "--set=output.plot=false", *options],
            env=ENVIRONMENT | (env or {}),
            cwd=folder,
            stderr=messages,
        )
        _, status, usage = os.wait4(process.pid, 0)
        wall = time.perf_counter() - start
        if status:
            messages.seek(0)
            sys.exit(messages.read().decode())
        summary = json.loads(Path(folder, "results", "summary.json").read_bytes())
    work = summary["seconds"]["assemble"] + summary["seconds"]["solve"]
    unit = 1 if sys.platform == "darwin" else 1024
    return summary | {"wall": wall, "work": work, "gigabytes": usage.ru_maxrss * unit / 1e9}


def fastest(results: Iterable[dict[str, Any]]) -> dict[str, Any]:
    return min(results, key=lambda result: result["work"])


def best(repeats: int, run: Run, *options: str) -> dict[str, Any]:
    return fastest(measure(run, *options) for _ in range(repeats))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells: str) -> None:
    row(*cells)
    print("|---" * len(cells) + "|")
