"""The cards of a Nastran bulk data file, in small, large and free fields."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from cghdg_cli.formats.common.fault import Fault, quoted
from cghdg_cli.formats.common.sources import Includes

BEGIN_BULK = re.compile(r"^[ \t]*BEGIN[ \t]+BULK.*", re.IGNORECASE | re.MULTILINE)
_EXPONENT = re.compile(r"(?<=[\d.])(?:[dD]|(?=[+-]\d))")
_EXPAND = "Have your pre-processor write every card out in full."


@dataclass(slots=True)
class Card:
    name: str
    fields: list[str]  # the data fields, eight to a line
    path: Path
    line: int

    def fault(self, what: str, remedy: str = "Correct it, or export the mesh again.") -> Fault:
        return Fault(what, remedy, self.line, self.path)

    def text(self, index: int) -> str:
        return self.fields[index].strip() if index < len(self.fields) else ""

    def integer(self, index: int, default: int | None = 0) -> int:
        text = self.text(index)
        if not text and default is not None:
            return default
        try:
            if len(text) < 18:
                return int(text)
        except ValueError:
            pass
        raise self._bad(text, "a whole number")

    def real(self, index: int) -> float:
        text = self.text(index) or "0"
        try:
            value = float(text)
        except ValueError:
            try:
                # The exponent's letter may be a D, or left out as in 1.5-3.
                value = float(_EXPONENT.sub("e", text.replace(" ", "")))
            except ValueError:
                value = math.nan
        if not math.isfinite(value):
            raise self._bad(text, "a finite number")
        return value

    def _bad(self, text: str, wanted: str) -> Fault:
        if text.startswith(("=", "*")):
            return self.fault("cards made by replication are not read", _EXPAND)
        return self.fault(f"{quoted(text)} in this {self.name} card is not {wanted}")


def _split(line: str) -> tuple[str, list[str]]:
    """A line's first field and its data fields, without the mark of a continuation."""
    if "," in line[:72]:
        first, *fields = line.split(",")
        count = 4 if "*" in first else 8
        last = fields[-1].strip()
        if len(fields) > count and not re.match(r"-?[\d.]|\+\d*\.", last):
            fields.pop()
        elif len(fields) <= count and re.fullmatch(r"\*.*|\+([a-zA-Z].*)?", last) and count == 8:
            # The mark comes early: the next line goes straight on from here.
            return first.strip(), fields[:-1]
        return first.strip(), fields + [""] * (-len(fields) % count)
    line = line.expandtabs(8)
    width = 16 if "*" in line[:8] else 8
    return line[:8].strip(), [line[start : start + width] for start in range(8, 72, width)]


def _lines(
    text: str, chain: tuple[Path, ...], includes: Includes
) -> Iterator[tuple[str, Path, int]]:
    bulk = BEGIN_BULK.search(text)
    start = bulk.end() if bulk else 0
    numbered = enumerate(text[start:].split("\n"), text.count("\n", 0, start) + 1)
    for number, line in numbered:
        line = line.partition("$")[0].rstrip()
        if line.lstrip()[:7].upper() == "INCLUDE":
            name = line.lstrip()[7:].strip()
            while name.count("'") == 1 and len(name) < 4096 and (more := next(numbered, None)):
                name += more[1].strip()
            yield from _lines(*includes.open(name, chain, number), includes)
        elif line and not line.startswith(("#", "//")):
            yield line, chain[0], number


def read_cards(text: str, path: Path) -> Iterator[Card]:
    """The cards of the bulk data, with their continuation lines joined, up to ENDDATA itself."""
    card = None
    for line, source, number in _lines(text, (path,), Includes()):
        first, fields = _split(line)
        if not first or first[0] in "+*":
            if card:
                card.fields += fields
            continue
        if card:
            yield card
        card = Card(first.upper().rstrip("* "), fields, source, number)
        if card.name == "ENDDATA":
            break
        if card.name.startswith("="):
            raise card.fault("cards made by replication are not read", _EXPAND)
        if card.name.startswith("BEGIN"):
            raise card.fault("superelements are not read", "Export the model as one bulk section.")
        if re.match(r"(GRID|CTRIA\d|CQUAD\d|CTETRA|CPENTA|CHEXA|CPYRAM?)\*? +\d", card.name):
            raise card.fault("the fields are not in columns", "Separate them with commas.")
    if card:
        yield card
