"""Which cases have the same matrix: those that differ only in loads and prescribed values."""

from collections.abc import Hashable
from typing import Any

from cghdg_cli.case.validation import Case
from cghdg_cli.expressions.parser import tokens

# The keys that no matrix depends on, by section.
_LOADS = {
    "": "title exact gravity spin reference_temperature probes lines sections study output",
    "domains": "source heat_source power exact temperature_change",
    "boundaries": "heat_flux heat_flow traction force moment pressure",
    "points": "force heat_flow",
    "convection": "ambient",
    "rigid": "force moment",
}
_PRESCRIBED = ("displacement", "rotation", "temperature")
_PLACES = {"group", "where", "at"}


def _without_loads(entry: dict[str, Any], section: str) -> dict[str, Any]:
    kept = {}
    for key, value in entry.items():
        if value is None or value is False or key in _LOADS[section].split():
            continue
        if key in _PRESCRIBED:  # it matters only which components there are
            value = sorted(value) if isinstance(value, dict) else "all"
        elif key in _LOADS and section:
            value = _without_loads(value, key)
        elif key in _LOADS:
            value = {name: _without_loads(each, key) for name, each in value.items()}
            if key != "domains":  # one that only bears loads may come and go
                value = {name: each for name, each in value.items() if each.keys() - _PLACES}
        kept[key] = value
    return kept


def matrix_key(case: Case) -> Hashable:
    """The same for cases that can share an Operator."""
    data = case.model.model_dump(exclude={"parameters"}, warnings=False)
    text = repr(_without_loads(data, ""))
    used = case.model.parameters.keys() & tokens(text)
    return (
        case.document.folder,
        text,
        case.document.files.get(case.model.mesh.sets or ""),
        *((name, case.model.parameters[name]) for name in sorted(used)),
    )
