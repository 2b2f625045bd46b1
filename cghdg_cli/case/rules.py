"""Rules between the keys of a case, which need no mesh.

They look at the raw data, so that their faults can be reported together with the schema's.
"""

from collections.abc import Iterator
from typing import Any

from cghdg_cli.case.keys import keys_at, meant_key
from cghdg_cli.case.values import folded, storable
from cghdg_cli.errors import Key, suggest

Fault = tuple[Key, str]

CONDITIONS = {
    "heat": ("temperature", "heat_flux", "heat_flow", "convection"),
    "elasticity": (
        "displacement",
        "traction",
        "force",
        "moment",
        "pressure",
        "symmetry",
        "spring",
        "rigid",
    ),
}
CONDITIONS["thermoelasticity"] = CONDITIONS["heat"] + CONDITIONS["elasticity"]
# The other keys that only some physics have, by section.
_ONLY_IN: dict[str, dict[str, tuple[str, ...]]] = {
    "heat": {"domains": ("power", "heat_source"), "points": ("temperature", "heat_flow")},
    "elasticity": {
        "": ("gravity", "spin", "modes", "frequency_range"),
        "domains": ("temperature_change",),
        "points": ("displacement", "force", "axes", "cylinder", "spring"),
    },
    "thermoelasticity": {"": ("reference_temperature",)},
}
ORTHOTROPIC = ("E1", "E2", "nu12", "G12", "E3", "nu13", "nu23", "G13", "G23")
_ELASTIC_SETS = (("E", "nu"), ("shear_modulus", "bulk_modulus"), ORTHOTROPIC, ("stiffness",))


