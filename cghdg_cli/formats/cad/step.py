"""What a STEP file's text says and Netgen does not pass on: its unit of length, and its names.

Each name is swapped for a tag before Netgen reads the file. So no encoding can spoil one, a part
is known by its product's name, and a face is not mistaken for named because its solid is.
"""

import re
from dataclasses import dataclass
from itertools import pairwise

from cghdg_cli.formats.common.fault import Fault
from cghdg_cli.runtime.text import decode

_TEXT = r"'(?:[^']|'')*+'"
_ENTITY = re.compile(rf"/\*.*?\*/|#(\d+)\s*=\s*((?:[^';]++|{_TEXT})*+);", re.DOTALL)
_KINDS = {"ADVANCED_FACE": "face", "FACE_SURFACE": "face"}
_KINDS |= dict.fromkeys(("MANIFOLD_SOLID_BREP", "BREP_WITH_VOIDS", "FACETED_BREP"), "solid")
_OCCURRENCE = "NEXT_ASSEMBLY_USAGE_OCCURRENCE"
_PLACEHOLDER = re.compile(r"|none|null|default(_brep)?|#?\d+|open cascade .*|solid|compound", re.I)
_METRIC = {"$": ("m", 1e3), ".MILLI.": ("mm", 1.0), ".CENTI.": ("cm", 10.0)}
_METRIC |= {".DECI.": ("dm", 100.0), ".MICRO.": ("µm", 1e-3), ".NANO.": ("nm", 1e-6)}
_METRIC |= {".KILO.": ("km", 1e6)}
_OTHER = {25.4: "inch", 304.8: "foot", 0.0254: "mil"} | {mm: name for name, mm in _METRIC.values()}

Entities = dict[str, str]


@dataclass(frozen=True)
class Tagged:
    text: str
    names: dict[str, str]  # by tag, which starts with "face", "solid" or "part"
    units: dict[str, float]  # those of length that its shapes use, in mm


def _unescaped(literal: str) -> str:
    def character(match: re.Match[str]) -> str:
        wide, wider, byte, shifted = match.groups()
        if wide or wider:
            return bytes.fromhex(wide or wider).decode(f"utf-{16 if wide else 32}-be", "replace")
        return chr(int(byte, 16)) if byte else chr(ord(shifted) + 128) if shifted else "\\"

    escapes = r"\\X2\\((?:\w{4})+)\\X0\\|\\X4\\((?:\w{8})+)\\X0\\|\\X\\(\w\w)|\\S\\(.)|\\\\"
    text = re.sub(r"[\r\n]", "", literal[1:-1]).replace("''", "'")
    text = re.sub(escapes.replace(r"\w", "[0-9A-Fa-f]"), character, text)
    name = "".join(c for c in text if c.isprintable()).strip()
    return "" if _PLACEHOLDER.fullmatch(name) else name


def _type(entity: str) -> str:
    return entity.partition("(")[0].strip().upper()


def _links(entity: str) -> list[str]:
    return re.findall(r"#(\d+)", re.sub(_TEXT, "", entity))


def _name(entity: str, count: int = 1) -> str:
    """The last of an entity's first texts that says anything."""
    names = [_unescaped(text) for text in re.findall(_TEXT, entity)[:count]]
    return next(filter(None, reversed(names)), "")


def _product(entities: Entities, occurrence: str) -> str:
    """The name of the part that an assembly places: by its definition and its formation."""
    entity = entities[_links(occurrence)[1]]
    for _ in range(2):
        entity = entities[_links(entity)[0]]
    return _name(entity, 2)


def _length(entities: Entities, entity: str) -> tuple[str, float]:
    if "CONVERSION_BASED_UNIT" not in entity:
        return _METRIC[re.findall(r"SI_UNIT\s*\(\s*([^,\s]+)", entity)[0]]
    measure = entities[_links(entity.partition("CONVERSION_BASED_UNIT")[2])[0]]
    factor = float(re.findall(r"[(\s]([\d.]+(?:[eE][-+]?\d+)?)\s*[),]", measure)[0])
    mm = float(f"{factor * _length(entities, entities[_links(measure)[0]])[1]:.9g}")
    return _OTHER.get(mm, f"{mm:g} mm"), mm


def _units(entities: Entities) -> dict[str, float]:
    contexts = (e.partition("GLOBAL_UNIT_ASSIGNED_CONTEXT")[2] for e in entities.values())
    used = (entities[link] for rest in contexts if rest for link in _links(rest.partition(")")[0]))
    return dict(_length(entities, unit) for unit in used if "LENGTH_UNIT" in unit)


def tag_names(data: bytes) -> Tagged:
    text = decode(data)
    if "END-ISO-10303-21" not in text[-100_000:]:
        raise Fault("the STEP file stops before its end")
    found = [match for match in _ENTITY.finditer(text) if match[1]]
    entities = {match[1]: match[2] for match in found}
    if missing := set(_links("\n".join(entities.values()))) - entities.keys():
        raise Fault(f"the STEP file refers to #{min(missing, key=int)}, which it does not hold")
    names, cuts, changed = {}, [0], []
    for match in found:
        number, entity = match.groups()
        kind = _type(entity)
        if kind == "DOCUMENT_FILE" and re.search(r"\.ste?p\s*'", entity, re.I):
            remedy = "Export the assembly as a single STEP file."
            raise Fault("this assembly keeps its parts in other files", remedy)
        if kind in _KINDS:
            tag, count = f"{_KINDS[kind]}{number}", 1
            names[tag] = _name(entity)
        elif kind == _OCCURRENCE:
            tag, count = f"part{number}", 3
            names[tag] = _product(entities, entity)
        else:
            continue
        cuts += match.span(2)
        changed.append(re.sub(rf"{_TEXT}|\$", f"'{tag}'", entity, count=count))
    kept = [text[start:end] for start, end in list(pairwise([*cuts, len(text)]))[::2]]
    tagged = "".join(before + entity for before, entity in zip(kept, [*changed, ""]))
    return Tagged(tagged, names, _units(entities))
