"""From a document to a checked case, or to a list of everything that is wrong with it."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from cghdg_cli.case import limits
from cghdg_cli.case.document import Document, read_document
from cghdg_cli.case.keys import keys_at, meant_key, unknown_key
from cghdg_cli.case.overrides import as_data, idle_changes, override
from cghdg_cli.case.rules import Fault, broken_rules
from cghdg_cli.case.schema import VERSION, CaseModel
from cghdg_cli.case.values import Source, shown
from cghdg_cli.errors import InputError, Key
from cghdg_cli.expressions.parser import NAME, RESERVED, parse, tokens
from cghdg_cli.runtime.text import canonical, could_be_same, decode, from_system


@dataclass(frozen=True)
class Case:
    """A case that has passed the schema. Its mesh has not been looked at yet."""

    document: Document
    model: CaseModel

    @property
    def name(self) -> str:
        return Path(self.document.name).stem

    def changed(self, changes: Mapping[str, Any], origin: str = "the override") -> "Case":
        """A copy with new values for parameters or dotted keys."""
        return validate(override(self.document, changes, origin))

    def path(self, text: str) -> Path:
        """A path in the case, which is relative to it and may have backslashes."""
        path = self.document.folder
        for part in Path(os.path.expanduser(text.replace("\\", "/"))).parts:  # noqa: PTH111
            path = _as_stored(path / part)
        return path

    def text(self, name: str, key: Key) -> str:
        """Of a file that the case names."""
        if name in self.document.files:
            return self.document.files[name]
        try:
            return decode(self.path(name).read_bytes())
        except (OSError, ValueError) as error:
            reason, advice = getattr(error, "strerror", error), "Its path starts from the case's."
            raise InputError(f"{name} cannot be read ({reason}). {advice}", key) from None


def _as_stored(path: Path) -> Path:
    """The file of this name, though the case and the disk may spell its letters differently."""
    with suppress(OSError):
        if not path.name.isascii() and not path.exists():
            for other in sorted(path.parent.iterdir()):
                name = canonical(from_system(other.name))
                if name == path.name or could_be_same(name, path.name):
                    return other
    return path


def _parameters(data: Any, faults: list[Fault]) -> dict[str, float]:
    """Their values. A faulty one gets a stand-in, so that the rest can still be checked."""
    given = data if isinstance(data, dict) else {}
    texts = {name: text for name, text in given.items() if name not in RESERVED}
    for name in given:
        if name in RESERVED:
            advice = f"Rename it, for instance to '{name}0'."
            faults.append((("parameters", name), f"'{name}' is a reserved name. {advice}"))
        elif not re.fullmatch(NAME, name):
            advice = "Use letters, digits and underscores, with no digit first."
            faults.append((("parameters", name), f"this is no name for a parameter. {advice}"))
            del texts[name]
    needs = {name: texts.keys() & tokens(str(text)) for name, text in texts.items()}
    values = dict.fromkeys(texts, 1.0)
    try:
        order = list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        circle = error.args[1]
        message = f"it depends on itself ({' <- '.join(circle)}). Give one of them a number."
        faults.append((("parameters", circle[0]), message))
        return values
    for name in order:
        try:
            values[name] = parse(texts[name], values, 0).value
        except InputError:
            continue  # the schema reports it
    return values


def _fault(error: ErrorDetails) -> Fault:
    key, kind, found = error["loc"], error["type"], error.get("input")
    if kind == "extra_forbidden":
        if found is None and not meant_key(key) and not re.search("[:=]", str(key[-1])):
            return key, "this is no key. If it belongs to the value before it, write [a, b]."
        return key, unknown_key(key)
    if kind == "missing":
        return key, "this key is required. Add it."
    if found in ("", None):
        return key, "the value is missing. Give one, or remove the key."
    if kind == "value_error":
        return key, str(error["ctx"]["error"])
    if kind == "list_type":
        return key, f"expected a list, but found {shown(found)}. Put it between [ and ]."
    if len(key) == 2 and key[1] in keys_at(key):
        return key, "this key belongs to one of the section's entries. Indent it under that name."
    if kind == "string_unicode":
        return key, "a name has a character that cannot be stored. Retype it."
    example = f"{{{next(iter(keys_at(key)), 'name')}: ...}}"
    return key, f"expected a mapping such as {example}, but found {shown(found)}."


def _schema_faults(errors: list[ErrorDetails]) -> list[Fault]:
    """A misspelt key is one fault: the key that was meant is not also reported as missing."""
    unknown = [error["loc"] for error in errors if error["type"] == "extra_forbidden"]
    meant = {(*key[:-1], meant_key(key)) for key in unknown}
    return [_fault(e) for e in errors if not (e["type"] == "missing" and e["loc"] in meant)]


def validate(document: Document) -> Case:
    data, faults = document.data, list[Fault]()
    version = str(data.get("version"))
    if re.fullmatch(r"\d{1,9}(\.\d*)?", version) and float(version) > VERSION:
        message = f"this case has format {version}, and cghdg reads up to {VERSION}. Upgrade cghdg."
        raise InputError(document.describe(("version",), message))
    context = {
        "parameters": _parameters(data.get("parameters"), faults),
        "source": Source(document),
    }
    # Keys that start with "x-" are the user's own, as places for YAML anchors.
    data = {key: value for key, value in data.items() if not key.startswith("x-")}
    try:
        model = CaseModel.model_validate(data, context=context)
    except ValidationError as error:
        faults += _schema_faults(error.errors(include_url=False))
    faults += broken_rules(data)
    if not faults:
        return Case(document, model)

    def line(fault: Fault) -> int:
        number = document.place(fault[0]).rpartition(":")[2]
        return int(number) if number.isdecimal() else 0

    lines = [document.describe(*fault) for fault in sorted(faults, key=line)]
    if (more := len(lines) - limits.ERRORS_SHOWN) > 0:
        lines[limits.ERRORS_SHOWN :] = [f"... and {more} more."]
    raise InputError("\n".join(lines))


def load(
    source: Path | Mapping[str, Any] | Document, changes: Mapping[str, Any], origin: str
) -> Case:
    if isinstance(source, Document):
        document = source
    elif isinstance(source, Mapping):
        document = Document("case", Path.cwd(), as_data(source))
    else:
        document = read_document(source)
    document = override(document, changes, origin)
    warnings = (*document.warnings, *idle_changes(document, origin))
    return validate(replace(document, warnings=warnings))
