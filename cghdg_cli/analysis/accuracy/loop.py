"""Solve, estimate and refine, until each quantity's error bar is within the tolerance."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cghdg_cli.analysis.accuracy.enrichment import Plan
from cghdg_cli.analysis.accuracy.evidence import Gauge, pins, shortest, squared_indicators, work
from cghdg_cli.analysis.accuracy.quantities import find_quantities
from cghdg_cli.analysis.accuracy.ridges import find_ridges, geometry_warnings
from cghdg_cli.analysis.accuracy.verdicts import History, Record
from cghdg_cli.errors import CghdgError, Interrupted
from cghdg_cli.mesh.mesh import Mesh
from cghdg_cli.problem.problem import Problem
from cghdg_cli.results.solution import Solution
from cghdg_cli.results.summary import plain
from cghdg_cli.runtime.progress import Progress

# On a mesh, with these degrees in the domains; None asks for the first solve, at the case's own.
Solve = Callable[[Mesh, list[int] | None, Progress], tuple[Problem, Solution]]

_MOST_STEPS = 16
_SMALL = 10_000  # unknowns, in 3D


@dataclass(frozen=True)
class Goal:
    tolerance: float
    paths: Callable[[dict[str, Any]], list[str]]  # of the quantities, given the first summary


class _Captioned(Progress):
    """The run's progress, with the step before each activity."""

    def __init__(self, whole: Progress) -> None:
        super().__init__(lambda activity, share: whole.report(self.caption + activity, share))
        self.caption, self.seconds, self._whole = "Step 1: ", whole.seconds, whole

    def times(self) -> dict[str, float]:
        return self._whole.times()


def _percent(share: float) -> str:
    return f"± {100 * share:.2g} %" if np.isfinite(share) else "no error bar"


class _Loop:
    def __init__(self, coarse: Mesh, goal: Goal, solve: Solve, progress: Progress) -> None:
        self.goal, self.solve, self.progress = goal, solve, _Captioned(progress)
        problem, solution = solve(coarse, None, self.progress)
        summary, ridges = solution.summary, find_ridges(problem, coarse)
        degrees = [domain.degree for domain in problem.domains]
        self.plan = Plan(coarse, ridges, pins(problem, summary), degrees, shortest(problem))
        modulus = min(domain.material.modulus for domain in problem.domains)
        self.records = [
            Record(quantity, goal.tolerance, quantity.kind_size(summary, coarse.size, modulus))
            for quantity in find_quantities(summary, goal.paths(summary))
        ]
        self.warnings = summary["warnings"] + geometry_warnings(ridges, goal.tolerance)
        self.history = History()
        self.steps: list[dict[str, Any]] = []
        self._take(problem, solution)

    def _take(self, problem: Problem, solution: Solution) -> None:
        """Judge a solve on the plan's mesh. `self.solution` is always a whole step's."""
        summary, plan, history = solution.summary, self.plan, self.history
        history.errors.append(plan.weigh(squared_indicators(problem, solution)))
        history.works.append(work(summary, problem.physics.load))
        gauge = Gauge(solution)
        heat = Gauge(solution.heat) if solution.heat else gauge
        for record in self.records:
            record.update(
                summary, history, plan, heat if record.quantity.keys[0] == "heat" else gauge
            )
        step = {key: summary[key] for key in ("unknowns", "cells", "energy_error")}
        step |= {
            "degrees": dict(zip(summary["domains"], plan.degrees)),
            "seconds": summary["seconds"]["total"],
            "values": [record.values[-1] for record in self.records],
            "errors": [record.error for record in self.records],
        }
        self.steps.append(step)
        quantities = [
            {"path": r.quantity.path, "value": r.values[-1], "error": r.error}
            | {"status": r.status, "scale": r.scale}
            for r in self.records
        ]
        accuracy = {
            "tolerance": self.goal.tolerance,
            "reached": all(record.status == "reached" for record in self.records),
            "quantities": quantities,
            "steps": self.steps,
        }
        singular = [record.warning() for record in self.records if record.status == "singular"]
        warnings = self.warnings + _new(summary["warnings"], self.warnings) + singular
        summary |= {"warnings": warnings, "accuracy": plain(accuracy)}
        self.solution = replace(solution, mesh=plan.mesh, motions=[])

    @property
    def open(self) -> list[Record]:
        return [record for record in self.records if record.status == "not reached"]

    @property
    def done(self) -> bool:
        """A third solve makes the bars narrower and surer, so it is made where it costs little."""
        cheap = self.plan.mesh.dim == 2 or self.steps[-1]["unknowns"] < _SMALL
        return not self.open and len(self.steps) >= 2 + bool(cheap or len(self.plan.pins))

    @property
    def stuck(self) -> bool:
        drowned = all(r.error == r.noise and r.scale > 2 * r.error for r in self.open)
        steps = len(self.steps)
        return bool(self.open) and (
            steps == _MOST_STEPS or self.history.stalled(3) or (drowned and steps > 2)
        )

    @property
    def bar(self) -> str:
        return _percent(max((r.share for r in self.records if r.status != "singular"), default=0))

    def advance(self) -> None:
        so_far = f"{self.bar} with {self.steps[-1]['unknowns']:,} unknowns"
        self.progress.caption = f"Step {len(self.steps) + 1} (so far {so_far}): "
        live = [record for record in self.records if record.status != "singular"]
        foci = [r.at for r in live if r.quantity.rough and r.at is not None]
        seek = any(record.quantity.peak and record.quantity.stress for record in live)
        with self.progress.phase("mesh", "Refining the mesh"):
            self.plan.advance(self.history.errors[-1], self.goal.tolerance, foci, seek)
        self._take(*self.solve(self.plan.mesh, self.plan.degrees, self.progress))

    def fall_short(self, reason: str) -> Solution:
        if not self.solution.summary["accuracy"]["reached"] and self.open:
            worst = max(self.open, key=lambda record: record.share)
            self.solution.summary["warnings"].append(
                f"The accuracy of {100 * self.goal.tolerance:g} % is not reached: "
                f"{worst.quantity.path} has {_percent(worst.share)} after step "
                f"{len(self.solution.summary['accuracy']['steps'])}. {reason}"
            )
        return self.solution


def _new(warnings: list[str], known: list[str]) -> list[str]:
    """Those of another kind than the known ones, which they may differ from in a number."""
    return [text for text in warnings if not any(text[:30] == old[:30] for old in known)]


def solve_accurately(coarse: Mesh, goal: Goal, solve: Solve, progress: Progress) -> Solution:
    """The last step's solution, with `accuracy` in its summary, and its mesh."""
    loop = _Loop(coarse, goal, solve, progress)
    while not loop.done:
        if loop.stuck:
            return loop.fall_short(
                "Further steps gain too little: round-off, or a very strong singularity, is in the "
                "way. Ask for a wider tolerance."
            )
        failure: BaseException | None = None
        try:
            loop.advance()
        except KeyboardInterrupt:
            raise Interrupted(loop.fall_short("The run was interrupted.")) from None
        except (CghdgError, MemoryError) as error:
            failure = error
        if failure := loop.solution.team.settle(failure):
            if not isinstance(failure, CghdgError | MemoryError):
                raise failure
            cause = "the memory ran out." if isinstance(failure, MemoryError) else failure
            return loop.fall_short(f"The next step was given up: {cause}")
    return loop.solution
