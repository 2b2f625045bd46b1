"""`cghdg check`: what would be solved."""

from collections.abc import Sequence
from pathlib import Path

from cghdg_cli.binding.building import rehearse
from cghdg_cli.case.overrides import idle_variations, parse_settings
from cghdg_cli.case.rules import CONDITIONS
from cghdg_cli.cli.run import case_warnings, open_case
from cghdg_cli.cli.session import Session
from cghdg_cli.cli.terminal import heading
from cghdg_cli.output.files.tables import aligned_text
from cghdg_cli.runtime.progress import Progress
from cghdg_cli.study.plan import make_plan


def check_case(session: Session, path: Path, settings: Sequence[str]) -> None:
    case = open_case(path, settings)
    with session.watching() as listener:
        problem, unknowns, warnings = rehearse(case, Progress(listener))
    model = case.model
    if model.study.vary or model.study.variants:
        make_plan(case, "sweep", parse_settings(settings), 1, 1)  # checks every combination
        warnings += idle_variations(case.document, model.study.vary)
    session.warn(case_warnings(case, {d.name: d.method for d in problem.domains}) + warnings)
    session.say(
        heading(model.title or case.name, problem.physics, problem.mesh.cell_count, unknowns)
    )
    rows = [
        [d.name, len(d.cells), model.domains[d.name].material, d.method, d.degree, d.tau]
        for d in problem.domains
    ]
    session.say(aligned_text(["Domain", "cells", "material", "method", "degree", "tau"], rows))
    rows = []
    for name, faces in problem.boundaries.items():
        values = {kind: getattr(model.boundaries[name], kind) for kind in CONDITIONS[model.physics]}
        given = [kind for kind, value in values.items() if value is not None and value is not False]
        rows.append([name, len(faces), ", ".join(given) or "free"])
    session.say(aligned_text(["Boundary", "faces", "condition"], rows))
    session.say(f"{path} is ready to run.")
