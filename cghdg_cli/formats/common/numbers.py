"""Fast conversion of text to arrays, and of a file's own numbers to rows."""

import re
import warnings
from itertools import islice

import numpy as np

from cghdg_cli.formats.common.fault import Fault, quoted

_WHOLE = re.compile(rb"[+-]?\d+")
_REAL = re.compile(rb"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|nan|inf|infinity)", re.IGNORECASE)
_FORTRAN_EXPONENT = re.compile(rb"(?<=[\d.])(?:[dD]|(?=[+-]\d))")


def _convert(text: bytes, kind: type) -> np.ndarray | None:
    # NumPy makes up a value for blank text, and before 2.3 only warns of a bad word.
    if not text or text.isspace():
        return np.empty(0, kind)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            return np.fromstring(text, dtype=kind, sep=" ")
        except (ValueError, DeprecationWarning):
            return None


def parse(text: bytes, kind: type, line: int = 1) -> np.ndarray:
    """The blank-separated `np.int64` or `float` numbers in text that starts on `line`."""
    values = _convert(text, kind)
    if values is None and kind is float:
        text = _FORTRAN_EXPONENT.sub(b"e", text)
        values = _convert(text, kind)
    if values is not None:
        return values
    pattern, wanted = (_REAL, "a number") if kind is float else (_WHOLE, "a whole number")
    for word in re.finditer(rb"\S+", text):
        if not pattern.fullmatch(word[0][:400]):
            line += text.count(b"\n", 0, word.start())
            remedy = "Correct it, or export the mesh again."
            raise Fault(f"{quoted(word[0])} is not {wanted}", remedy, line)
    raise Fault(f"something here is not {wanted}", line=line)


def line_of_word(text: bytes, index: int, line: int) -> int:
    """The line of a word, by its index, in text that starts on `line`."""
    word = next(islice(re.finditer(rb"\S+", text), index, None), None)
    return line + text.count(b"\n", 0, word.start() if word else len(text))


def rows(text: bytes, kind: type, line: int = 1) -> tuple[np.ndarray, ...]:
    """The numbers, and for each line that has some: their start, their count and the line."""
    values = parse(text, kind, line)
    codes = np.frombuffer(b" " + text + b"\n", np.uint8)
    filled = codes > 32
    words = np.flatnonzero(filled[1:] > filled[:-1])
    if len(words) != len(values):
        raise Fault("a sign stands apart from its number below this line", line=line)
    ends = np.searchsorted(words, np.flatnonzero(codes == 10))
    counts = np.diff(ends, prepend=0)
    used = np.flatnonzero(counts)
    return values, (ends - counts)[used], counts[used], used + line


def whole(values: np.ndarray, what: str) -> np.ndarray:
    """Integers from values that may have been stored as reals."""
    if values.dtype.kind == "f":
        bad = ~((np.abs(values) < 2**53) & (values == np.floor(values)))
        if bad.any():
            raise Fault(f"{what} is {values[bad].flat[0]}, not a whole number")
    return values.astype(np.int64, copy=False)


def gather(values: np.ndarray, starts: np.ndarray, width: int) -> np.ndarray:
    """A table with the `width` values that follow each start."""
    return values[starts[:, None] + np.arange(width)]


def split_by(keys: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """Each distinct key, in ascending order, with the places where it occurs."""
    order = np.argsort(keys, kind="stable")
    places = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
    return [(int(keys[place[0]]), place) for place in places if len(place)]


def distinct(values: np.ndarray) -> np.ndarray:
    """The sorted distinct values. Far faster than `np.unique` on nearly sorted integers."""
    values = np.sort(values, axis=None)
    return values[np.concatenate([[True], values[1:] != values[:-1]])[: len(values)]]


def joined(arrays: list[np.ndarray]) -> np.ndarray:
    """Integer arrays end to end, even if there are none."""
    return np.concatenate(arrays) if arrays else np.empty(0, np.int64)


class Numbering:
    """Finds rows from a file's numbers, however sparse. Of a repeated number, the last counts."""

    def __init__(self, labels: np.ndarray, targets: np.ndarray | None = None) -> None:
        order = np.argsort(labels, kind="stable")
        last = np.ones(len(labels), bool)
        last[:-1] = np.diff(labels[order]) != 0
        self.repeated = labels[order[~last]]
        self.labels = labels[order[last]]
        self.targets = order[last] if targets is None else targets[order[last]]

    def find(self, wanted: np.ndarray) -> np.ndarray:
        """The row of each number, or -1."""
        if not len(self.labels):
            return np.full(wanted.shape, -1)
        first, count = int(self.labels[0]), len(self.labels)
        consecutive = int(self.labels[-1]) - first == count - 1
        at = wanted - first if consecutive else np.searchsorted(self.labels, wanted)
        at = at.clip(0, count - 1)
        return np.where(self.labels[at] == wanted, self.targets[at], -1)

    def between(self, first: int, last: int, step: int) -> np.ndarray:
        """The rows of the numbers in a range that exist, without spelling the range out."""
        start = np.searchsorted(self.labels, first)
        span = slice(start, np.searchsorted(self.labels, last, side="right"))
        return self.targets[span][(self.labels[span] - first) % step == 0]

    def nodes_of(self, table: np.ndarray, elements: np.ndarray) -> np.ndarray:
        """The rows of the nodes of some elements, all of which must exist."""
        found = self.find(table)
        if (found < 0).any():
            row, column = np.argwhere(found < 0)[0]
            raise missing_node(elements[row], table[row, column])
        return found


def missing_node(element: int, node: int) -> Fault:
    """The fault of an element that names a node which does not exist."""
    what = f"element {element} uses node {node}, which the file does not define"
    return Fault(what, "Export the mesh again, with all of its nodes.")


def node_numbering(labels: np.ndarray, points: np.ndarray) -> Numbering:
    """The numbering of nodes that may be listed again, but only at the same place."""
    check_finite(points, labels)
    numbering = Numbering(labels)
    if len(numbering.repeated):
        moved = (points[numbering.find(labels)] != points).any(axis=1)
        if moved.any():
            what = f"node {labels[moved][0]} is defined twice, at different places"
            raise Fault(what, "Renumber the nodes and export the mesh again.")
    return numbering


def check_finite(points: np.ndarray, labels: np.ndarray) -> None:
    """Refuses NaN and infinite coordinates."""
    bad = ~np.isfinite(points).all(axis=1)
    if bad.any():
        what = f"node {labels[bad][0]} has a coordinate that is not finite"
        raise Fault(what, "Correct it, or mesh the geometry again.")
