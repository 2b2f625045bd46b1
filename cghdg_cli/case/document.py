"""YAML as plain data, with the place of every key.

Scalars stay text, and the schema says what each one means. So `2.1e11` can be a number while
`no` and `1` can be names, which YAML's own typing would not allow.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from cghdg_cli.case import limits
from cghdg_cli.case.composer import Composer, Node, dotted
from cghdg_cli.errors import InputError, Key
from cghdg_cli.runtime.text import canonical, decode, is_unicode

_FORBIDDEN = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_QUOTED_PATH = re.compile(r'\b(?:file|directory): +"[^"\n]*"')
# A backslash that is not one of the escapes with which programs write other scripts.
_SEPARATOR = re.compile(r"\\\\|\\(?!x[89A-F][0-9A-F]|u[0-9a-fA-F]{4}|U000[0-9a-fA-F]{5})")
_NOT_UNICODE = "has text that is not UTF-8, which was read as Windows-1252"


@dataclass(frozen=True)
class Document:
    name: str  # of the file, as the user gave it
    folder: Path  # from which its relative paths start
    data: dict[str, Any]
    places: dict[Key, str] = field(default_factory=dict)  # "file:line", or where else a key is from
    warnings: tuple[str, ...] = ()
    files: dict[str, str] = field(default_factory=dict)  # texts that it names, and no disk holds

    def place(self, key: Key) -> str:
        """Where the key stands, or else the nearest one that holds it."""
        known = (self.places.get(key[:n]) for n in range(len(key), -1, -1))
        return next(filter(None, known), self.name)

    def describe(self, key: Key, message: str) -> str:
        place, name = self.place(key), dotted(key)
        said = place.endswith(f" {name}")  # as in "--set mesh.refine"
        return ": ".join(filter(None, [place, "" if said else name[:200], message]))

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Put the file, the line and the key before any error that names a key."""
        try:
            yield
        except InputError as error:
            if not error.key:
                raise
            raise InputError(self.describe(error.key, str(error))) from error


def _expand(node: Node, key: Key, name: str, places: dict[Key, str]) -> Any:
    places[key] = f"{name}:{node.line}"
    if isinstance(node.content, dict):
        return {k: _expand(v, (*key, k), name, places) for k, v in node.content.items()}
    if isinstance(node.content, list):
        return [_expand(v, (*key, i), name, places) for i, v in enumerate(node.content)]
    return node.content


def _tidy(text: str, name: str) -> str:
    in_braces = text.lstrip().startswith("{")  # JSON, in which indentation means nothing
    for number, line in enumerate(text.split("\n"), 1):
        if found := _FORBIDDEN.search(line):
            raise InputError(
                f"{name}:{number}: there is a character, {found[0]!a}, that YAML does not allow. "
                "Remove it, and save the case as plain text."
            )
        if line.lstrip(" ")[:1] == "\t" and line.strip()[:1] not in ("", "#") and not in_braces:
            raise InputError(f"{name}:{number}: this line is indented with a tab. Use spaces.")
    # Between double quotes, YAML would take the backslashes of a Windows path for escapes.
    return _QUOTED_PATH.sub(lambda path: _SEPARATOR.sub("/", path[0]), canonical(text))


def _syntax_fault(error: yaml.MarkedYAMLError, lines: list[str]) -> tuple[int, str]:
    """The line at fault, which is often before the one at which the parser gave up."""
    found = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    began = min(error.context_mark.line, found) if error.context_mark else found
    problem, context = error.problem or "", error.context or ""
    if "nesting" in problem:  # the parser looks ahead, and may reach a limit of its own first
        return began, f"the nesting is over {limits.NESTING} deep. Flatten it."
    if lines[found].startswith("```"):
        return found, "this is the fence of a Markdown block. Remove the line."
    if "quoted scalar" in context:
        return began, "the quoted text is not closed, or it has a backslash. Use single quotes."
    if "flow" in context:
        start = "\n".join(lines[began : max(found, began + 1)])
        if len(re.findall(r"[\[{]", start)) > len(re.findall(r"[]}]", start)):
            return began, "a bracket that opens here is not closed, or a comma is missing after it."
        return (
            found,
            f"{problem}. Check the commas, and quote text that holds a bracket or a colon.",
        )
    for index in (began, max(found - 1, 0), found):
        if re.match(r"\s*\w+(:\S|\s*=)", lines[index]):
            return index, "a key needs a colon, and a space after it. Write `key: value`."
    if "simple key" in context:
        return began, "there is no colon. Write `key: value`, or start a comment with '#'."
    if re.search(r": +[^\s\[{].*: ", lines[found].partition(" #")[0]):
        return found, "there are two colons. Give each key a line, or quote the text."
    if "block" in context or "mapping values" in problem:
        return found, (
            "this line does not fit those above. Indent keys that belong together alike, and "
            "look for a missing colon, or for stray text after a bracket or a quote."
        )
    return found, f"{problem}. Quote text that starts with a sign such as * & % @ > or |."


def parse_yaml(text: str, name: str) -> tuple[Any, dict[Key, str]]:
    """The data, and the place of each key."""
    text = _tidy(text, name)
    try:
        root = Composer(text, name).root()
    except yaml.MarkedYAMLError as error:
        index, fault = _syntax_fault(error, text.split("\n"))
        raise InputError(f"{name}:{index + 1}: this is not valid YAML: {fault}") from None
    except (yaml.YAMLError, ValueError, OverflowError):
        raise InputError(f"{name}: an escape names no character. Use single quotes.") from None
    places: dict[Key, str] = {}
    return _expand(root, (), name, places) if root else None, places


def read_document(path: Path) -> Document:
    try:
        with path.open("rb") as file:
            content = file.read(limits.FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        advice = "Check the path, or start a case with `cghdg new`."
        raise InputError(f"{path}: the case file cannot be read ({reason}). {advice}") from None
    if len(content) > limits.FILE_BYTES:
        raise InputError(
            f"{path}: the file is over the limit of {limits.FILE_BYTES:,} bytes for a case. "
            "A mesh goes in a file of its own, named under `mesh.file`."
        )
    text, legacy = decode(content), not is_unicode(content)
    try:
        data, places = parse_yaml(text, str(path))
    except InputError as error:
        note = f" (The file {_NOT_UNICODE}.)" if legacy else ""
        raise InputError(f"{error}{note}") from None
    if not isinstance(data, dict):
        raise InputError(
            f"{path}:1: this is not a case, which is a mapping with keys such as `physics` and "
            "`mesh`. `cghdg new` writes one to start from."
        )
    doubtful = legacy and not str(data).isascii()  # and not only in comments
    warning = f"{path} {_NOT_UNICODE}. If its names look wrong in the results, save it as UTF-8."
    return Document(str(path), path.absolute().parent, data, places, (warning,) * doubtful)
