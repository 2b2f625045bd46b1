"""The case as it was solved, with every default filled in. It runs again as it is."""

import re
from typing import Any

import yaml

from cghdg_cli.case.validation import Case
from cghdg_cli.case.values import Table, folded
from cghdg_cli.expressions.parser import NUMBER
from cghdg_cli.runtime.text import from_system

_HEADING = "# The case as it was solved, written by cghdg. It runs again as it is.\n"


def _findable(case: Case, name: str) -> str:
    """What came with a deck's case is written beside this one. Other files stay where they are."""
    held = name in case.document.files
    return str(name) if held else from_system(case.path(name).resolve().as_posix())


def _restore(case: Case, value: Any, written: Any) -> Any:
    """Numbers that were written as expressions stay so, and still follow the parameters."""
    if isinstance(value, dict):
        written = written if isinstance(written, dict) else {}
        return {k: _restore(case, v, written.get(k)) for k, v in value.items() if v is not None}
    if isinstance(value, list):
        written = written if isinstance(written, list) else [None] * len(value)
        return [_restore(case, item, own) for item, own in zip(value, written)]
    if isinstance(value, Table):
        return _findable(case, value)
    computed = isinstance(value, int | float) and not isinstance(value, bool)
    if computed and isinstance(written, str) and folded(written) != "auto":
        return value if re.fullmatch(rf"[-+]?{NUMBER}", written) else written
    return value


def resolved_yaml(case: Case, summary: dict[str, Any]) -> str:
    data = case.model.model_dump(by_alias=True, exclude={"study"}, warnings=False)
    del data["output"]["directory"]  # or running it again would replace these results
    for part in (data["mesh"], *data["mesh"]["parts"].values()):
        for source in filter(part.get, ("file", "cad", "sets")):
            part[source] = _findable(case, part[source])
        if box := part["box"]:
            box["shape"] = box["shape"] or ("tetrahedron" if box["z"] else "triangle")
    for meshed in summary.get("cad", ()):
        data["mesh"]["parts"].get(meshed["part"], data["mesh"])["size"] = meshed["size"]
    # An accuracy raises the degrees, and would raise them further from there.
    for name, domain in data["domains"].items() if not case.model.accuracy else ():
        solved = summary["domains"][name]
        domain.update(method=solved["method"], degree=solved["degree"])
        domain["tau"] = solved["tau"] or domain["tau"]
        heat = summary.get("heat", summary)["domains"][name]  # each physics made its own choice
        domain.update(
            {
                k: None if k == "degree" else "auto"
                for k in ("method", "degree")
                if heat[k] != solved[k]
            }
        )
    for section in ("domains", "boundaries"):
        for name, entry in data[section].items():
            if entry["where"] is None and entry["group"] is None:
                entry["group"] = name
            if entry.get("symmetry") is False:
                del entry["symmetry"]
    return _HEADING + yaml.safe_dump(
        _restore(case, data, case.document.data),
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=None,
        width=100,
    )
