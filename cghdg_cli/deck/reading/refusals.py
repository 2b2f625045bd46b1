"""All that is wrong with a deck, gathered so that it can be told at once."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cghdg_cli.case import limits
from cghdg_cli.errors import InputError
from cghdg_cli.formats.abaqus.cards import Card, located
from cghdg_cli.formats.common.fault import Fault


class Unsupported(Fault):
    """Something that a deck may well say, and that could change the answer."""

    def __init__(
        self, what: str, remedy: str, line: int | None = None, path: Path | None = None
    ) -> None:
        super().__init__(f"{what} is not supported", remedy, line, path)


class Refusals:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._faults: list[Fault] = []

    def add(self, card: Card, what: str, remedy: str) -> None:
        self._faults.append(Unsupported(what, remedy, card.line, card.path))

    @contextmanager
    def at(self, path: Path, line: int) -> Iterator[None]:
        """A fault within ends the block, and is kept."""
        try:
            with located(path, line):
                yield
        except Fault as fault:
            self._faults.append(fault)

    def check(self) -> None:
        # Other faults may only follow from what was not read, as a shell's lack of a solid section.
        faults = [fault for fault in self._faults if isinstance(fault, Unsupported)] or self._faults
        places: dict[str, dict[tuple[str, int], None]] = {}
        for fault in faults:
            places.setdefault(str(fault), {})[str(fault.path or self._path), fault.line or 0] = None
        lines = []
        for message, found in sorted(places.items(), key=lambda item: min(item[1])):
            (name, line), *others = sorted(found)
            also = ", ".join(f"{n}:{at}" if n != name else f"line {at}" for n, at in others[:5])
            more = f" Also at {also}{', ...' * (len(others) > 5)}." if others else ""
            lines.append(f"{name}{f':{line}' * bool(line)}: {message}{more}")
        if (extra := len(lines) - limits.ERRORS_SHOWN) > 0:
            lines[limits.ERRORS_SHOWN :] = [f"... and {extra} more."]
        if lines:
            raise InputError("\n".join(lines))
