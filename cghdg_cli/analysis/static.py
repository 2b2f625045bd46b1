"""The way from a Problem to its Solution."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from cghdg_cli.engine.coarse import coarse_space, whole_nodes
from cghdg_cli.engine.partition import partition
from cghdg_cli.engine.recovery import collect_traces, fill_axis, recover, with_post
from cghdg_cli.linalg.job import Job, Options
from cghdg_cli.linalg.solver import solve_system
from cghdg_cli.methods.discretise import discretise
from cghdg_cli.problem.problem import Problem
from cghdg_cli.results.reactions import Reactions
from cghdg_cli.results.solution import Region, Solution
from cghdg_cli.results.summary import Requests, measure
from cghdg_cli.runtime.progress import Progress
from cghdg_cli.runtime.team import ALONE, Team

SUMMARY_FORMAT = 1


def solve_problem(
    problem: Problem,
    requests: Requests,
    options: Options,
    progress: Progress,
    warnings: Sequence[str] = (),
    team: Team = ALONE,
) -> Solution:
    with progress.phase("assemble", "Numbering the unknowns"):
        system = discretise(problem)
        space, constraints = system.space, system.constraints
        own = partition(system, team) == team.rank
        job = Job(
            [term.only(own[term.cells]) for term in system.terms],
            constraints,
            space.runs,
            system.definite,
            partial(coarse_space, space, constraints),
            float(whole_nodes(space).mean()) + len(problem.mesh.points) / space.count,
            problem.mesh.dim,
            problem.mesh.cell_count,
        )
    values, report = solve_system(job, options, progress, team)
    with progress.phase("solve", "Solving in each cell"):
        owned = [(patch, np.flatnonzero(own[patch.cells])) for patch in space.patches]
        recovered = [recover(problem, patch, rows, values) for patch, rows in owned if len(rows)]
    with progress.phase("postprocess", "Post-processing"):
        pieces = [with_post(problem, piece, curl) for piece, curl in recovered]
        if len(problem.axis_faces):
            values += team.sum(fill_axis(space, values, pieces))
        regions = [Region(d.name, d.method, d.degree, d.material) for d in problem.domains]
        traces = collect_traces(space, values, own)
        solution = Solution(
            problem.physics,
            problem.depth,
            regions,
            pieces,
            traces,
            team=team,
            boundaries={
                name: problem.mesh.faces.vertices[f] for name, f in problem.boundaries.items()
            },
        )
        progress.report("Measuring errors and reactions")
        measured, doubts = measure(Reactions(system, values, solution), requests)
        solution.summary.update(
            format=SUMMARY_FORMAT,
            physics=problem.physics.name,
            dim=problem.mesh.dim,
            cells=problem.mesh.cell_count,
            h=float(problem.mesh.measures.mean() ** (1 / problem.mesh.dim)),
            unknowns=constraints.unknowns,
            **measured,
            solver={
                "name": report.name,
                "iterations": report.iterations,
                "residual": report.residual,
                "backend": report.backend,
            },
            seconds={},
            warnings=[*warnings, *system.warnings, *report.warnings, *doubts],
        )
    solution.summary["seconds"] = team.gather(progress.times())[0]
    return solution
