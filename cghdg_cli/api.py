"""The public Python interface. Import its names from `cghdg_cli` itself."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cghdg_cli.binding.solving import solve_case
from cghdg_cli.case.validation import Case
from cghdg_cli.deck.opening import is_deck, open_steps
from cghdg_cli.errors import CghdgError, InputError, SolveError
from cghdg_cli.results.solution import Solution
from cghdg_cli.runtime.progress import Progress

__all__ = [
    "Case",
    "CghdgError",
    "InputError",
    "Solution",
    "SolveError",
    "load_case",
    "read_solution",
    "solve",
    "write_results",
]

Source = str | os.PathLike[str] | Mapping[str, Any]


def load_case(
    source: Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    step: int | None = None,
    as_meshed: bool = False,
) -> Case:
    """Read and check a case file, a mapping with the same keys, or a deck (.inp).

    `overrides` maps parameters or dotted keys to new values, as `--set` does. Of a deck's steps,
    which count from 1, the last is taken unless `step` is given.
    """
    given = source if isinstance(source, Mapping) else Path(source)
    cases = open_steps(given, overrides or {}, "the override", as_meshed)
    if step is not None and not 1 <= step <= len(cases):
        raise InputError(f"There is no step {step}. The steps are 1 to {len(cases)}.")
    return cases[(step or 0) - 1]


def solve(case: Case | Source, *, threads: int | None = None) -> Solution:
    """Solve a case. Nothing is printed or written; warnings are in the solution's summary."""
    case = case if isinstance(case, Case) else load_case(case)
    solution = solve_case(case, Progress(), thread_count=threads)
    if is_deck(Path(case.document.name)):
        solution.summary["warnings"][:0] = case.document.warnings
    return solution


def write_results(case: Case, solution: Solution, directory: str | os.PathLike[str]) -> list[Path]:
    """Write the files that `cghdg run` would, and return their paths."""
    from cghdg_cli.output.writing import write_run

    return write_run(case, solution, Path(directory))


def read_solution(path: str | os.PathLike[str]) -> Solution:
    """Read a `solution.h5`, from a serial or a parallel run."""
    from cghdg_cli.output.files.hdf5 import read_hdf5

    return read_hdf5(Path(path))
