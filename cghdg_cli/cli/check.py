"""`cghdg check` and `cghdg mesh`: what would be solved, and on what."""

import json
from collections.abc import Sequence
from pathlib import Path

from cghdg_cli.binding.building import rehearse
from cghdg_cli.binding.meshing import read_mesh
from cghdg_cli.case.overrides import idle_variations, parse_settings
from cghdg_cli.case.rules import CONDITIONS
from cghdg_cli.cli.run import case_warnings, open_case
from cghdg_cli.cli.session import Session
from cghdg_cli.cli.terminal import heading
from cghdg_cli.mesh.mesh import place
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


def describe_mesh(session: Session, path: Path, as_json: bool) -> None:
    mesh, raw, warnings = read_mesh(path)
    session.warn(warnings)
    cells: dict[str, int] = {}
    for block in raw.blocks:
        cells[block.type] = cells.get(block.type, 0) + len(block.nodes)
    # The file's own node sets, which also hold the nodes inside edges.
    groups = {"regions": mesh.regions, "boundaries": mesh.boundaries, "node_sets": raw.node_sets}
    measure = float(mesh.measures.sum())
    if as_json:
        counts = {kind: {g.name: len(g.members) for g in listed} for kind, listed in groups.items()}
        session.say(
            json.dumps({"dim": mesh.dim, "cells": cells, "measure": measure, **counts}, indent=2)
        )
        return
    listing = ", ".join(f"{count:,} {name}" for name, count in cells.items())
    session.say(
        f"{path}: {mesh.dim}D, {listing}\n{('Area', 'Volume')[mesh.dim - 2]} {measure:.7g}, from "
        f"{place(mesh.points.min(0))} to {place(mesh.points.max(0))}"
    )
    headers = ("Region", "id", "cells"), ("Boundary", "id", "faces"), ("Node set", "id", "nodes")
    for header, listed in zip(headers, groups.values()):
        if rows := [[g.name, None if g.id is None else str(g.id), len(g.members)] for g in listed]:
            session.say("\n" + aligned_text(header, rows), end="")
    if not any(groups.values()):
        session.say("\nIt has no groups. A case can choose its cells and faces with `where`.")
