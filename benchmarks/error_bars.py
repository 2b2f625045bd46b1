"""How true the error bars are: each problem of error_bars.yaml, at several tolerances.

    python benchmarks/error_bars.py [WORD ...]

With words, only the problems whose names hold one of them. Prints a table in Markdown.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from cghdg_cli import solve
from cghdg_cli.output.files.tables import markdown_text

PROBLEMS = yaml.safe_load(Path(__file__).with_suffix(".yaml").read_text("utf-8"))
TOLERANCES = {2: (1e-2, 1e-3, 1e-4), 3: (2e-2, 5e-3, 1e-3)}
MOST_UNKNOWNS = 150_000


@dataclass(frozen=True)
class Run:
    tolerance: float
    reached: bool
    unknowns: int
    errors: np.ndarray  # true and relative, of each quantity
    bars: np.ndarray
    within: float  # the error of the right values themselves

    @property
    def held(self) -> bool:
        return bool((self.errors <= self.bars + self.within).all())

    @property
    def ratios(self) -> np.ndarray:
        """Of bar to error, where the right value is good enough to tell."""
        return (self.bars / np.maximum(self.errors, 1e-300))[self.bars > 3 * self.within]


def run(problem: dict[str, Any], tolerance: float) -> Run:
    goal = {"tolerance": tolerance, "of": list(problem["right"]), "max_unknowns": MOST_UNKNOWNS}
    whole = {"domains": {"body": {"where": "all", "material": "m"}}}
    summary = solve(whole | problem["case"] | {"accuracy": goal}).summary
    right = np.array(list(problem["right"].values()), dtype=float)
    values, bars = (
        np.array([each[key] for each in summary["accuracy"]["quantities"]], dtype=float)
        for key in ("value", "error")
    )
    errors, within = np.abs(values / right - 1), float(problem.get("within", 1e-9))
    reached = summary["accuracy"]["reached"]
    return Run(tolerance, reached, summary["unknowns"], errors, bars / np.abs(right), within)


def runs(problem: dict[str, Any]) -> Iterator[Run]:
    dim = 3 if "z" in problem["case"]["mesh"].get("box", {}) else 2
    return (run(problem, tolerance) for tolerance in TOLERANCES[dim])


def _cell(each: Run) -> str:
    worst = (each.errors / each.bars).argmax()
    text = f"{each.errors[worst]:.0e} in {each.bars[worst]:.0e}".replace("e-0", "e-")
    return text + " (missed)" * (not each.held) + " †" * (not each.reached)


def report(names: list[str]) -> str:
    found = {name: list(runs(PROBLEMS[name])) for name in names}
    rows = [
        [name, PROBLEMS[name]["source"], *map(_cell, own), f"{own[-1].unknowns:,}"]
        for name, own in found.items()
    ]
    every = [each for own in found.values() for each in own]
    header = ["problem", "right value from", "wide", "middle", "tight", "unknowns, tight"]
    return (
        f"{markdown_text(header, rows)}\nThe bars held in {sum(each.held for each in every)} of "
        f"{len(every)} runs, and {sum(each.reached for each in every)} runs reached their "
        "tolerance. The median bar was "
        f"{np.median(np.concatenate([each.ratios for each in every])):.1f} times the true error.\n"
    )


if __name__ == "__main__":
    words = sys.argv[1:] or [""]
    print(report([name for name in PROBLEMS if any(word in name for word in words)]))
