"""The data lines of supports and loads, each as what it does to which nodes, faces or elements."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from cghdg_cli.deck.reading.deck import Deck, Line, lines, number, numbers, unit
from cghdg_cli.deck.reading.keywords import squeezed
from cghdg_cli.deck.reading.outside import ABSENT
from cghdg_cli.deck.reading.refusals import Unsupported
from cghdg_cli.formats.abaqus.cards import Card
from cghdg_cli.formats.abaqus.sets import ELEMENTS, FACE_SETS, NODES, Scope, Set
from cghdg_cli.formats.common.fault import Fault, quoted
from cghdg_cli.formats.common.numbers import joined

HEAT = 11  # the degree of freedom that is the temperature
EVERYTHING = ","  # stands for the blank name of a set, and can be no set's own
NODAL = ("BOUNDARY", "CLOAD", "CFLUX", "TEMPERATURE", "INITIALCONDITIONS")
# With each keyword, the labels that it may have and how many numbers follow them.
ON_FACES = {
    "DLOAD": {"P": 1, "TRVEC": 4, "HP": 3},
    "DFLUX": {"S": 1},
    "FILM": {"F": 2},
}
IN_CELLS = {
    "DLOAD": {"GRAV": 4, "CENTRIF": 7, "BX": 1, "BY": 1, "BZ": 1, "BR": 1},
    "DFLUX": {"BF": 1},
}
FAMILY = {"DSLOAD": "DLOAD", "DSFLUX": "DFLUX", "SFILM": "FILM"}  # by surface, and by element
_TYPES = {"ENCASTRE": "123456", "PINNED": "123", "XSYMM": "156", "YSYMM": "246", "ZSYMM": "345"}
_TYPES |= {"XASYMM": "234", "YASYMM": "135", "ZASYMM": "126"}
_NAME = re.compile(r"Name: *(.+?)(?: +Type:.*)?|(Constraint\w*)")

Label = int | str  # a degree of freedom, or the kind of a distributed load
Entry = tuple[Label, int | np.ndarray, list[float]]


@dataclass(frozen=True)
class Action:
    """One line that names a set, or a run of lines that name single nodes or elements."""

    keyword: str
    label: Label
    members: np.ndarray  # (n,) nodes, faces or elements
    values: np.ndarray  # (n, k)
    set_name: str  # empty for a run
    name: str  # that a comment gives it, or empty
    line: Line  # the first of its run, which comments and blank lines end
    # For loads that go on changing in later steps: factors (k,) at a total time.
    amplitude: Callable[[float], np.ndarray] | None = None


def _freedom(word: str) -> int:
    if (dof := number(word) or HEAT) not in (1, 2, 3, 4, 5, 6, HEAT):
        raise Unsupported(f"the degree of freedom {word}", "There are 1 to 6, and 11.")
    return int(dof)


def _nodal(deck: Deck, scope: Scope, keyword: str, words: list[str]) -> Iterator[Entry]:
    found = deck.named(scope, NODES, words[0])
    nodes: int | np.ndarray
    if isinstance(found, Set):
        # CalculiX loads a node as often as a set lists it.
        twice = keyword in ("CLOAD", "CFLUX") and not deck.of_abaqus
        nodes = joined(found.parts) if twice else found.members()
    else:
        nodes = found
    first, second, third = [*words, "", "", ""][1:4]
    if keyword in ("TEMPERATURE", "INITIALCONDITIONS"):
        yield HEAT, nodes, [number(first)]
    elif not first:
        raise Fault(
            "this line has no degree of freedom", "Add it, or see if the file is cut short."
        )
    elif keyword != "BOUNDARY":
        if ((dof := _freedom(first)) == HEAT) != (keyword == "CFLUX"):
            raise Unsupported(f"*{keyword} on the degree of freedom {first}", "Correct it.")
        yield dof, nodes, [number(second)]
    elif squeezed(first) in _TYPES:
        yield from ((int(dof), nodes, [0.0]) for dof in _TYPES[squeezed(first)])
    elif first[0].isalpha():
        raise Unsupported(f"the boundary type {quoted(first)}", f"There are: {', '.join(_TYPES)}.")
    else:
        low = _freedom(first)
        high = _freedom(second) if number(second) else low
        if high < low:
            raise Fault(
                "the last degree of freedom is below the first", "Write: first, last, value."
            )
        dofs = [dof for dof in (*range(1, 7), HEAT) if low <= dof <= high]
        yield from ((dof, nodes, [number(third)]) for dof in dofs)


def _faces(deck: Deck, scope: Scope, word: str, side: str) -> np.ndarray:
    if not side or (deck.has(scope, FACE_SETS, word) and not deck.has(scope, ELEMENTS, word)):
        return deck.surface(scope, word)
    elements = deck.members(scope, ELEMENTS, word)
    if not 1 <= int(side) <= 6 or (elements < 0).any():
        raise Fault(f"{quoted(word)} has no face {side}", "Correct the label.")
    faces = deck.outside.of_element[elements, int(side) - 1]
    if (faces == ABSENT).all() and len(faces):
        raise Fault(f"{quoted(word)} has no face {side}", "Correct the label.")
    return deck.outer(faces[faces != ABSENT])


def _distributed(deck: Deck, scope: Scope, keyword: str, words: list[str]) -> Iterator[Entry]:
    family, label = FAMILY.get(keyword, keyword), squeezed([*words, ""][1])
    kind, side = label.rstrip("0123456789"), label.lstrip("ABCDEFGHIJKLMNOPQRSTUVWXYZ")
    if label in IN_CELLS.get(keyword, {}):
        values = numbers(words[2:], IN_CELLS[keyword][label])
        everything = np.append(deck.cells, deck.model.left_out_indices)
        members = deck.members(scope, ELEMENTS, words[0]) if words[0] else everything
    elif kind in ON_FACES[family] and kind + side == label and len(side) < 2:
        values = numbers(words[2:], ON_FACES[family][kind])
        members = _faces(deck, scope, words[0], side)
    else:
        known = [f"{name}n" for name in ON_FACES[family]] + [*IN_CELLS.get(keyword, {})]
        raise Unsupported(f"*{keyword} with {quoted(label)}", f"There are: {', '.join(known)}.")
    if kind in ("GRAV", "CENTRIF", "TRVEC") and values[0]:
        values[-3:] = unit(values[-3:])
    yield kind, members, values.tolist()


def read_actions(deck: Deck, scope: Scope, card: Card) -> list[Action]:
    """In the order of the lines, as far as one may overrule another."""
    read = _nodal if card.keyword in NODAL else _distributed
    names = {
        at: found[1] or found[2]
        for at, text in card.comments.items()
        if (found := _NAME.fullmatch(text))
    }
    actions: list[Action] = []
    run: dict[Label, tuple[list[int], list[list[float]]]] = {}
    start, name, last = Line(card.path, card.line, []), "", -1

    def flush() -> None:
        for label, (members, values) in run.items():
            table = np.array(members, np.int64), np.array(values)
            actions.append(Action(card.keyword, label, *table, "", name, start))
        run.clear()

    for line in lines(card):
        if not any(line.words):
            continue
        if line.number != last + 1:
            flush()
            start = line
            name = next((names[at] for at in reversed(names) if at < line.number), "")
        last, word = line.number, line.words[0]
        with deck.refusals.at(line.path, line.number):
            for label, members, values in read(deck, scope, card.keyword, line.words):
                if word.rpartition(".")[2].isdecimal() and np.size(members) == 1:
                    listed, rows = run.setdefault(label, ([], []))
                    listed.append(members if isinstance(members, int) else int(members[0]))
                    rows.append(values)
                elif np.size(members):
                    flush()
                    table = np.atleast_1d(members), np.tile(values, (np.size(members), 1))
                    actions.append(
                        Action(card.keyword, label, *table, word or EVERYTHING, name, start)
                    )
    flush()
    return actions
