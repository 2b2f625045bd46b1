"""Tables as CSV, Markdown and aligned text. In each, a user's name stays plain text."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

Row = Sequence[Any]
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def printable(text: str) -> str:
    """The text with control characters spelled out, so that none can steer a terminal."""
    hidden = ("Cc", "Cs", "Zl", "Zp")
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in hidden else c for c in text)


def brief(value: Any, digits: int = 6) -> str:
    """A value for a person to read."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, list | tuple):
        return "(" + ", ".join(brief(item, digits) for item in value) + ")"
    if isinstance(value, int) and not isinstance(value, bool):
        return f"{value:,}"
    return f"{value:.{digits}g}" if isinstance(value, float) else printable(str(value))


def csv_text(header: Row, rows: Sequence[Row]) -> str:
    """Numbers keep all their digits. Text that a spreadsheet would run gets an apostrophe."""

    def cell(value: Any) -> Any:
        if not isinstance(value, str) or _NUMBER.fullmatch(value):
            return value
        text = printable(value)
        return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text

    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(cell, row) for row in (header, *rows))
    return buffer.getvalue()


def markdown_escape(text: str) -> str:
    # An underscore inside a word is no emphasis, and our own column names are full of them.
    return re.sub(r"[\\`*\[\]<>|&~$#!]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", printable(text))


def markdown_text(header: Row, rows: Sequence[Row]) -> str:
    lines = [[markdown_escape(brief(value)) for value in row] for row in (header, *rows)]
    lines.insert(1, ["---"] * len(header))
    return "".join("| " + " | ".join(line) + " |\n" for line in lines)


def _width(text: str) -> int:
    wide = (unicodedata.east_asian_width(c) in "WF" for c in text if not unicodedata.combining(c))
    return sum(1 + is_wide for is_wide in wide)


def aligned_text(header: Row, rows: Sequence[Row]) -> str:
    """For a terminal. Columns that no row fills are left out."""
    columns = [[brief(value) for value in column] for column in zip(header, *rows)]
    columns = [column for column in columns if any(column[1:])]
    widths = [max(map(_width, column)) for column in columns]
    return "".join(
        "  ".join(text + " " * (width - _width(text)) for text, width in zip(line, widths)).rstrip()
        + "\n"
        for line in zip(*columns)
    )
