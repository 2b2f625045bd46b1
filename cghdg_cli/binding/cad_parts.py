"""A case's CAD files: how closely their cells follow the surfaces, and what a run says of them."""

import re
from pathlib import Path
from typing import Any

from cghdg_cli.case.schema import CaseModel
from cghdg_cli.case.validation import Case
from cghdg_cli.mesh.raw import RawMesh

_SUFFIXES = (".step", ".stp", ".brep", ".brp")
_HIGHEST_ORDER = 4
# What cells of orders 2 and 3 may cost a result, where each spans half a radian of a round face.
_STIFFNESS_ERRORS, _STRESS_ERRORS = (3e-4, 3e-5), (1e-2, 2e-3)
_LOCAL = re.compile(r"\.(\w*(stress|strain|von_mises|pressure|flux|flux_magnitude))\b")


def is_cad(path: Path) -> bool:
    return path.suffix.lower() in _SUFFIXES


def read_cad(path: Path, size: float | None = None, order: int = 2) -> RawMesh:
    from cghdg_cli.formats.cad.keeping import mesh_cad

    return mesh_cad(path, size).raw(order)


def cad_facts(path: Path, size: float | None = None) -> dict[str, Any]:
    """The file's unit of length, if it has one, and the size that it was meshed with."""
    from cghdg_cli.formats.cad.keeping import mesh_cad

    facts = mesh_cad(path, size).facts
    return {"length_unit": facts["unit"], "size": facts["size"]}


def unit_words(unit: str | None) -> str:
    return f"lengths in {unit}" if unit else "no unit of length stated"


def geometry_order(model: CaseModel) -> int:
    """As high as the stated degrees allow. The others follow it, and `accuracy` may raise it."""
    usual = 2
    if goal := model.accuracy:
        errors = _STRESS_ERRORS if _LOCAL.search(str(goal.of)) else _STIFFNESS_ERRORS
        usual += sum(error > goal.tolerance / 4 for error in errors)
    return max(2, min(_HIGHEST_ORDER, *(d.degree or usual for d in model.domains.values())))


def cad_summary(case: Case) -> dict[str, Any]:
    """The summary's `cad`, if the case has such files."""
    spec, listed = case.model.mesh, []
    for name, part in ((None, spec), *spec.parts.items()):
        if part.cad:
            scale = part.scale * (1 if part is spec else spec.scale)
            facts = cad_facts(case.path(part.cad), part.size)
            listed.append({"part": name, "file": part.cad, **facts, "scale": scale})
    return {"cad": listed} if listed else {}
