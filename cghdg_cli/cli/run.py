"""`cghdg run`, and what the other solving commands share with it."""

from collections.abc import Iterable
from pathlib import Path

from cghdg_cli.binding.building import solve_case
from cghdg_cli.case.overrides import parse_settings
from cghdg_cli.case.validation import Case, load
from cghdg_cli.cli.session import Session
from cghdg_cli.cli.terminal import summary_text
from cghdg_cli.output.files.folder import check_writable
from cghdg_cli.output.writing import RUN_FILES, write_run
from cghdg_cli.runtime.progress import Progress


def open_case(path: Path, settings: Iterable[str]) -> Case:
    return load(path, parse_settings(settings), "--set")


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


def run_case(
    session: Session, path: Path, settings: Iterable[str], option: Path | None, accuracy: str | None
) -> None:
    with session.watching() as listener:
        progress = Progress(listener)
        case = open_case(path, settings)
        if accuracy is not None:
            mapping = isinstance(case.document.data.get("accuracy"), dict)
            case = case.changed({"accuracy" + ".tolerance" * mapping: accuracy}, "--accuracy")
        folder = results_folder(case, option)
        check_writable(folder, RUN_FILES)
        solution = solve_case(case, progress, team=session.team, thread_count=session.threads)
        written = write_run(case, solution, folder, progress, session.threads)
    methods = {name: domain["method"] for name, domain in solution.summary["domains"].items()}
    session.warn([*case_warnings(case, methods), *solution.summary["warnings"]])
    softest = min(domain.material.modulus for domain in solution.domains)
    session.say(summary_text(solution.summary, solution.physics, case.name, softest))
    session.say(f"Results in {folder}: {', '.join(path.name for path in written)}")
