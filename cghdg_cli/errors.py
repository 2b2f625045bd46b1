"""The ways in which a run can end early, and the help that goes with them."""

import difflib
from collections.abc import Iterable
from typing import Any

Key = tuple[str | int, ...]


class CghdgError(Exception):
    """A failure whose message is meant for the user."""

    exit_status = 1


class InputError(CghdgError):
    """The case or its mesh is wrong. The message says what, and what to do about it.

    `key` is the place in the case, from which the case's reader works out a file and line.
    """

    exit_status = 2

    def __init__(self, message: str, key: Key = ()) -> None:
        super().__init__(message)
        self.key = key


class SolveError(CghdgError):
    """The input was accepted, but no trustworthy solution came out."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with the Solution of the last step that was finished."""

    def __init__(self, solution: Any) -> None:
        self.solution = solution


def closest(word: object, known: Iterable[object]) -> str | None:
    """The known name of which `word` may be a misspelling."""
    folded = {str(name).casefold(): str(name) for name in known}
    close = difflib.get_close_matches(str(word).casefold()[:100], folded, n=1)
    return folded[close[0]] if close else None


def suggest(word: object, known: Iterable[object], plural: str = "choices") -> str:
    """A sentence with the known name closest to `word`, or else with the known names."""
    names = list(dict.fromkeys(map(str, known)))
    if close := closest(word, names):
        return f"Did you mean '{close}'?"
    if not names:
        return f"There are no {plural}."
    return f"The {plural} are: {', '.join(names[:24])}{', ...' if len(names) > 24 else ''}."
