"""The steps of a deck, each with all the supports and loads that are in force at its end."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace

import numpy as np

from cghdg_cli.deck.reading.actions import FAMILY, HEAT, ON_FACES, Action, read_actions
from cghdg_cli.deck.reading.deck import Deck, lines, number, numbers
from cghdg_cli.deck.reading.keywords import PROCEDURES, value
from cghdg_cli.deck.reading.refusals import Unsupported
from cghdg_cli.errors import suggest
from cghdg_cli.formats.abaqus.cards import Card
from cghdg_cli.formats.abaqus.sets import Scope
from cghdg_cli.formats.common.fault import Fault, quoted
from cghdg_cli.formats.common.numbers import joined

_ACTING = ("BOUNDARY", "CLOAD", "CFLUX", "TEMPERATURE", *ON_FACES, *FAMILY)


@dataclass(frozen=True)
class Step:
    card: Card
    procedure: Card
    actions: list[Action]
    heat: "Step | None" = None  # the earlier step whose temperatures this one feels

    @property
    def kind(self) -> str:
        return PROCEDURES[self.procedure.keyword]

    def of(self, *keywords: str) -> list[Action]:
        return [a for a in self.actions if FAMILY.get(a.keyword, a.keyword) in keywords]


def _amplitude(deck: Deck, name: str) -> tuple[Callable[[float], float], bool]:
    """Its value at a time, and whether that is the total time."""
    known = {card.required("NAME").casefold(): card for _, card in deck.cards("AMPLITUDE")}
    if (card := known.get(name.casefold())) is None:
        raise Fault(f"there is no amplitude {quoted(name)}", suggest(name, known, "amplitudes"))
    table = np.concatenate([[], *card.reals()])
    if not len(table) or len(table) % 2 or (np.diff(table[::2]) < 0).any():
        raise card.fault("this is no list of rising times, each with a value", "Correct it.")
    shift = [number(card.parameters.get(name, "")) for name in ("SHIFTX", "SHIFTY")]
    times, values = (table.reshape(-1, 2) + shift).T
    order = np.arange(len(times))

    def at(time: float) -> float:
        whole, part = divmod(float(np.interp(time, times, order)), 1)
        if value(card, "DEFINITION") == "SMOOTHSTEP":
            part = part**3 * (10 - 15 * part + 6 * part**2)
        return float(np.interp(whole + part, order, values))

    return at, value(card, "TIME") == "TOTALTIME"


def _timed(deck: Deck, card: Card, actions: list[Action], period: float) -> list[Action]:
    """An amplitude in step time stays at the value with which its step ends."""
    delay = number(card.parameters.get("TIMEDELAY", ""))
    given = [card.parameters.get(name) for name in ("AMPLITUDE", "FILMAMPLITUDE")]
    curves = {column: _amplitude(deck, name) for column, name in enumerate(given) if name}

    def factors(width: int) -> Callable[[float], np.ndarray]:
        def at(total: float) -> np.ndarray:
            found = np.ones(width)
            for column, (curve, in_total) in curves.items():
                found[column] = curve((total if in_total else period) - delay)
            return found

        return at

    return [replace(a, amplitude=factors(a.values.shape[1])) if curves else a for a in actions]


@dataclass
class _State:
    deck: Deck
    actions: list[Action] = field(default_factory=list)
    time: float = 0.0
    heat: Step | None = None
    static: Step | None = None

    def _pool(self, keyword: str) -> str:
        """What OP=NEW clears together. CalculiX has one list for surfaces and elements."""
        return keyword if self.deck.of_abaqus else FAMILY.get(keyword, keyword)

    def _slot(self, action: Action) -> Hashable:
        """What a later step's value replaces, on the same node, face or element."""
        if action.label == "GRAV" and not self.deck.of_abaqus:
            return "GRAV", action.set_name.casefold(), *action.values[0, 1:].round(9)
        return self._pool(action.keyword), action.label

    def _frozen(self, action: Action) -> Action:
        """At the values of the last step, if those are known without solving it."""
        last = self.heat if action.label == HEAT else self.static
        known = np.full(len(self.deck.points), np.nan if last or action.label == HEAT else 0.0)
        if action.label in (4, 5, 6):
            known[self.deck.in_cells] = 0
        for held in last.of("BOUNDARY") if last else ():
            if held.label == action.label:
                known[held.members] = held.values[:, 0]
        if np.isnan(known[action.members]).any():
            remedy = "Run the deck without this step, and prescribe the values that it finds."
            raise Unsupported("*BOUNDARY with FIXED after a step that left its nodes free", remedy)
        return replace(action, values=known[action.members, None])

    def _read(self, scope: Scope, card: Card, period: float) -> list[Action]:
        actions = read_actions(self.deck, scope, card)
        if "FIXED" in card.parameters:
            return [self._frozen(action) for action in actions]
        return _timed(self.deck, card, actions, period)

    def add(self, cards: list[tuple[Scope, Card]], period: float) -> None:
        new: list[Action] = []
        seen = set()
        for scope, card in cards:
            if (pool := self._pool(card.keyword)) not in seen and value(card, "OP") == "NEW":
                self.actions = [a for a in self.actions if self._pool(a.keyword) != pool]
            seen.add(pool)
            with self.deck.refusals.at(card.path, card.line):
                new += self._read(scope, card, period)
        replaced: dict[Hashable, list[np.ndarray]] = {}
        for action in new:
            # A support keeps its whole set; its values are settled node by node.
            if action.keyword != "BOUNDARY":
                replaced.setdefault(self._slot(action), []).append(action.members)
        taken = {slot: joined(parts) for slot, parts in replaced.items()}
        for at, old in enumerate(self.actions):
            keep = ~np.isin(old.members, taken.get(self._slot(old), ()))
            self.actions[at] = replace(old, members=old.members[keep], values=old.values[keep])
        self.actions = [action for action in self.actions if len(action.members)] + new

    def now(self) -> list[Action]:
        return [
            replace(a, values=a.values * a.amplitude(self.time)) if a.amplitude else a
            for a in self.actions
        ]

    def step(self, card: Card, procedure: Card, cards: list[tuple[Scope, Card]]) -> Step:
        kind, perturbs = PROCEDURES[procedure.keyword], "PERTURBATION" in card.parameters
        if self.deck.of_abaqus and (perturbs or kind == "modes"):
            return self._perturbation(card, procedure, cards)
        if perturbs and self.static:
            remedy = "Remove PERTURBATION to solve without the stiffening by that step's stress."
            self.deck.refusals.add(card, "a PERTURBATION step after a static one", remedy)
        self.add(cards, period := _period(procedure))
        self.time += period
        step = Step(card, procedure, self.now(), self.heat)
        self.time -= period * ("TIMERESET" in procedure.parameters)
        if kind in ("heat", "thermoelasticity"):
            self.actions = [action for action in self.actions if action.keyword != "TEMPERATURE"]
            step = self.heat = replace(step, heat=None)
        if kind.endswith("elasticity"):
            self.static = step
        return step

    def _perturbation(self, card: Card, procedure: Card, cards: list[tuple[Scope, Card]]) -> Step:
        """In Abaqus it has its own loads alone, and what was held before stays where it is."""
        held = [replace(a, values=0 * a.values) for a in self.actions if a.keyword == "BOUNDARY"]
        own = _State(self.deck, held, self.time)
        own.add(cards, 1.0)
        if procedure.keyword == "FREQUENCY":
            warm = [action for action in self.now() if action.keyword == "TEMPERATURE"]
            return Step(card, procedure, warm + own.now(), self.heat)
        if (step := Step(card, procedure, own.now())).of("TEMPERATURE"):
            self.deck.refusals.add(card, "*TEMPERATURE in a PERTURBATION step", "Make it general.")
        return step


