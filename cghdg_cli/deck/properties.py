"""A deck's materials, as a case's materials."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cghdg_cli.deck.draft import plain
from cghdg_cli.deck.reading.deck import Deck, lines, number, numbers
from cghdg_cli.deck.reading.keywords import value
from cghdg_cli.deck.reading.refusals import Unsupported
from cghdg_cli.formats.abaqus.cards import Card
from cghdg_cli.formats.common.fault import Fault, quoted

_PER_LINE = 8
# The number of constants of each type.
_TYPES = {
    "ELASTIC": {"ISO": 2, "ENGINEERINGCONSTANTS": 9, "LAMINA": 6, "ORTHO": 9, "ANISO": 21},
    "CONDUCTIVITY": {"ISO": 1, "ORTHO": 3, "ANISO": 6},
    "EXPANSION": {"ISO": 1, "ORTHO": 3},
    "DENSITY": {"ISO": 1},
}
_NAMES = {
    "ISO": "E nu",
    "ENGINEERINGCONSTANTS": "E1 E2 E3 nu12 nu13 nu23 G12 G13 G23",
    "LAMINA": "E1 E2 nu12 G12 G13 G23",
}
_FORMS = "NEOHOOKE MOONEY-RIVLIN YEOH OGDEN REDUCEDPOLYNOMIAL ARRUDA-BOYCE VANDERWAALS"
_CALCULIX_POISSON = 0.475  # that it gives a hyperelastic material with D1 = 0


@dataclass
class Substance:
    """A *MATERIAL, with the cards that follow it."""

    card: Card
    cards: dict[str, Card] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.card.required("NAME")

    def need(self, *keywords: str) -> Card:
        for keyword in keywords:
            if keyword in self.cards:
                return self.cards[keyword]
        raise self.card.fault(f"the material {quoted(self.name)} has no *{keywords[0]}", "Add it.")

    def directed(self, *keywords: str) -> bool:
        return any(_type(c) != "ISO" for k, c in self.cards.items() if k in keywords)


@dataclass(frozen=True)
class Warmth:
    """The temperatures at a domain's nodes: at first, and in a step. None where not known."""

    initial: np.ndarray | None
    now: np.ndarray | None


def read_substances(deck: Deck) -> dict[str, Substance]:
    found: dict[str, Substance] = {}
    current = None
    for _, card in deck.cards("MATERIAL", "HYPERELASTIC", *_TYPES):
        with deck.refusals.at(card.path, card.line):
            if card.keyword == "MATERIAL":
                current = Substance(card)
                if found.setdefault(current.name.casefold(), current).card is not card:
                    raise Fault(
                        f"{quoted(current.name)} is defined twice", "Rename one of the two."
                    )
            elif current is None:
                raise Fault(f"*{card.keyword} follows no *MATERIAL", "Put one before it.")
            else:
                current.cards[card.keyword] = card
                _type(card)
    return found


def _type(card: Card) -> str:
    kind = value(card, "TYPE", "ISO").removesuffix("TROPIC")
    if kind not in (known := _TYPES.get(card.keyword, ["ISO"])):
        what = f"*{card.keyword} with TYPE={card.parameters['TYPE'].upper()}"
        raise Unsupported(what, f"It may be: {', '.join(known)}.", card.line, card.path)
    return kind


