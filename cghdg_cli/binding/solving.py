"""From a case to its Solution, on an Operator that is kept while it serves."""

from collections.abc import Hashable
from dataclasses import replace

from cghdg_cli.analysis.static import check_loading, solve_static
from cghdg_cli.analysis.thermoelastic import heated, joined
from cghdg_cli.binding.building import Known, Setup, prepare
from cghdg_cli.binding.geometry.cad_parts import cad_summary
from cghdg_cli.binding.geometry.meshing import build_mesh
from cghdg_cli.binding.kinship import matrix_key
from cghdg_cli.binding.requests import as_requested
from cghdg_cli.case.validation import Case
from cghdg_cli.engine.operator import Operator
from cghdg_cli.mesh.mesh import Mesh
from cghdg_cli.methods.discretise import evaluate_data
from cghdg_cli.problem.coarseness import rough_rubber, watched_rubber
from cghdg_cli.problem.problem import Problem
from cghdg_cli.results.solution import Solution
from cghdg_cli.runtime import threads
from cghdg_cli.runtime.progress import Progress
from cghdg_cli.runtime.team import ALONE, Team

SUMMARY_FORMAT = 1


class CaseSolver:
    """Solves case after case. Those in a row with the same `key` share one Operator."""

    key = staticmethod(matrix_key)

    def __init__(
        self, team: Team = ALONE, thread_count: int | None = None, for_table: bool = False
    ) -> None:
        """A table has no use for the error estimate, unless a warning depends on it."""
        self.team, self.thread_count, self.for_table = team, thread_count, for_table
        self._key: Hashable = None
        self._known: Known = {}
        self._operators: dict[str, Operator] = {}  # by physics

    def solve(self, case: Case, progress: Progress, level: int = 0, last: bool = False) -> Solution:
        """On the case's mesh, with its cells' size halved `level` times. With `last`, no case
        that follows has the same key, so memory is freed as early as it can be."""
        with case.document.locating(), threads.limited(self.thread_count):
            if case.model.accuracy:
                from cghdg_cli.binding.refining import solve_to_accuracy  # others need not load it

                with progress.phase("mesh", "Making the mesh"):
                    mesh, warnings = build_mesh(case, level, self.team.size)
                return solve_to_accuracy(case, mesh, warnings, self._step, progress)
            if (key := (matrix_key(case), level)) != self._key:
                self.release()
                self._key = key
            setup = prepare(case, progress, level, self.team.size, self._known)
            if self.for_table and not watched_rubber(setup.problem):
                setup = replace(setup, requests=replace(setup.requests, estimate=False))
            solution = self._solve(case, setup, progress, last)
        solution.summary["warnings"] += rough_rubber(setup.problem, solution.summary)
        return solution

    def _step(
        self, case: Case, mesh: Mesh, most: int | None, progress: Progress
    ) -> tuple[Problem, Solution]:
        """One solve on the way to an accuracy. All but the first have a limit on the unknowns."""
        from cghdg_cli.binding.refining import require_few

        self.release()
        self._known = {"mesh": (mesh, []), **({"contacts": []} if most else {})}
        setup = prepare(case, progress, 0, self.team.size, self._known)
        require_few(setup.problem, most)
        return setup.problem, self._solve(case, setup, progress, last=True)

    def _operator(self, setup: Setup, progress: Progress, last: bool) -> Operator:
        if (name := setup.problem.physics.name) not in self._operators:
            shared = next((each.partition for each in self._operators.values()), None)
            with progress.phase("assemble", "Numbering the unknowns"):
                operator = Operator(setup.problem, setup.options, self.team, not last, shared)
            self._operators[name] = operator
        return self._operators[name]

    def _solve(self, case: Case, setup: Setup, progress: Progress, last: bool) -> Solution:
        def static(part: Setup, problem: Problem) -> Solution:
            operator = self._operator(part, progress, last)
            solution = solve_static(operator, problem, part.requests, progress)
            solution.summary["warnings"][:0] = part.warnings
            return solution

        if setup.heat:
            self._operator(setup, progress, last)  # the costlier one shares out the cells
            heat = static(setup.heat, setup.heat.problem)
            problem = heated(setup.problem, heat, case.model.reference_temperature or 0.0)
            solution = joined(static(setup, problem), heat)
        else:
            solution = static(setup, setup.problem)
        solution = as_requested(case.model, solution)
        summary = {"format": SUMMARY_FORMAT, "title": case.model.title, **solution.summary}
        summary |= cad_summary(case)
        summary["seconds"] = self.team.gather(progress.times())[0]
        if last:
            self.release()
        return replace(solution, summary=summary)

    def release(self) -> None:
        """All members of the team must call this together."""
        for operator in self._operators.values():
            operator.release()
        self._key, self._known, self._operators = None, {}, {}


def solve_case(
    case: Case,
    progress: Progress,
    level: int = 0,
    team: Team = ALONE,
    thread_count: int | None = None,
) -> Solution:
    return CaseSolver(team, thread_count).solve(case, progress, level, last=True)


def rehearse(case: Case, progress: Progress) -> tuple[Problem, int, list[str]]:
    """All of a run that can find fault with a case: the problem, its unknowns, its warnings."""
    with case.document.locating(), threads.limited(None):
        setup = prepare(case, progress)
        warnings = []
        for part in filter(None, (setup.heat, setup)):
            operator = Operator(part.problem, part.options)
            progress.report("Evaluating the expressions")
            evaluate_data(operator.system)
            idle = check_loading(operator, operator.system.loading(part.problem))
            warnings += part.warnings + operator.warnings + idle * (not part.heat)
    return setup.problem, operator.unknowns, list(dict.fromkeys(warnings))
