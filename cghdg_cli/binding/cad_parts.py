"""A case's CAD files: how closely their cells follow the surfaces, and what a run says of them."""

from pathlib import Path
from typing import Any

from cghdg_cli.case.schema import CaseModel
from cghdg_cli.case.validation import Case
from cghdg_cli.mesh.raw import RawMesh

_SUFFIXES = (".step", ".stp", ".brep", ".brp")
_HIGHEST_ORDER = 4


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
    tolerance = model.accuracy.tolerance if model.accuracy else 1
    usual = 2 + (tolerance < 1e-3) + (tolerance < 5e-5)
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