def _constants(card: Card, temperatures: np.ndarray | None, count: int = 0) -> np.ndarray:
    """With several rows, those at the temperature, which must then be known and uniform."""
    count = count or _TYPES[card.keyword][_type(card)]
    rows = [numbers(line.words, _PER_LINE) for line in lines(card)]
    if not rows:
        raise card.fault(f"*{card.keyword} has no data", "Add its constants.")
    width = (count // _PER_LINE + 1) * _PER_LINE
    flat = np.concatenate(rows)
    table = np.append(flat, np.zeros(-len(flat) % width)).reshape(-1, width)
    table = table[np.argsort(table[:, count], kind="stable")]
    known = np.unique(table[:, count] if temperatures is None else temperatures)
    found = np.array([np.interp(known, table[:, count], column) for column in table.T[:count]])
    if temperatures is None:
        found = table.T[:count]
    if (np.ptp(found, axis=1) > 1e-9 * np.abs(found).max(1)).any():
        raise Unsupported(
            f"*{card.keyword} that depends on the temperature, unless that is given and uniform,",
            "Keep the one row that is nearest to the part's temperature.",
            card.line,
            card.path,
        )
    return found[:, 0]


def _symmetric(upper: np.ndarray, size: int) -> np.ndarray:
    """From its upper half, column by column."""
    matrix = np.zeros((size, size))
    matrix[np.tril_indices(size)] = upper
    return matrix + np.tril(matrix, -1).T


def _elastic(card: Card, warmth: Warmth) -> dict[str, Any]:
    kind, constants = _type(card), _constants(card, warmth.now)
    if kind in _NAMES:
        return dict(zip(_NAMES[kind].split(), (plain(each) for each in constants)))
    if kind == "ANISO":
        return {"stiffness": plain(_symmetric(constants, 6))}
    matrix = np.diag([0, 0, 0, *constants[6:]])
    matrix[:3, :3] = _symmetric(constants[:6], 3)
    return {"stiffness": plain(matrix)}


def _hyperelastic(card: Card, warmth: Warmth, as_calculix: bool) -> dict[str, Any]:
    """The moduli that each form of the strain energy has at no strain."""
    form = next((name for name in _FORMS.split() if name in card.parameters), "POLYNOMIAL")
    n = {"YEOH": 3}.get(form) or int(number(card.parameters.get("N", "1")))
    if not 1 <= n <= 6:
        raise card.fault("N is not from 1 to 6", "Correct it.")
    shear = {"OGDEN": 2 * n, "ARRUDA-BOYCE": 2, "VANDERWAALS": 4}.get(form, n)
    if form in ("POLYNOMIAL", "MOONEY-RIVLIN"):
        shear = n * (n + 3) // 2
    c = _constants(card, warmth.now, shear + n)
    if form == "ARRUDA-BOYCE":
        series = [1, 3 / 5, 99 / 175, 513 / 875, 42039 / 67375]
        mu = c[0] * np.polyval(series[::-1], c[1] ** -2 if c[1] else np.inf)
    elif form in ("OGDEN", "VANDERWAALS"):
        mu = c[:shear:2].sum() if form == "OGDEN" else c[0]
    else:
        mu = 2 * (c[0] + c[1] * (shear > n))
    if not 0 < mu < np.inf or c[shear] < 0:
        raise card.fault("these constants give no positive moduli at small strain", "Correct them.")
    if c[shear]:
        moduli = {"shear_modulus": plain(mu), "bulk_modulus": plain(2 / c[shear])}
    else:
        nu = number(card.parameters.get("POISSON", "")) or (
            _CALCULIX_POISSON if as_calculix else 0.5
        )
        moduli = {"E": plain(2 * mu * (1 + nu)), "nu": nu}
    return moduli | {"linearised": True}


def _expansion(card: Card, warmth: Warmth) -> np.ndarray:
    """Over the step's change. A table holds the mean coefficients from the temperature ZERO."""
    both = None
    if warmth.now is not None and warmth.initial is not None:
        both = np.append(warmth.initial, warmth.now)
        if not np.ptp(warmth.now) and not np.ptp(warmth.initial) and np.ptp(both):
            ends = both[[0, -1]] - number(card.parameters.get("ZERO", ""))
            first, last = (_constants(card, each) for each in (warmth.initial, warmth.now))
            return (last * ends[1] - first * ends[0]) / (ends[1] - ends[0])
    return _constants(card, both)


def _conductivity(card: Card, deck: Deck) -> Any:
    k = _constants(card, None)
    if len(k) == 6:  # the two programs list its entries in different orders
        matrix = _symmetric(k if deck.of_abaqus else k[[0, 3, 1, 4, 5, 2]], 3)
        return plain(matrix[: deck.dim, : deck.dim])
    return plain(k[: deck.dim] if len(k) > 1 else k[0])


def material_keys(
    deck: Deck, substance: Substance, needs: set[str], warmth: Warmth, as_meshed: bool
) -> dict[str, Any]:
    """`needs` holds the keywords whose constants the step uses."""
    keys: dict[str, Any] = {}
    if "ELASTIC" in needs:
        card = substance.need("ELASTIC", "HYPERELASTIC")
        if card.keyword == "ELASTIC":
            keys |= _elastic(card, warmth)
        else:
            keys |= _hyperelastic(card, warmth, as_meshed and not deck.of_abaqus)
    density = substance.cards.get("DENSITY")
    # Where it is simple, it is worth having for the mass alone.
    if "DENSITY" in needs or (density and "ELASTIC" in needs and len(list(lines(density))) == 1):
        keys["density"] = plain(_constants(density, warmth.now)[0]) if density else 0
    if "EXPANSION" in needs and "EXPANSION" in substance.cards:
        alpha = _expansion(substance.cards["EXPANSION"], warmth)
        keys["alpha"] = plain(alpha if len(alpha) > 1 else alpha[0])
    if "CONDUCTIVITY" in needs:
        keys["conductivity"] = _conductivity(substance.need("CONDUCTIVITY"), deck)
    return keys
