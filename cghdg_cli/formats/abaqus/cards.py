"""The syntax of an Abaqus or CalculiX input file: keywords, parameters, data and includes."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from cghdg_cli.formats.common.fault import Fault
from cghdg_cli.formats.common.numbers import rows
from cghdg_cli.formats.common.sources import Includes

_STARRED = re.compile(r"\*[^\n]*")
_FIELD = re.compile(r'((?:"[^"]*"|[^,])*)(?:,|$)')
# A keyword line may end in a comma without going on, so the next must look like parameters.
_GOES_ON = re.compile(r"\n[ \t]*([a-z][\w ]*=|(generate|internal|unsorted)\b)[^\n]*", re.IGNORECASE)
_BLANK_FIELD = re.compile(rb",(?=[ \t]*,)")
_WITH_INPUT = ("NODE", "ELEMENT", "NSET", "ELSET", "SURFACE")


def fields(line: str) -> list[str]:
    """The comma-separated entries of a line, without their quotes."""
    parts = _FIELD.findall(line) if '"' in line else line.split(",")
    return [part.replace('"', "").strip() for part in parts]


@contextmanager
def located(path: Path, line: int) -> Iterator[None]:
    """Gives a place to the faults that have none."""
    try:
        yield
    except Fault as fault:
        if fault.path is None:
            fault.path, fault.line = path, fault.line or line
        raise


@dataclass
class Data:
    """A stretch of data lines from one file."""

    text: str
    path: Path
    line: int

    def table(self, kind: type) -> tuple[np.ndarray, ...]:
        """As `numbers.rows`. A real left blank between commas is zero."""
        text = self.text.encode()
        if kind is float:
            text = _BLANK_FIELD.sub(b",0", text)
        with located(self.path, self.line):
            return rows(text.replace(b",", b" "), kind, self.line)

    def lines(self) -> Iterator[tuple[int, list[str]]]:
        for number, line in enumerate(self.text.split("\n"), self.line):
            if line.strip():
                yield number, fields(line)


@dataclass
class Card:
    """A keyword with its data. It and its parameters' names are in capitals, without blanks."""

    keyword: str
    parameters: dict[str, str]
    path: Path
    line: int
    written: list[str] = field(default_factory=list)  # it and its parameters' names, with blanks
    data: list[Data] = field(default_factory=list)
    # Those just before it and among its data, by line. Preprocessors put names there.
    comments: dict[int, str] = field(default_factory=dict)

    def fault(self, what: str, remedy: str) -> Fault:
        return Fault(what, remedy, self.line, self.path)

    def spelled(self, name: str) -> str:
        """The keyword or a parameter's name, with the blanks that the file gives it."""
        return next((word for word in self.written if word.replace(" ", "") == name), name)[:60]

    def required(self, name: str) -> str:
        if not self.parameters.get(name):
            raise self.fault(f"*{self.keyword} has no {name}", f"Add {name}=... to this line.")
        return self.parameters[name]

    def has(self, flag: str) -> bool:
        """Whether a flag is there, perhaps shortened as Abaqus allows."""
        return any(len(name) > 2 and flag.startswith(name) for name in self.parameters)

    def reals(self) -> list[np.ndarray]:
        """The numbers on each data line."""
        lines = []
        for data in self.data:
            values, starts, counts, _ = data.table(float)
            lines += [values[start : start + count] for start, count in zip(starts, counts)]
        if not all(np.isfinite(line).all() for line in lines):
            raise self.fault(f"*{self.keyword} has a number that is not finite", "Correct it.")
        return lines


def _card(text: str, path: Path, line: int) -> Card:
    keyword, *entries = fields(text[1:].replace("\n", " "))
    pairs = (entry.partition("=") for entry in entries if entry)
    parameters = {"".join(name.split()).upper(): value.strip() for name, _, value in pairs}
    written = [" ".join(word.partition("=")[0].split()).upper() for word in (keyword, *entries)]
    return Card(written[0].replace(" ", ""), parameters, path, line, written)


def _scan(text: str, chain: tuple[Path, ...], cards: list[Card], includes: Includes) -> None:
    path, position, line = chain[0], 0, 1
    pending: list[str] = []
    pending_line = 1
    comments: dict[int, str] = {}

    def flush() -> None:
        stretch = "".join(pending)
        if cards and stretch and not stretch.isspace():
            cards[-1].data.append(Data(stretch, path, pending_line))
        pending.clear()

    for match in _STARRED.finditer(text):
        start, end = match.span()
        if start < position or text[text.rfind("\n", 0, start) + 1 : start].strip():
            continue
        pending.append(text[position:start])
        line += text.count("\n", position, start)
        position = end
        if pending[-1].strip() and cards:
            cards[-1].comments |= comments
            comments = {}
        if match[0].startswith("**"):
            comments[line] = match[0].strip("* \t")
            continue
        flush()
        while text[start:position].rstrip().endswith(",") and (
            more := _GOES_ON.match(text, position)
        ):
            position = more.end()
        card = _card(text[start:position], path, line)
        card.comments, comments = comments, {}
        if card.keyword != "INCLUDE":
            cards.append(card)
        if card.keyword == "INCLUDE" or (
            card.keyword in _WITH_INPUT and "INPUT" in card.parameters
        ):
            _scan(*includes.open(card.required("INPUT"), chain, line), cards, includes)
        line += text.count("\n", start, position)
        pending_line = line
    pending.append(text[position:])
    if cards:
        cards[-1].comments |= comments
    flush()


def read_cards(text: str, path: Path) -> list[Card]:
    """Every keyword in order, those of included files in their place."""
    cards: list[Card] = []
    _scan(text, (path,), cards, Includes())
    return cards