def _mapping(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _entries(data: dict[str, Any], section: str) -> Iterator[tuple[Key, dict[str, Any]]]:
    for name, entry in _mapping(data.get(section)).items():
        yield (section, name), _mapping(entry)


def _as_meant(entry: dict[str, Any], key: Key) -> dict[str, Any]:
    """With misspelt keys put right, since the schema has reported those."""
    known = keys_at(key)
    entry = {k.partition(":")[0]: value for k, value in entry.items()}  # as in {E:1000}
    return {k if k in known else meant_key((*key, k)) or k: value for k, value in entry.items()}


def _reference(key: Key, name: Any, data: dict[str, Any], section: str) -> Iterator[Fault]:
    known = _mapping(data.get(section))
    if isinstance(name, str) and name and known and name not in known:
        yield key, f"there is no '{name}' under `{section}`. {suggest(name, known, section)}"


def _mesh(mesh: dict[str, Any], key: Key, sources: tuple[str, ...]) -> Iterator[Fault]:
    given = _as_meant(mesh, key)
    if not given.get("parts"):  # a blank section is empty
        given.pop("parts", None)
    used = [source for source in sources if source in given]
    if not used:
        yield key, f"give one of {', '.join(f'`{source}`' for source in sources)}."
    elif len(used) > 1:
        yield key, f"give `{used[0]}` or `{used[1]}`, not both. With --set, null removes a key."
    elif "sets" in given and not str(given.get("file")).lower().endswith(".inp"):
        yield (*key, "sets"), "only a deck, which ends in .inp, can take more sets. Remove it."
    elif "size" in given and used != ["cad"]:
        yield (*key, "size"), "only a `cad` file is meshed to a size. Remove it, or use `refine`."


def _material(key: Key, material: dict[str, Any], physics: str, model: str) -> Iterator[Fault]:
    if "axes" in material and "angle" in material:
        yield key, "give `axes` or `angle`, not both."
    if physics in ("heat", "thermoelasticity") and "conductivity" not in material:
        yield key, "heat needs a `conductivity`. Add it."
    if not physics.endswith("elasticity"):
        return
    used = [names for names in _ELASTIC_SETS if any(name in material for name in names)]
    if len(used) != 1:
        sets = "`E` and `nu`; `shear_modulus` and `bulk_modulus`; `E1` to `G23`; or `stiffness`"
        yield key, f"give {'just ' * bool(used)}one set of constants: {sets}."
        return
    needed = used[0][: 4 if model == "planestress" else 7 if model else None]
    if missing := [f"`{name}`" for name in needed if name not in material]:
        yield key, f"this set of constants also needs {', '.join(missing)}. Add what is missing."


def _of_other_physics(data: dict[str, Any], physics: str) -> Iterator[Fault]:
    if physics == "thermoelasticity":
        for key, entry in (((), data), *_entries(data, "domains")):
            if "exact" in entry:
                yield (*key, "exact"), "this is for one physics at a time. Remove it."
        return
    for other, sections in _ONLY_IN.items():
        for section, names in sections.items() if other != physics else ():
            for key, entry in _entries(data, section) if section else [((), data)]:
                for name in entry.keys() & names:
                    yield (*key, name), f"this is for {other}. Remove it."
    for key, boundary in _entries(data, "boundaries"):
        for name in CONDITIONS["thermoelasticity"]:
            if name in boundary.keys() - CONDITIONS[physics] and folded(boundary[name]) != "false":
                other, own = (
                    "heat" if name in CONDITIONS["heat"] else "elasticity",
                    ", ".join(CONDITIONS[physics]),
                )
                yield (*key, name), f"this is for {other}. In {physics}, use one of: {own}."


def broken_rules(data: dict[str, Any]) -> Iterator[Fault]:
    physics, model = folded(data.get("physics")), folded(data.get("model"))
    for section in ("materials", "domains", "boundaries", "points", "probes", "lines", "sections"):
        if not all(name and storable(name) for name in _mapping(data.get(section))):
            yield (
                (section,),
                "a name is empty, or has a character that cannot be stored. Retype it.",
            )
    if isinstance(data.get("mesh"), dict):
        yield from _mesh(data["mesh"], ("mesh",), ("file", "cad", "box", "parts"))
    for key, part in _entries(_mapping(data.get("mesh")), "parts"):
        yield from _mesh(part, ("mesh", *key), ("file", "cad", "box"))
    in_use = [domain.get("material") for _, domain in _entries(data, "domains")]
    for key, material in _entries(data, "materials"):
        if key[1] in in_use:
            yield from _material(key, _as_meant(material, key), physics, model)
    for section in ("materials", "domains"):
        if data.get(section) == {}:
            yield (section,), "there must be at least one. Add it."
    for section in ("domains", "boundaries"):
        rest = [key for key, e in _entries(data, section) if folded(e.get("where")) == "rest"]
        if len(rest) > 1:
            yield (*rest[1], "where"), f"'{rest[0][1]}' already takes the rest. Only one can."
        for key, entry in _entries(data, section):
            if "group" in entry and "where" in entry:
                yield key, "give `group` or `where`, not both."
    for key, domain in _entries(data, "domains"):
        yield from _reference((*key, "material"), domain.get("material"), data, "materials")
    for key, point in _entries(data, "points"):
        for one, other in (("at", "group"), ("axes", "cylinder")):
            if one in point and other in point:
                yield key, f"give `{one}` or `{other}`, not both."
        if point.keys() & {"axes", "cylinder"} and "displacement" not in point:
            yield key, "local axes are for a `displacement`. Add one, or remove them."
    if "frequency_range" in data and "modes" not in data:
        yield ("frequency_range",), "this chooses among `modes`. Add that."
    if physics in CONDITIONS:
        yield from _of_other_physics(data, physics)
    for key, entry in (*_entries(data, "probes"), *_entries(data, "lines")):
        yield from _reference((*key, "domain"), entry.get("domain"), data, "domains")
    interfaces, seen = data.get("interfaces"), []
    for index, interface in enumerate(interfaces if isinstance(interfaces, list) else []):
        pair, key = _mapping(interface).get("between"), ("interfaces", index, "between")
        if (
            isinstance(interface, dict)
            and not {"between", "group"} & _as_meant(interface, key[:2]).keys()
        ):
            yield key, "this key is required. Add it."
        foreign = {"heat": "stiffness", "elasticity": "conductance"}.get(physics or "")
        if foreign in _mapping(interface):
            own = "conductance" if physics == "heat" else "stiffness"
            yield (*key[:2], foreign), f"this does nothing in {physics}. Use `{own}`, or remove it."
        if isinstance(pair, list) and len(pair) == 2:
            for name in pair:
                yield from _reference(key, name, data, "domains")
            if pair[0] == pair[1]:
                yield key, "a domain cannot be tied to itself. Split it into two domains."
            elif pair in seen:
                yield key, "these two are already tied. Remove this entry."
            seen += [pair, pair[::-1]]
