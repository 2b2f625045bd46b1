"""Statics and steady heat: one loading on an Operator, and all that is measured on its answer."""

from dataclasses import replace
from functools import cache

import numpy as np

from cghdg_cli.analysis.modes import find_modes
from cghdg_cli.analysis.stiffness import add_rigid_bodies, stiffnesses
from cghdg_cli.engine.operator import Operator
from cghdg_cli.engine.pressure import Pressures
from cghdg_cli.engine.recovery import recover
from cghdg_cli.engine.unknowns import Unknowns
from cghdg_cli.errors import InputError
from cghdg_cli.methods.discretise import Loading
from cghdg_cli.problem.problem import Problem
from cghdg_cli.results.estimate import with_estimate
from cghdg_cli.results.reactions import Reactions
from cghdg_cli.results.solution import Solution
from cghdg_cli.results.summary import Requests, measure
from cghdg_cli.runtime.progress import Progress


def check_loading(operator: Operator, loading: Loading) -> list[str]:
    """Refuse what has no answer, and warn if there is no question."""
    problem = loading.problem
    probed = [rigid.name for _, rigid in problem.rigid if rigid.stiffness]
    masses = [d.material.density for d in problem.domains] + [
        r.inertia.any() for _, r in problem.rigid
    ]
    if problem.modes and not any(masses):
        message = "nothing has any mass. Give a material a `density`, or a rigid boundary a `mass`."
        raise InputError(message, ("modes",))
    if operator.floating:
        if probed:
            message = "a stiffness is taken against supports, and this body floats. Hold it."
            raise InputError(message, ("boundaries", probed[0], "rigid", "stiffness"))
        cold = problem.with_fields(temperature_change=[None] * len(problem.domains))
        operator.floating.refuse_unbalanced(operator.forces(operator.system.loading(cold)))
    if problem.modes or probed or loading.acts():
        return []
    words = {
        "heat": "no source, no heat flow and no temperature but 0",
        "elasticity": "no load, no prescribed motion and no thermal strain",
    }
    return [
        f"Nothing acts on the body: there is {words[problem.physics.name]}, so the "
        f"{problem.physics.field} is zero everywhere. Add one under `boundaries`."
    ]


def _without_free_motions(unknowns: Unknowns, problem: Problem, values: np.ndarray) -> np.ndarray:
    """The field whose mean over the body has no part of any free motion."""
    motions = unknowns.free_motions()
    means = unknowns.gram([1.0] * len(problem.domains))(motions).reshape(len(motions), -1)
    field = unknowns.complete(problem, values[None]).ravel()
    shares = np.linalg.solve(means @ motions.reshape(means.shape).T, means @ field)
    return values - np.tensordot(shares, motions[:, : len(values)], 1)


def _settle(
    pressures: Pressures, problem: Problem, values: np.ndarray, progress: Progress
) -> tuple[Problem, np.ndarray, list[str]]:
    """The problem with its pressure, the global values under that, and any warnings."""
    fields = pressures.unknowns.complete(problem, values[None])
    (field,), (p,) = pressures.correct(
        fields, pressures.reduction, progress, pressures.thermal(problem)
    )
    warnings = [
        f"{pressures.name_region(region)} is shut in on all sides, so its pressure is known only "
        "up to a constant. Its mean is set to zero."
        for region in np.flatnonzero(pressures.shut_in()).tolist()
    ]
    return pressures.under(problem, p), field[: len(values)], warnings


def solve_static(
    operator: Operator, problem: Problem, requests: Requests, progress: Progress
) -> Solution:
    """`problem` is the operator's own, or differs from it in loads and prescribed values."""
    system, mesh = operator.system, problem.mesh
    with progress.phase("assemble", "Assembling the loads"):
        loading = system.loading(problem)
        warnings = operator.warnings + check_loading(operator, loading)
    with progress.phase("solve", "Solving"):
        (values,) = operator.solve([loading], progress)
        pressures = cache(lambda: Pressures(Unknowns(operator)))
        if any(domain.material.excess for domain in problem.domains):
            problem, values, doubts = _settle(pressures(), problem, values, progress)
            loading, warnings = system.loading(problem), warnings + doubts
        if operator.floating:
            values = _without_free_motions(pressures().unknowns, problem, values)
        probed = any(rigid.stiffness for _, rigid in problem.rigid)
        matrices, motions = stiffnesses(pressures(), requests, progress) if probed else ({}, [])
        modes = find_modes(pressures(), progress, warnings) if problem.modes else []
    if not operator.keep:
        operator.release()
    solution = recover(operator, problem, values, progress)
    with progress.phase("postprocess", "Measuring errors and reactions"):
        reactions = Reactions(system, loading, values, solution)
        measured, doubts = measure(reactions, requests)
        add_rigid_bodies(measured, reactions, operator.bonds, matrices)
    report = operator.linear.report
    solution.summary.update(
        physics=problem.physics.name,
        dim=mesh.dim,
        cells=mesh.cell_count,
        h=float(mesh.measures.mean() ** (1 / mesh.dim)),
        unknowns=operator.unknowns,
        **measured,
        **({"modes": [mode.summary.copy() for mode in modes]} if problem.modes else {}),
        solver={
            "name": report.name,
            "iterations": report.iterations,
            "residual": report.residual,
            "backend": report.backend,
        },
        seconds={},
        warnings=[*warnings, *report.warnings, *doubts],
    )
    solution = replace(solution, modes=modes, motions=motions)
    with progress.phase("postprocess", "Estimating the error"):
        return with_estimate(problem, solution) if requests.estimate else solution
