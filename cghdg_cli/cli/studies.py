"""`cghdg convergence` and `cghdg sweep`."""

import time
import traceback
from collections.abc import Sequence
from pathlib import Path

from cghdg_cli.binding.solving import CaseSolver
from cghdg_cli.case.overrides import idle_variations, parse_settings
from cghdg_cli.cli.run import open_case, results_folder
from cghdg_cli.cli.session import Session, explain
from cghdg_cli.errors import InputError, SolveError
from cghdg_cli.output.files.folder import check_writable
from cghdg_cli.output.writing import RUN_FILES, report_if_asked, write_run
from cghdg_cli.runtime.progress import Listener, Progress
from cghdg_cli.study.findings import Findings
from cghdg_cli.study.outcome import Outcome, record
from cghdg_cli.study.plan import Combination, Plan, by_reason, make_plan
from cghdg_cli.study.saving import row_folder, study_files, write_study
from cghdg_cli.study.tabulation import as_text

_SAVING_SHARE = 0.2  # of the time, at most, goes on writing the tables between solves


def _progress(listener: Listener, name: str, share: float) -> Progress:
    """The words follow one solve, and the bar follows the whole study."""
    return Progress(lambda activity, _: listener(f"{name}: {activity}", share))


class _Study:
    def __init__(self, session: Session, plan: Plan, folder: Path, fields: bool) -> None:
        self.session, self.plan, self.folder, self.fields = session, plan, folder, fields
        self.solver = CaseSolver(session.team, session.threads, for_table=not fields)
        self.outcomes: list[Outcome] = []
        self.all_bad_input = True  # so far; such a study leaves the earlier results alone
        self._next_save = 0.0

    def _solve(self, combination: Combination, level: int, last: bool, progress: Progress) -> None:
        session, case, error = self.session, combination.case, None
        try:
            solution = self.solver.solve(case, progress, level, last)
            outcome = record(combination, level, solution)
            if self.fields:
                folder = self.folder / row_folder(self.plan, combination)
                write_run(case, solution, folder, progress, session.threads)
        except Exception as caught:
            error = caught
            if session.debug:
                traceback.print_exception(caught)
        if shared := session.team.settle(error):
            if not isinstance(shared, Exception):  # another rank was interrupted
                raise shared
            self.solver.release()  # which the failure may have left half made
            outcome = Outcome(combination, level, explain(shared)[0])
        self.all_bad_input &= isinstance(shared, InputError)
        self.outcomes.append(outcome)

    def save(self, plot: bool = False) -> list[Path]:
        if self.session.team.rank or self.all_bad_input:
            return []
        start, findings = time.monotonic(), Findings(self.plan, self.outcomes)
        written = write_study(findings, self.folder, plot)
        self._next_save = start + (time.monotonic() - start) / _SAVING_SHARE
        return written

    def solve_all(self, listener: Listener) -> None:
        """Coarse meshes first, so that an interrupted study has something of every combination."""
        plan = self.plan
        jobs = [
            (each, level, each is family[-1])
            for level in range(plan.levels)
            for family in plan.families
            for each in family
        ]
        done, work = 0, sum(4**level for _, level, _ in jobs)
        try:
            for number, (combination, level, last) in enumerate(jobs, 1):
                name = f"{number}/{len(jobs)} {plan.label(combination, level)[:40]}"
                # If rank 0 could not write, the others learn it here and not as a failed solve.
                self.session.team.wait()
                self._solve(combination, level, last, _progress(listener, name, done / work))
                done += 4**level
                if time.monotonic() >= self._next_save:
                    self.save()
        finally:
            self.save()

    def failures(self) -> str:
        """Each reason once, with the first solve that it stopped."""
        reasons: dict[str, list[str]] = {}
        for outcome in self.outcomes:
            if outcome.failure:
                label = self.plan.label(outcome.combination, outcome.level)
                reasons.setdefault(outcome.failure, []).append(label)
        if self.all_bad_input and len(reasons) == 1:
            return next(iter(reasons))
        return "\n".join(by_reason(reasons))


def _run(
    session: Session,
    kind: str,
    path: Path,
    settings: Sequence[str],
    option: Path | None,
    levels: int | None,
    fields: bool = False,
) -> None:
    case = open_case(path, settings)
    folder = results_folder(case, option)
    check_writable(folder, study_files(kind))
    with session.watching() as listener:
        listener("Checking the study", None)
        levels = case.model.study.levels if levels is None else levels
        plan = make_plan(case, kind, parse_settings(settings), levels, session.team.size)
        for combination in plan.combinations if fields else []:
            check_writable(folder / row_folder(plan, combination), RUN_FILES)
        study, stop = _Study(session, plan, folder, fields), None
        try:
            study.solve_all(listener)
        except KeyboardInterrupt as error:
            stop = error
        else:
            listener("Drawing the plots", None)
            written = study.save(case.model.output.plot)
            written += report_if_asked(case, folder) if written else []
    idle = list(idle_variations(case.document, plan.keys))
    if kind == "convergence" and case.model.accuracy:
        idle.append("`accuracy` is left out: `convergence` refines the whole mesh evenly.")
    findings = Findings(plan, study.outcomes)
    session.warn([*case.document.warnings, *idle, *findings.warnings])
    if stop:
        if not study.all_bad_input:
            session.warn([f"The solves that had finished are in {folder / kind}.csv."])
        raise stop
    if study.all_bad_input:
        raise InputError(study.failures())
    try:
        session.say(as_text(findings))
        names = [path.name for path in written] + ["and a folder for each row"] * fields
        session.say(f"Results in {folder}: {', '.join(names)}")
    finally:  # a closed pipe must not hide a failure
        if failed := sum(bool(outcome.failure) for outcome in study.outcomes):
            raise SolveError(
                f"{failed} of {len(study.outcomes)} solves failed.\n{study.failures()}"
            )


def run_convergence(
    session: Session, path: Path, settings: Sequence[str], option: Path | None, levels: int | None
) -> None:
    _run(session, "convergence", path, settings, option, levels)


def run_sweep(
    session: Session, path: Path, settings: Sequence[str], option: Path | None, fields: bool = False
) -> None:
    _run(session, "sweep", path, settings, option, 1, fields)
