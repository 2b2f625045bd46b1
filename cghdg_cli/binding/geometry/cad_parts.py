"""A case's CAD files: how closely their cells follow the surfaces, and what a run says of them."""

import re
from pathlib import Path
from typing import Any

from cghdg_cli.case.schema import CaseModel
from cghdg_cli.case.validation import Case
from cghdg_cli.mesh.raw import RawMesh

_SUFFIXES = (".step", ".stp", ".brep", ".brp")
# What quadratic cells may cost a result, where each spans half a radian of a round face.
_STIFFNESS_ERROR, _STRESS_ERROR = 3e-4, 5e-3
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
    """4 if every domain has that degree, or would get it for an `accuracy` beyond order 2's.

    Order 3 is of no use: it follows a circle no better than order 2.
    """
    usual = 2
    if goal := model.accuracy:
        error = _STRESS_ERROR if _LOCAL.search(str(goal.of)) else _STIFFNESS_ERROR
        usual = 4 if goal.tolerance < 2 * error else 2
    return 4 if min(domain.degree or usual for domain in model.domains.values()) >= 4 else 2


def cad_summary(case: Case) -> dict[str, Any]:
    """The summary's `cad`, if the case has such files."""
    spec, listed = case.model.mesh, []
    for name, part in ((None, spec), *spec.parts.items()):
        if part.cad:
            scale = part.scale * (1 if part is spec else spec.scale)
            facts = cad_facts(case.path(part.cad), part.size)
            listed.append({"part": name, "file": part.cad, **facts, "scale": scale})
    return {"cad": listed} if listed else {}
