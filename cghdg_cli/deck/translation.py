"""From a deck to a checked case for each of its steps."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from cghdg_cli.case.document import Document
from cghdg_cli.case.overrides import as_data
from cghdg_cli.deck import loads, supports
from cghdg_cli.deck.draft import Companions, Draft, plain
from cghdg_cli.deck.reading.attachments import Joints
from cghdg_cli.deck.reading.deck import Deck, heading, lines, numbers
from cghdg_cli.deck.reading.history import Step, read_steps
from cghdg_cli.deck.reading.refusals import Unsupported
from cghdg_cli.deck.regions import Regions
from cghdg_cli.formats.abaqus.sets import FACE_SETS
from cghdg_cli.formats.common.fault import Fault
from cghdg_cli.runtime.text import from_system

STEM = "case.resolved"  # of the files that go with a run's own case
_ORDER = (
    "title physics model thickness mesh materials domains interfaces boundaries points gravity "
    "spin reference_temperature modes frequency_range"
)


def _frequencies(draft: Draft, step: Step) -> None:
    count, *ends = numbers(next((line.words for line in lines(step.procedure)), []), 3)
    if count < 1:
        raise Unsupported("*FREQUENCY without a number of modes", "Give it first on the next line.")
    draft.put("modes", plain(count), heading(step.procedure))
    if max(ends) > 0:
        ends = [plain(max(ends[0], 0)), plain(ends[1]) if ends[1] > 0 else 1e99]
        draft.put("frequency_range", ends, heading(step.procedure))


def _write(draft: Draft, step: Step, regions: Regions, joints: Joints, as_meshed: bool) -> None:
    deck, heat = draft.deck, regions.heat_step(step)
    stressed = step.kind != "heat"
    physics = "heat" if not stressed else "thermoelasticity" if heat else "elasticity"
    draft.put("physics", physics, heading(step.procedure))
    if stressed and (names := [name for name in deck.types if name.startswith("DC")]):
        raise Fault(f"{names[0]} elements have no displacement", "Use another type, or step.")
    if deck.about_axis or (stressed and deck.dim == 2):
        draft.data["model"] = deck.plane_model
    regions.write(draft, step, as_meshed)
    for at, bond in enumerate(joints.bonds):
        sides = ("slave", bond.slave), ("master", bond.master)
        groups = [draft.files.group(FACE_SETS, f, f"{bond.name}_{side}") for side, f in sides]
        tie = {"group": groups, "tolerance": bond.tolerance}
        draft.data.setdefault("interfaces", []).append(tie)
        draft.loaded[bond.slave] = draft.loaded[bond.master] = True
        draft.places["interfaces", at] = str(bond.line)
    if heat:
        loads.face_loads(draft, heat, "DFLUX", "FILM")
        loads.nodal_loads(draft, joints, heat.of("CFLUX"))
        supports.temperatures(draft, heat)
    if step.kind == "modes":
        _frequencies(draft, step)
    elif stressed:
        loads.face_loads(draft, step, "DLOAD")
        loads.nodal_loads(draft, joints, step.of("CLOAD"))
    if stressed:
        loads.springs(draft, joints.springs)
        supports.bodies(draft, step, joints)
        supports.displacements(draft, step, joints)
    draft.finish()


def _unlike_elements(deck: Deck, at_points: bool) -> list[str]:
    """Where the deck's elements are so unlike ours of their order that the answers may differ."""
    warnings = []
    for name in deck.types:
        quadratic = re.fullmatch(r"(C3D(15|20)|C..8)[A-Z]*", name.replace("C3D8", ""))
        if "H" in name or (not quadratic and re.search(r"\d.*[IR]", name[3:])):
            warnings.append(
                f"As meshed, {name} is solved as the plain, fully integrated element, which is "
                "stiffer in bending and in rubber. Leave out --as-meshed for the accurate answer."
            )
        elif quadratic and (at_points or "R" in name):
            warnings.append(
                f"As meshed, {name} is solved as the complete quadratic element, fully integrated. "
                "The two differ on a coarse mesh, at clamped edges, and near loads and supports "
                "at single nodes."
            )
    return warnings


def translate(
    path: Path, as_meshed: bool = False, stem: str = STEM
) -> list[tuple[dict[str, Any], Document]]:
    """For each step its keys, and their document. Its files have names that start with `stem`."""
    deck = Deck(path)
    steps, joints = read_steps(deck), Joints(deck)
    with deck.refusals.at(path, 0):
        joints.check_defined()
    regions, files = Regions(deck, steps, joints.bonds), Companions(deck, stem)
    drafts = [Draft(files) for _ in steps]
    for draft, step in zip(drafts, steps):
        with deck.refusals.at(step.procedure.path, step.procedure.line), np.errstate(all="ignore"):
            _write(draft, step, regions, joints, as_meshed)
    deck.refusals.check()
    mesh, shared = {"file": from_system(path.name)}, {}
    if files.sets or joints.bodies or joints.bonds or joints.springs:
        mesh["sets"] = f"{stem}.sets.inp"
        shared[mesh["sets"]] = f"** More sets for the mesh, written by cghdg.\n{files.sets}"
    documents = []
    for number, (draft, step) in enumerate(zip(drafts, steps), 1):
        title = from_system(path.stem)
        if len(steps) > 1:
            title += f", {step.card.parameters.get('NAME') or f'step {number}'}"
        data = draft.data | {"title": title, "mesh": mesh}
        data = {key: data[key] for key in _ORDER.split() if key in data}
        tables = {name: text for text, name in files.tables.items() if repr(name) in repr(data)}
        warnings = _unlike_elements(deck, "points" in data) if as_meshed else []
        folder = path.absolute().parent
        known = draft.places, (*warnings, *dict.fromkeys(draft.warnings)), shared | tables
        documents.append((data, Document(str(path), folder, as_data(data), *known)))
    return documents
