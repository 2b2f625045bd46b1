"""`cghdg run`, and what the other solving commands share with it."""

import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from cghdg_cli.binding.solving import CaseSolver
from cghdg_cli.case.overrides import parse_settings
from cghdg_cli.case.validation import Case
from cghdg_cli.cli.session import Session
from cghdg_cli.cli.startup import hasten_pictures
from cghdg_cli.cli.terminal import summary_text
from cghdg_cli.deck.opening import is_deck, open_steps
from cghdg_cli.errors import Interrupted
from cghdg_cli.output.files.folder import check_writable, replacing
from cghdg_cli.output.writing import RUN_FILES, report_if_asked, write_run
from cghdg_cli.runtime.progress import Progress


def open_cases(path: Path, settings: Iterable[str], as_meshed: bool = False) -> list[Case]:
    return open_steps(path, parse_settings(settings), "--set", as_meshed)


def open_case(path: Path, settings: Iterable[str]) -> Case:
    """Of a deck, the last step."""
    return open_cases(path, settings)[-1]


def results_folder(case: Case, option: Path | None) -> Path:
    directory = case.model.output.directory
    return option or (case.path(directory) if directory else Path("results", case.name))


def case_warnings(case: Case, methods: dict[str, str]) -> list[str]:
    """Doubts about how the case was read, and what was set to no purpose in a single solve."""
    warnings = list(case.document.warnings)
    for key, place in case.document.places.items():
        if not place.startswith("--set ") or not key:
            continue
        if key[0] == "study":
            warnings.append(f"{place} has no effect: only `convergence` and `sweep` use `study`.")
        elif key[::2] == ("domains", "tau") and methods.get(str(key[1])) == "cg":
            warnings.append(f"{place} has no effect: the domain uses CG.")
    return warnings


def _with_accuracy(case: Case, accuracy: str | None) -> Case:
    if accuracy is None:
        return case
    mapping = isinstance(case.document.data.get("accuracy"), dict)
    return case.changed({"accuracy" + ".tolerance" * mapping: accuracy}, "--accuracy")


def _run_step(
    session: Session, solver: CaseSolver, case: Case, folder: Path, last: bool
) -> list[Path]:
    with session.watching() as listener:
        progress = Progress(listener)
        interrupted = False
        try:
            solution = solver.solve(case, progress, last=last)
        except Interrupted as stop:
            solution, interrupted = stop.solution, True
        summary = solution.summary
        doubts = case_warnings(case, {name: d["method"] for name, d in summary["domains"].items()})
        if is_deck(Path(case.document.name)):
            summary["warnings"], doubts = doubts + summary["warnings"], []
        if case.model.output.plot:
            hasten_pictures()
        written = write_run(case, solution, folder, progress, session.threads)
    session.warn([*doubts, *summary["warnings"]])
    softest = min(domain.material.modulus for domain in solution.domains)
    session.say(summary_text(summary, solution.physics, case.name, softest))
    session.say(f"Results in {folder}: {', '.join(path.name for path in written)}")
    if interrupted:
        raise KeyboardInterrupt
    return written


def _gather_steps(folder: Path, count: int, last: list[Path]) -> None:
    """The last step's files go to the top as well, and an earlier run's further steps go away."""
    if count:
        with replacing(folder, RUN_FILES, []) as staging:
            for path in last:
                shutil.copyfile(path, staging / path.name)
    while (stale := folder / f"step-{(count := count + 1)}").is_dir():
        with replacing(stale, RUN_FILES, []):
            pass
        with suppress(OSError):  # it holds something of the user's
            stale.rmdir()


def run_case(
    session: Session,
    path: Path,
    settings: Iterable[str],
    option: Path | None,
    accuracy: str | None,
    as_meshed: bool,
) -> None:
    settings = list(settings)
    if accuracy is not None and any(each.lstrip().startswith("accuracy.") for each in settings):
        settings.append(f"accuracy.tolerance={accuracy}")  # without it, those would be refused
    cases = [_with_accuracy(case, accuracy) for case in open_cases(path, settings, as_meshed)]
    folder, steps = results_folder(cases[-1], option), len(cases) * (len(cases) > 1)
    folders = [folder / f"step-{number + 1}" for number in range(steps)] or [folder]
    for each in {folder, *folders}:
        check_writable(each, RUN_FILES)
    solver = CaseSolver(session.team, session.threads)
    keys = [solver.key(case) for case in cases]
    for case, target, key, following in zip(cases, folders, keys, [*keys[1:], None]):
        written = _run_step(session, solver, case, target, key != following)
        session.say("", end="\n" * bool(steps))
    if is_deck(path) and not session.team.rank:
        _gather_steps(folder, steps, written)
        if steps:
            report_if_asked(cases[-1], folder)
    if steps:
        session.say(f"The last step's results are in {folder} too.")
