"""What a results folder holds. Any file but a run's summary may be missing."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from cghdg_cli.binding.geometry.meshing import build_mesh
from cghdg_cli.binding.geometry.selection import select_faces
from cghdg_cli.case.validation import Case, load
from cghdg_cli.errors import InputError
from cghdg_cli.output.files.hdf5 import read_hdf5
from cghdg_cli.physics.elasticity import elasticity
from cghdg_cli.physics.heat import heat
from cghdg_cli.physics.physics import Physics
from cghdg_cli.results.solution import Solution

_FORMAT = 1
_NEEDED = {"physics", "dim", "cells", "unknowns", "domains", "boundaries", "balance", "solver"}
STUDIES = ("convergence", "sweep")


@dataclass
class Run:
    folder: Path
    summary: dict[str, Any]
    case: Case | None = None
    text: str = ""  # of the case
    solution: Solution | None = None
    gaps: list[str] = field(default_factory=list)  # what the report must do without, and why

    @property
    def physics(self) -> Physics:
        make = heat if self.summary["physics"] == "heat" else elasticity
        plane = "plane_strain" if make is elasticity and self.summary["dim"] == 2 else None
        known = self.solution.physics if self.solution else None
        return known or make(self.summary["dim"], self.case.model.model if self.case else plane)


def _summary(path: Path) -> dict[str, Any]:
    try:
        summary = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read ({error}). Solve the case again.") from None
    if not isinstance(summary, dict) or not summary.keys() >= _NEEDED:
        raise InputError(f"{path} is not a summary from cghdg. Give a folder that `run` wrote.")
    if summary.get("format") != _FORMAT:
        raise InputError(f"{path} has format {summary.get('format')}. Upgrade cghdg to read it.")
    return summary


def _add_case(run: Run) -> None:
    path = run.folder / "case.resolved.yaml"
    try:
        case = load(path, {}, "--set")
    except InputError as error:
        reason = str(error).split("\n")[0] if path.exists() else f"{path.name} is missing."
        run.gaps.append(f"The materials and loads are not listed: {reason}")
        return
    names = (
        (getattr(case.model, kind).keys(), run.summary[kind].keys())
        for kind in ("domains", "boundaries")
    )
    if all(given == solved for given, solved in names):
        run.case, run.text = case, path.read_text(encoding="utf-8", errors="replace")
    else:
        run.gaps.append(f"The materials and loads are not listed: {path.name} has been changed.")


def _add_boundaries(run: Run, solution: Solution, case: Case) -> None:
    """An early solution.h5 lacks their faces, but the mesh may still be there."""
    try:
        mesh, model = build_mesh(case)[0], case.model
        same = mesh.cell_count == run.summary["cells"] and all(
            np.array_equal(mesh.vertices_of(piece.cells), piece.vertices)
            for piece in solution.pieces
        )
        chosen = select_faces(mesh, model.boundaries, model.parameters, np.empty(0, dtype=int))
    except (InputError, IndexError):
        same = False
    if same:
        solution.boundaries.update({n: mesh.faces.vertices[f] for n, f in chosen.items()})
    else:
        run.gaps.append(
            "The boundaries are listed but not drawn: solution.h5 does not hold their faces, and "
            "the mesh file has moved or changed. Solve the case again to see them."
        )


def read_run(folder: Path, solution: Solution | None = None, fields: bool = True) -> Run | None:
    """The `solution` need not be read, if it is at hand. Nor is it without `fields`."""
    summary, stored = folder / "summary.json", folder / "solution.h5"
    if not summary.is_file() and not (fields and stored.is_file()):
        return None
    given = _summary(summary) if summary.is_file() else None
    if fields and not solution and stored.is_file():
        solution = read_hdf5(stored)
        if given and any(given[key] != solution.summary[key] for key in ("domains", "boundaries")):
            raise InputError(f"{summary} and {stored} are from different runs. Solve again.")
    run = Run(folder, given or (solution.summary if solution else {}), solution=solution)
    _add_case(run)
    if not solution:
        run.gaps.append("There is no view that turns, since the folder has no solution.h5.")
    elif run.case and run.summary["boundaries"] and not solution.boundaries:
        _add_boundaries(run, solution, run.case)
    return run


def read_steps(last: Run) -> list[Run]:
    """Those of a deck, without their fields. An earlier run's do not count."""
    folder = last.folder
    named = [path for path in folder.iterdir() if re.fullmatch(r"step-[0-9]+", path.name)]
    runs = (read_run(path, fields=False) for path in sorted(named, key=lambda p: int(p.name[5:])))
    steps = [run for run in runs if run]
    return steps if steps and steps[-1].summary == last.summary else []
