"""`cghdg check`: what would be solved."""

from collections.abc import Sequence
from pathlib import Path

from cghdg_cli.binding.solving import rehearse
from cghdg_cli.case.overrides import idle_variations, parse_settings
from cghdg_cli.case.rules import CONDITIONS
from cghdg_cli.case.validation import Case
from cghdg_cli.cli.run import case_warnings, open_cases
from cghdg_cli.cli.session import Session
from cghdg_cli.cli.terminal import heading
from cghdg_cli.errors import CghdgError, InputError
from cghdg_cli.output.files.tables import aligned_text, printable
from cghdg_cli.runtime.progress import Listener, Progress
from cghdg_cli.study.plan import Plan, by_reason, make_plan

_AT_POINTS = ("displacement", "force", "temperature", "heat_flow")
_WHOLE = ("gravity", "spin", "floating", "modes", "accuracy")


def _given(entry: object, keys: Sequence[str], otherwise: str = "free") -> str:
    values = {key: getattr(entry, key) for key in keys}
    given = [key for key, value in values.items() if value is not None and value is not False]
    return ", ".join(given) or otherwise


def _rehearse_study(plan: Plan, known: list[str], listener: Listener) -> str:
    """Refuse a study of which any row would fail. Or else say how many would warn."""
    doubtful = []
    faults: dict[str, list[str]] = {}
    for number, combination in enumerate(plan.combinations):
        label = plan.label(combination)
        listener(f"Checking {label[:40]}", number / len(plan.combinations))
        try:
            if set(rehearse(combination.case, Progress())[2]) - set(known):
                doubtful.append(label)
        except CghdgError as error:
            faults.setdefault(str(error), []).append(label)
    if faults:
        count = sum(map(len, faults.values()))
        opening = f"{count} of the study's {len(plan.combinations)} combinations would fail."
        raise InputError("\n".join([opening, *by_reason(faults)]))
    words = f", and so is each combination of its study ({len(plan.combinations)})"
    if doubtful:
        words += f". Of those, {len(doubtful)} will warn; the first is {printable(doubtful[0])}"
    return words


def check_case(session: Session, path: Path, settings: Sequence[str], as_meshed: bool) -> None:
    for case in open_cases(path, settings, as_meshed):
        ready = _check_step(session, case, settings)
    session.say(f"{path} {ready}.")


def _check_step(session: Session, case: Case, settings: Sequence[str]) -> str:
    with session.watching() as listener:
        problem, unknowns, warnings = rehearse(case, Progress(listener))
        model, ready = case.model, "is ready to run"
        if model.study.vary or model.study.variants:
            plan = make_plan(case, "sweep", parse_settings(settings), 1, 1)
            warnings += idle_variations(case.document, model.study.vary)
            ready += _rehearse_study(plan, warnings, listener)
        if "levels" in model.study.model_fields_set:
            try:
                make_plan(case, "convergence", parse_settings(settings), model.study.levels, 1)
            except InputError as error:  # a run and a sweep can still go ahead
                warnings.append(f"`cghdg convergence` would stop: {error}")
    session.warn(case_warnings(case, {d.name: d.method for d in problem.domains}) + warnings)
    session.say(
        heading(model.title or case.name, problem.physics, problem.mesh.cell_count, unknowns)
    )
    rows = [
        [d.name, len(d.cells), model.domains[d.name].material, d.method, d.degree, d.tau]
        for d in problem.domains
    ]
    session.say(aligned_text(["Domain", "cells", "material", "method", "degree", "tau"], rows))
    rows = [
        [name, len(faces), _given(model.boundaries[name], CONDITIONS[model.physics])]
        for name, faces in problem.boundaries.items()
    ]
    session.say(aligned_text(["Boundary", "faces", "condition"], rows))
    rows = [
        [points.name, len(points.nodes.points), _given(model.points[points.name], _AT_POINTS)]
        for points in problem.points
    ]
    if rows:
        session.say(aligned_text(["Point", "nodes", "condition"], rows))
    if whole := _given(model, _WHOLE, ""):
        session.say(f"The case also has: {whole}.\n")
    return ready