def _period(procedure: Card) -> float:
    if procedure.keyword == "FREQUENCY":
        return 0.0
    return float(next((numbers(line.words, 2)[1] for line in lines(procedure)), 0)) or 1.0


def read_steps(deck: Deck) -> list[Step]:
    before = [(s, c) for s, c in deck.cards(*_ACTING) if s is not deck.root]
    blocks: list[tuple[Card, list[Card]]] = []
    is_open = False
    for card in deck.root.cards:
        if card.keyword == "STEP":
            blocks.append((card, []))
        if card.keyword in ("STEP", "ENDSTEP"):
            with deck.refusals.at(card.path, card.line):
                if is_open == (card.keyword == "STEP"):
                    raise Fault("*STEP and *END STEP do not pair up here", "Add what is missing.")
            is_open = card.keyword == "STEP"
        elif is_open:
            blocks[-1][1].append(card)
        elif card.keyword in _ACTING and not blocks:
            before.append((deck.root, card))
        elif card.keyword in (*_ACTING, *PROCEDURES):
            deck.refusals.add(card, f"*{card.spelled(card.keyword)} outside a step", "Move it in.")
    with deck.refusals.at(deck.path, 0):
        if not blocks:
            remedy = "If it holds only a mesh, start a case with `cghdg new CASE --mesh FILE`."
            raise Fault("the deck has no *STEP", f"It may be cut short. {remedy}")
        if is_open:
            remedy = "The file may be cut short. If not, add *END STEP."
            raise blocks[-1][0].fault("this *STEP does not end", remedy)
    if not blocks:
        deck.refusals.check()
    state, steps = _State(deck), []
    for card, own in blocks:
        procedures = [each for each in own if each.keyword in PROCEDURES]
        acting = [(deck.root, each) for each in own if each.keyword in _ACTING]
        with deck.refusals.at(card.path, card.line):
            if len(procedures) != 1:
                state.add(before + acting, 1.0)  # for what else is to be refused
                raise Fault("this step does not have one procedure", "Give it one, as *STATIC.")
            state.add(before, _period(procedures[0]))
            steps.append(state.step(card, procedures[0], acting))
        before = []
    return steps
