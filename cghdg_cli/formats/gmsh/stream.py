"""The sections of a Gmsh file, each a stream of numbers whether it is text or binary."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from cghdg_cli.formats.common.fault import Fault, quoted
from cghdg_cli.formats.common.numbers import line_of_word, parse, whole

_HEADING = re.compile(rb"\$(\w+)[ \t]*\r?\n")


def sections(data: bytes) -> Iterator[tuple[str, bytes, int]]:
    """The name, the body and the body's first line, for each section."""
    position, line = 0, 1
    while heading := _HEADING.search(data, position):
        line += data.count(b"\n", position, heading.end())
        position = heading.end()
        if heading[1].startswith(b"End"):
            continue
        end = data.find(b"$End" + heading[1], position)
        if end < 0:
            raise Fault(f"the section {quoted(heading[0])} does not end", line=line - 1)
        yield heading[1].decode(), data[position:end], line
        line += data.count(b"\n", position, end)
        position = end + 1


class Stream(ABC):
    """Gives out numbers in turn. A count is checked against the data before it is believed."""

    name: str

    @abstractmethod
    def take(self, kind: str, count: int) -> np.ndarray:
        """The next numbers, of kind "int", "size" or "real"."""

    def fault(self, what: str) -> Fault:
        return Fault(f"${self.name} {what}")

    def integers(self, count: int, kind: str = "int") -> list[int]:
        return list(self.take(kind, count).tolist())

    def count(self) -> int:
        return self.integers(1, "size")[0]

    def counted(self) -> list[int]:
        """A list of integers that starts with its length."""
        return self.integers(self.count())

    @abstractmethod
    def finish(self) -> None:
        """Checks that nothing is left over."""


class TextStream(Stream):
    def __init__(self, name: str, body: bytes, line: int) -> None:
        self.name, self.body, self.line = name, body, line
        self.values = parse(body, np.int64 if name == "Elements" else float, line)
        self.at = 0

    def take(self, kind: str, count: int) -> np.ndarray:
        if not 0 <= count <= len(self.values) - self.at:
            raise self.fault("holds fewer numbers than its counts announce")
        values = self.values[self.at : self.at + count]
        try:
            values = values if kind == "real" else whole(values, "a count or a number")
        except Fault:
            raise self.fault("has a fraction where a count or a number belongs") from None
        self.at += count
        return values

    def fault(self, what: str) -> Fault:
        return Fault(f"${self.name} {what}", line=line_of_word(self.body, self.at, self.line))

    def finish(self) -> None:
        if self.at < len(self.values):
            raise self.fault("holds more numbers than its counts announce")


class BinaryStream(Stream):
    def __init__(self, name: str, body: bytes, endian: str, size: int) -> None:
        self.name, self.body, self.endian = name, body, endian
        self.types = {"int": f"{endian}i4", "size": f"{endian}i{size}", "real": f"{endian}f8"}
        self.at = 0

    def records(self, dtype: np.dtype, count: int) -> np.ndarray:
        if not 0 <= count * dtype.itemsize <= len(self.body) - self.at:
            raise self.fault("holds fewer numbers than its counts announce")
        values = np.frombuffer(self.body, dtype, count, self.at)
        self.at += values.nbytes
        return values

    def take(self, kind: str, count: int) -> np.ndarray:
        values = self.records(np.dtype(self.types[kind]), count)
        return values.astype(float if kind == "real" else np.int64)

    def count_in_text(self) -> int:
        """The count on a line of its own, with which format 2 starts a binary section."""
        match = re.match(rb"\s*(\d{1,18})[ \r]*\n", self.body)
        if not match:
            raise self.fault("does not start with a count")
        self.at = match.end()
        return int(match[1])

    def finish(self) -> None:
        if self.body[self.at :].strip():
            raise self.fault("holds more numbers than its counts announce")
