"""Changes to a case from outside it: `--set`, a study's variants, and the Python API."""

import copy
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from cghdg_cli.case.composer import NULLS, dotted
from cghdg_cli.case.document import Document, parse_yaml
from cghdg_cli.case.keys import keys_at, unknown_key
from cghdg_cli.errors import InputError, Key, suggest
from cghdg_cli.expressions.parser import tokens
from cghdg_cli.runtime.text import canonical, from_system


def parse_settings(settings: Iterable[str]) -> dict[str, Any]:
    """From texts of the form KEY=VALUE. A value in brackets or quotes is YAML."""
    changes: dict[str, Any] = {}
    for setting in settings:
        key, _, text = map(str.strip, canonical(from_system(setting)).partition("="))
        if not key or not text:
            raise InputError(
                f"--set {setting}: write it as KEY=VALUE, such as --set k=2. "
                "The value null removes a key."
            )
        changes.pop(key, None)  # so that the last one also comes last
        if text[0] in "[{'\"":
            changes[key] = parse_yaml(text, f"--set {key}")[0]
        else:
            changes[key] = None if text in NULLS else text
    return changes


def as_data(value: Any) -> Any:
    """A Python value in the form that the YAML reader gives."""
    if hasattr(value, "tolist"):  # NumPy's arrays and numbers
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): as_data(item) for key, item in value.items()}
    if isinstance(value, str | os.PathLike) or not isinstance(value, Iterable):
        return None if value is None else str(value)
    return [as_data(item) for item in value]


def _leaves(node: Any, key: Key = ()) -> Iterator[tuple[Key, Any]]:
    if isinstance(node, dict | list):
        for step, inner in node.items() if isinstance(node, dict) else enumerate(node):
            yield from _leaves(inner, (*key, step))
    else:
        yield key, node


def _index(word: str, items: list[Any], key: Key) -> int:
    indices = {str(index): index for index in range(len(items))}
    indices |= dict(zip("xyz", range(len(items))))
    if word not in indices:
        raise InputError(f"`{dotted(key)}` is a list of {len(items)}. Count its entries from 0.")
    return indices[word]


def _name(words: list[str], node: dict[str, Any], key: Key, removing: bool) -> str:
    """The key of `node` with which the words start."""
    # A name may itself hold dots, so the longest one that exists wins.
    for count in range(len(words), 0, -1):
        if (name := ".".join(words[:count])) in node:
            return name
    if known := keys_at(key):
        if words[0] not in known:
            raise InputError(f"'{words[0]}': {unknown_key((*key, words[0]))}")
        return words[0]
    # Only a whole entry can be new, and a new parameter would be used by nothing.
    partial = len(words) > 1 and (keys_at((*key, words[0])) or key == ("study", "variants"))
    if partial or removing or key == ("parameters",):
        names = suggest(words[0], node, "names")
        raise InputError(f"there is no '{words[0]}' under `{dotted(key)}`. {names}")
    return ".".join(words)


def _path(data: dict[str, Any], name: str, removing: bool = False) -> Key:
    """The key that a parameter's name, or a dotted name, stands for."""
    parameters = data["parameters"] if isinstance(data.get("parameters"), dict) else {}
    if name in parameters:
        return ("parameters", name)
    words = name.split(".")
    if words[0] not in keys_at(()):
        longer = [dotted(key) for key, _ in _leaves(data) if dotted(key).endswith(f".{name}")]
        known = suggest(words[0], [*parameters, *keys_at(())], "names")
        advice = f"Did you mean '{longer[0]}'?" if longer else known
        raise InputError(f"'{words[0]}' is neither a parameter nor a top-level key. {advice}")
    key: Key = ()
    node: Any = data
    while words:
        step: str | int
        if isinstance(node, str):
            raise InputError(f"`{dotted(key)}` is one value, with no parts. Set all of it.")
        if isinstance(node, list):
            step = _index(words[0], node, key)
            node = node[step]
        else:
            step = _name(words, node or {}, key, removing)
            node = (node or {}).get(step)
        key, words = (*key, step), words[str(step).count(".") + 1 :]
    return key


def override(document: Document, changes: Mapping[str, Any], origin: str) -> Document:
    """A copy with the changes made; None removes a key. Errors in them will cite `origin`."""
    data, places = copy.deepcopy(document.data), dict(document.places)
    for name, value in changes.items():
        try:
            key = _path(data, name, value is None)
        except InputError as error:
            raise InputError(f"{origin} {name}: {error}") from None
        node: Any = data
        for step in key[:-1]:
            if (node.get(step) if isinstance(node, dict) else node[step]) is None:
                node[step] = {}
            node = node[step]
        node[key[-1]] = as_data(value)
        if value is None:
            del node[key[-1]]
        places = {k: place for k, place in places.items() if k[: len(key)] != key}
        places[key] = f"{origin} {name}"
    return replace(document, data=data, places=places)


def _words(document: Document) -> set[str]:
    return {word for _, value in _leaves(document.data) for word in tokens(str(value))}


def idle_variations(document: Document, varied: Iterable[str]) -> Iterator[str]:
    """A warning for each parameter that a study varies, but that nothing uses."""
    idle = (document.data.get("parameters") or {}).keys() - _words(document)
    for name in varied:
        if name in idle or name.removeprefix("parameters.") in idle:
            place = document.place(("study", "vary", name))
            yield f"{place}: varying {name} has no effect: no expression uses this parameter."


def idle_changes(document: Document, origin: str) -> Iterator[str]:
    """A warning for each parameter or material that was changed, but that nothing uses."""
    changed = {key: place for key, place in document.places.items() if place.startswith(origin)}
    leaves = list(_leaves(document.data)) if changed else []
    words = _words(document) if changed else set()
    materials = {value for key, value in leaves if key[-1] == "material" or key[0] == "study"}
    for key, place in changed.items():
        if key[0] == "parameters" and len(key) == 2 and key[1] not in words:
            yield f"{place} has no effect: no expression uses this parameter."
        if key[0] == "materials" and len(key) > 1 and key[1] not in materials:
            yield f"{place} has no effect: no domain is made of '{key[1]}'."
