"""Statics and steady heat: one loading on an Operator, and all that is measured on its answer."""

from cghdg_cli.engine.operator import Operator
from cghdg_cli.engine.recovery import recover
from cghdg_cli.problem.problem import Problem
from cghdg_cli.results.estimate import with_estimate
from cghdg_cli.results.reactions import Reactions
from cghdg_cli.results.solution import Solution
from cghdg_cli.results.summary import Requests, measure
from cghdg_cli.runtime.progress import Progress


def solve_static(
    operator: Operator, problem: Problem, requests: Requests, progress: Progress
) -> Solution:
    """`problem` is the operator's own, or differs from it in loads and prescribed values."""
    system, mesh = operator.system, problem.mesh
    with progress.phase("assemble", "Assembling the loads"):
        loading = system.loading(problem)
    (values,) = operator.solve([loading], progress)
    if not operator.keep:
        operator.release()
    solution = recover(operator, problem, values, progress)
    with progress.phase("postprocess", "Measuring errors and reactions"):
        measured, doubts = measure(Reactions(system, loading, values, solution), requests)
    report = operator.linear.report
    solution.summary.update(
        physics=problem.physics.name,
        dim=mesh.dim,
        cells=mesh.cell_count,
        h=float(mesh.measures.mean() ** (1 / mesh.dim)),
        unknowns=system.constraints.unknowns,
        **measured,
        solver={
            "name": report.name,
            "iterations": report.iterations,
            "residual": report.residual,
            "backend": report.backend,
        },
        seconds={},
        warnings=[*system.warnings, *report.warnings, *doubts],
    )
    with progress.phase("postprocess", "Estimating the error"):
        return with_estimate(problem, solution)
