"""A deck's sections as domains, with their materials, temperatures and loads per volume."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cghdg_cli.deck.draft import Draft, free_name, plain
from cghdg_cli.deck.properties import (
    Substance,
    Warmth,
    material_keys,
    read_substances,
)
from cghdg_cli.deck.reading.actions import EVERYTHING, IN_CELLS, Action, read_actions
from cghdg_cli.deck.reading.attachments import Bond
from cghdg_cli.deck.reading.deck import Deck, heading, lines, numbers
from cghdg_cli.deck.reading.frames import orientation
from cghdg_cli.deck.reading.history import Step
from cghdg_cli.deck.reading.refusals import Unsupported
from cghdg_cli.errors import suggest
from cghdg_cli.formats.abaqus.cards import Card
from cghdg_cli.formats.abaqus.sets import ELEMENTS, Scope
from cghdg_cli.formats.common.fault import Fault, quoted
from cghdg_cli.formats.common.numbers import joined
from cghdg_cli.runtime.arrays import components, group_by, unique_rows

_AXIS = {"BX": 0, "BR": 0, "BY": 1, "BZ": -1}  # BZ is along y in axisymmetry


@dataclass(frozen=True)
class Zone:
    """Cells that are alike in every step."""

    cells: np.ndarray
    scope: Scope
    section: Card
    substance: Substance
    thickness: float


def in_cells(step: Step, keyword: str) -> list[Action]:
    return [action for action in step.of(keyword) if action.label in IN_CELLS[keyword]]


def acceleration(action: Action, row: int) -> np.ndarray:
    """(3, 4): the constant part of gravity or of a spin, and its factors on x, y and z."""
    values = action.values[row]
    if action.label == "GRAV":
        return np.column_stack([values[0] * values[1:], np.zeros((3, 3))])
    across = values[0] * (np.eye(3) - np.outer(values[4:], values[4:]))
    return np.column_stack([-across @ values[1:4], across])


def _linear(factors: np.ndarray) -> float | str:
    constant, *slopes = plain(factors)
    terms = [f"{slope}*{axis}" for slope, axis in zip(slopes, "xyz") if slope]
    return " + ".join([str(constant)] * bool(constant) + terms) if terms else constant


class Regions:
    def __init__(self, deck: Deck, steps: list[Step], bonds: list[Bond]) -> None:
        self.deck = deck
        substances, sections = read_substances(deck), []
        section_of = np.full(deck.builder.count, -1)
        for scope, card in deck.cards("SOLIDSECTION"):
            with deck.refusals.at(card.path, card.line):
                if (name := card.required("MATERIAL")).casefold() not in substances:
                    known = (each.name for each in substances.values())
                    remedy = suggest(name, known, "materials")
                    raise Fault(f"there is no material {quoted(name)}", remedy)
                members = deck.members(scope, ELEMENTS, card.required("ELSET"))
                if not np.isin(members, deck.cells).all():
                    what = f"a *SOLID SECTION on elements that are not {deck.dim}D"
                    raise Unsupported(
                        what, "Remove trusses and plane elements, or mesh them as solids."
                    )
                sections.append((scope, card, substances[name.casefold()], self._thickness(card)))
                section_of[members] = len(sections) - 1
        with deck.refusals.at(deck.path, 0):
            if len(bare := deck.cells[section_of[deck.cells] < 0]):
                example = deck.label(ELEMENTS, bare[0])
                what = f"{len(bare)} elements, such as {example}, have no section"
                raise Fault(what, "Give them a *SOLID SECTION.")
        # Steps can share a factorisation only if they list the same constants.
        loads = [action.label for step in steps for action in step.of("DLOAD")]
        self._weighed = bool({"GRAV", "CENTRIF", "modes"} & {*loads, *(s.kind for s in steps)})
        self._warmed = any(
            s.of("TEMPERATURE") or s.kind not in ("elasticity", "modes") for s in steps
        )
        kind = self._kinds(section_of, steps, bonds)
        self.zones = [
            Zone(deck.cells[rows], *sections[section])
            for (section, _), rows in group_by(section_of[deck.cells], kind[deck.cells])
            if section >= 0
        ]
        self.initial = self._temperatures(
            None, [a for at in deck.cards("INITIALCONDITIONS") for a in self._initial(*at)]
        )
        for zone in self.zones if deck.dim == 2 else ():
            deck.outside.thickness[np.isin(deck.outside.elements, zone.cells)] = zone.thickness

    def _initial(self, scope: Scope, card: Card) -> list[Action]:
        about_heat = card.parameters.get("TYPE", "").upper() == "TEMPERATURE"
        return read_actions(self.deck, scope, card) if about_heat else []

    def _kinds(self, section_of: np.ndarray, steps: list[Step], bonds: list[Bond]) -> np.ndarray:
        """A label for each element, which parts those with different loads, and a tie's sides."""
        deck, kind = self.deck, section_of + 1

        def part_by(members: np.ndarray, labels: np.ndarray | int) -> None:
            column = np.zeros(len(kind), np.int64)
            column[members] = labels
            kind[:] = unique_rows(np.column_stack([kind, column]))[1]

        for action in (a for step in steps for key in IN_CELLS for a in in_cells(step, key)):
            real = action.members >= 0
            labels = np.unique(action.values[real], axis=0, return_inverse=True)[1].ravel()
            part_by(action.members[real], labels + 1)
        for bond in bonds:
            slave, master = deck.outside.elements[bond.slave], deck.outside.elements[bond.master]
            if np.isin(kind[slave], kind[master]).any():
                first = joined([np.repeat(b.indices, b.corners.shape[1]) for b in deck.blocks])
                second = len(kind) + joined([b.corners.ravel() for b in deck.blocks])
                body = components(len(kind) + len(deck.points), first, second)[: len(kind)]
                apart = not np.isin(body[slave], body[master]).any()
                part_by(np.flatnonzero(np.isin(body, body[slave])) if apart else slave, 1)
        return kind

    def _thickness(self, section: Card) -> float:
        plane = self.deck.dim == 2 and not self.deck.about_axis
        given = next((numbers(line.words, 1)[0] for line in lines(section) if plane), 0)
        return float(given or 1)

    def _temperatures(self, before: np.ndarray | None, actions: list[Action]) -> np.ndarray | None:
        if not actions:
            return before
        values = np.zeros(len(self.deck.points)) if before is None else before.copy()
        for action in actions:
            values[action.members] = action.values[:, 0]
        return values

    def heat_step(self, step: Step) -> Step | None:
        """The step whose heat problem this one solves, if any."""
        if step.kind in ("heat", "thermoelasticity"):
            return step
        given = joined([action.members for action in step.of("TEMPERATURE")])
        expands = any("EXPANSION" in zone.substance.cards for zone in self.zones)
        if not step.heat or not expands or step.kind == "modes":
            return None
        if np.isin(np.flatnonzero(self.deck.in_cells), given).all():
            return None
        if len(given):
            what = "*TEMPERATURE on only some nodes after a heat step"
            raise Unsupported(what, "Give it on all nodes, or on none.")
        return step.heat

    def _accelerate_all(self, draft: Draft, actions: list[Action]) -> list[Action]:
        """States the gravity and the spin that act on all cells. Returns the other loads."""
        deck, left, gravity = self.deck, [], np.zeros(3)
        for action in actions:
            values = action.values[0]
            whole = len(action.members) >= len(deck.cells) and (action.values == values).all()
            whole = whole and np.array_equal(
                np.sort(action.members[action.members >= 0]), deck.cells
            )
            if whole and action.label == "GRAV":
                gravity += acceleration(action, 0)[:, 0]
                draft.put("gravity", plain(gravity[: deck.dim]), action.line)
            elif whole and action.label == "CENTRIF" and deck.dim == 3 and values[0] > 0:
                if "spin" in draft.data:
                    left.append(action)
                    continue
                spin = {"speed": values[0] ** 0.5, "axis": values[4:], "point": values[1:4]}
                draft.put("spin", {key: plain(each) for key, each in spin.items()}, action.line)
            else:
                left.append(action)
        return left

    def _check_planar(self, action: Action) -> None:
        if self.deck.dim == 3 or action.label not in ("GRAV", "CENTRIF", "BZ"):
            return
        if action.label == "BZ":
            stray = not self.deck.about_axis
        else:
            factors = np.abs(acceleration(action, 0))
            factors = factors > 1e-9 * factors.max()
            stray = factors[2, :3].any() or (self.deck.about_axis and factors[0, [0, 2]].any())
        if stray:
            what = f"{action.label} in a direction that the 2D model does not have"
            raise Unsupported(what, "Correct its direction.", action.line.number, action.line.path)

    def _per_volume(self, zone: Zone, actions: list[Action], density: float) -> np.ndarray:
        """(3, 4), as an acceleration. Heat is its first entry."""
        total = np.zeros((3, 4))
        for action in actions:
            for row in np.flatnonzero(action.members == zone.cells[0]).tolist():
                if action.label in ("GRAV", "CENTRIF"):
                    total += density * acceleration(action, row)
                else:
                    total[_AXIS.get(str(action.label), 0) % self.deck.dim, 0] += action.values[
                        row, 0
                    ]
        return total

    def _material(self, draft: Draft, zone: Zone, keys: dict[str, Any], needs: set[str]) -> str:
        if zone.substance.directed(*needs):
            name = zone.section.parameters.get("ORIENTATION")
            axes = orientation(self.deck, zone.scope, name) if name else np.eye(3)
            if self.deck.dim == 2 and abs(axes[2, 2]) < 1 - 1e-9:
                raise Unsupported("an orientation out of the plane", "Make its third axis z.")
            if not np.allclose(axes, np.eye(3), atol=1e-12):
                keys["axes"] = plain(axes[:2, : self.deck.dim])
        materials, name = draft.data.setdefault("materials", {}), zone.substance.name
        same = (n for n, other in materials.items() if other == keys and n.startswith(name))
        name = next(same, free_name(name, {each.casefold() for each in materials}))
        materials[name], draft.places["materials", name] = keys, str(heading(zone.substance.card))
        return name

    def write(self, draft: Draft, step: Step, as_meshed: bool) -> None:
        deck, heat = self.deck, self.heat_step(step)
        stressed, static = step.kind != "heat", step.kind not in ("heat", "modes")
        forces = in_cells(step, "DLOAD") if static else []
        weighing = [action for action in forces if action.label in ("GRAV", "CENTRIF")]
        for action in forces:
            self._check_planar(action)
        now = self._temperatures(self.initial, step.of("TEMPERATURE"))
        initial = np.zeros(len(deck.points)) if self.initial is None else self.initial
        if heat or (step.heat and not step.of("TEMPERATURE")):
            now = None
        wanted = {"ELASTIC": stressed, "CONDUCTIVITY": heat}
        wanted |= {"DENSITY": stressed and self._weighed, "EXPANSION": stressed and self._warmed}
        needs = {keyword for keyword, needed in wanted.items() if needed}
        forces = self._accelerate_all(draft, forces)
        references = []
        has_mass = deck.model.left_out or any("DENSITY" in z.substance.cards for z in self.zones)
        for zone in self.zones:
            with deck.refusals.at(zone.section.path, zone.section.line):
                nodes = deck.nodes_in(zone.cells)
                warmth = Warmth(initial[nodes], None if now is None else now[nodes])
                # Gravity on the whole model passes over what has no density, if anything has.
                on_zone = {a.set_name for a in weighing if zone.cells[0] in a.members}
                if on_zone - ({EVERYTHING} if has_mass else set()) or (
                    step.kind == "modes" and not deck.of_abaqus
                ):
                    zone.substance.need("DENSITY")
                material = material_keys(deck, zone.substance, needs, warmth, as_meshed)
                keys: dict[str, Any] = {"material": self._material(draft, zone, material, needs)}
                if len({each.thickness for each in self.zones}) > 1:
                    keys["thickness"] = zone.thickness
                elif zone.thickness != 1:
                    draft.put("thickness", zone.thickness, heading(zone.section))
                if as_meshed:
                    linear = all(b.nodes.shape == b.corners.shape for b in deck.blocks)
                    keys |= {"method": "cg", "degree": 1 if linear else 2}
                source = self._per_volume(zone, forces, material.get("density", 0))
                if source.any():
                    keys["source"] = [_linear(row[: deck.dim + 1]) for row in source[: deck.dim]]
                if heat and (made := self._per_volume(zone, in_cells(heat, "DFLUX"), 0)[0, 0]):
                    keys["heat_source" if stressed else "source"] = plain(made)
                wish = zone.section.required("ELSET")
                if "alpha" in material and heat:
                    references.append(initial[nodes])
                elif (
                    "alpha" in material
                    and static
                    and now is not None
                    and (change := (now - initial)[nodes]).any()
                ):
                    keys["temperature_change"] = draft.files.field(
                        nodes, change, f"{wish}.temperature"
                    )
                draft.add("domains", ELEMENTS, zone.cells, wish, heading(zone.section), **keys)
        if references:
            if np.ptp(np.concatenate(references)):
                what = "an initial temperature that is not uniform, with a heat step,"
                raise Unsupported(what, "Give all nodes the same one.")
            draft.data["reference_temperature"] = plain(references[0][0])
