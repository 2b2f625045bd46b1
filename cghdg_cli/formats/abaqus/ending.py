"""Whether an Abaqus input file is cut short. Nothing marks its end, so there are only signs."""

import re

import numpy as np

from cghdg_cli.formats.abaqus.cards import Card
from cghdg_cli.formats.abaqus.sets import Scope
from cghdg_cli.formats.common.builder import Builder

_MESH = ("NODE", "ELEMENT", "NSET", "ELSET")
_AGAIN = "Copy or export it again."


def _last_of_files(cards: list[Card]) -> list[Card]:
    return list({card.path: card for card in cards}.values())


def refuse_cut(cards: list[Card]) -> None:
    """A file that stops within a keyword, or straight after one that needs data."""
    for card in _last_of_files(cards):
        begun = any(keyword.startswith(card.keyword) for keyword in _MESH)
        # A file may end with a keyword whose data follow in the one that includes it.
        if begun and not card.data and card.keyword not in ("NSET", "ELSET"):
            what = f"the file is cut short: it ends with *{card.keyword}, which has no data"
            raise card.fault(what, f"{_AGAIN} If it is whole, remove this line.")
    opened = [card for card in cards if card.keyword in ("ASSEMBLY", "ENDASSEMBLY")]
    if opened and opened[-1].keyword == "ASSEMBLY":
        remedy = "The file may be cut short. If not, add *END ASSEMBLY."
        raise opened[-1].fault("this *ASSEMBLY does not end", remedy)


def signs_of_cut(scopes: list[Scope], builder: Builder, point_count: int) -> list[str]:
    """A warning for each file that ends among its elements, where more seem to belong."""
    used = np.zeros(point_count, bool)
    for block in builder.blocks:
        used[block.nodes] = True
    root, warnings = scopes[-1], []
    for card in _last_of_files(root.cards):
        if card.keyword != "ELEMENT" or not card.data:
            continue
        own = [at for at, c in enumerate(root.cards) if (c.keyword, c.path) == ("NODE", card.path)]
        spare = sum(int(np.count_nonzero(~used[root.added[at]])) for at in own)
        *others, last = ["", *re.findall(r"\d+", card.data[-1].text.rpartition("\n")[2])]
        start = f"{card.data[-1].path.name} may be cut short: it ends among its elements"
        if spare:
            warnings.append(f"{start}, and {spare} of its nodes are in none. {_AGAIN}")
        elif last and len(last) < min(map(len, others[2:]), default=0):
            warnings.append(f"{start}, within a line. {_AGAIN}")
    return warnings
