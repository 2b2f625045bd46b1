"""The files of one solve."""

import json
import re
from pathlib import Path
from typing import Any

from cghdg_cli.case.resolved import resolved_yaml
from cghdg_cli.case.validation import Case
from cghdg_cli.output.files.folder import SIGNATURE, replacing, set_aside
from cghdg_cli.output.files.tables import csv_text
from cghdg_cli.output.files.vtu import write_pvtu, write_vtu
from cghdg_cli.results.solution import Solution
from cghdg_cli.runtime import threads
from cghdg_cli.runtime.progress import Progress

RUN_FILES = re.compile(
    r"solution(\.\d+|\.new)?\.(vtu|pvtu|h5|png)|lines\.csv|summary\.json|case\.resolved\.yaml"
    r"|(error|modes|lines|accuracy)(\.new)?\.png|report(\.new)?\.html"
)
_LINES_SIGNATURE = "line,domain,distance,x,y"


def flatten(name: str, value: Any) -> dict[str, Any]:
    """A number, a vector or a mapping from the summary, as columns."""
    if isinstance(value, list):
        value = dict(zip("123" if name.startswith("principal") else "xyz", value))
    if isinstance(value, dict):
        return {f"{name}_{component}": item for component, item in value.items()}
    return {name: value}


def _lines_csv(lines: dict[str, Any]) -> str:
    rows = []
    for name, line in lines.items():
        for index, point in enumerate(line["points"]):
            row = {
                "line": name,
                "domain": line["domain"][index],
                "distance": line["distance"][index],
            }
            row |= dict(zip("xyz", point))
            for field, column in line.items():
                if isinstance(column, dict):
                    row |= flatten(field, {key: values[index] for key, values in column.items()})
                elif field not in ("points", "domain", "distance"):
                    row |= flatten(field, column[index])
            rows.append(row)
    return csv_text(list(rows[0]), [list(row.values()) for row in rows])


def _write_fields(case: Case, solution: Solution, resolved: str, staging: Path) -> None:
    team, switches = solution.team, case.model.output
    if switches.vtu and team.size == 1:
        write_vtu(solution, staging / "solution.vtu")
    elif switches.vtu:
        names = [f"solution.{rank}.vtu" for rank in range(team.size)]
        write_vtu(solution, staging / names[team.rank])
        if team.rank == 0:
            write_pvtu(solution, staging / "solution.pvtu", names)
    if switches.hdf5:
        from cghdg_cli.output.files.hdf5 import write_hdf5

        names = ["solution.h5"] + [f"solution.{rank}.h5" for rank in range(1, team.size)]
        write_hdf5(solution, staging / names[team.rank], resolved, [] if team.rank else names[1:])
    if switches.plot:
        from cghdg_cli.output.pictures.picture import draw_run  # Matplotlib is slow to load
        from cghdg_cli.output.viewing.scene import Scene

        scene = Scene(solution, case.model)
        if team.rank == 0:
            draw_run(scene, staging, case.model.title or case.name)


def write_run(
    case: Case,
    solution: Solution,
    folder: Path,
    progress: Progress | None = None,
    thread_count: int | None = None,
) -> list[Path]:
    """With `progress`, the summary's times come to include this writing."""
    team, summary, clock = solution.team, solution.summary, progress or Progress()
    resolved, written = resolved_yaml(case, summary), list[Path]()
    signatures = SIGNATURE, _LINES_SIGNATURE
    with (
        threads.limited(thread_count),
        replacing(folder, RUN_FILES, written, team, signatures) as staging,
    ):
        with clock.phase("write", "Writing the results"):
            _write_fields(case, solution, resolved, staging)
        if progress:
            summary["seconds"] = progress.times()
        if team.rank == 0:
            texts = {"case.resolved.yaml": resolved, "summary.json": _json(summary)}
            texts |= case.document.files
            if solution.mesh:  # no later run removes it, since that run may be reading it
                from cghdg_cli.formats.gmsh.export import gmsh_text

                texts["refined.msh"] = gmsh_text(solution.mesh, SIGNATURE)
            if summary["lines"]:
                texts["lines.csv"] = _lines_csv(summary["lines"])
            for name, text in texts.items():
                (staging / name).write_text(text, encoding="utf-8", newline="\n")
            _protect_input(case, folder / "case.resolved.yaml", resolved)
    if team.rank == 0 and case.model.output.report:
        with threads.limited(thread_count):  # the ranks' parts meet in the files
            written += report_if_asked(case, folder, solution if team.size == 1 else None)
    return written


def report_if_asked(case: Case, folder: Path, solution: Solution | None = None) -> list[Path]:
    if not case.model.output.report:
        return []
    from cghdg_cli.output.report.page import write_report  # slow to load

    return [write_report(folder, solution=solution)]


def _protect_input(case: Case, target: Path, resolved: str) -> None:
    """A resolved case that is run again into its own folder may hold the user's edits."""
    source = case.document.folder / Path(case.document.name).name
    same = source.is_file() and target.is_file() and target.samefile(source)
    if same and target.read_bytes() != resolved.encode():
        set_aside(target, keep=True)


def _json(summary: dict[str, Any]) -> str:
    """Indented, with each list of numbers on one line."""
    text = json.dumps(summary, indent=2, allow_nan=False)
    return (
        re.sub(r"\[\n[-+\d\s.,enul]*\]", lambda m: f"[{' '.join(m[0][1:-1].split())}]", text) + "\n"
    )
