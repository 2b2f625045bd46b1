"""The node sets, element sets and surfaces of an Abaqus model."""

import re
from dataclasses import dataclass, field

import numpy as np

from cghdg_cli.errors import suggest
from cghdg_cli.formats.abaqus.cards import Card, Data, located
from cghdg_cli.formats.common.builder import Builder, padded
from cghdg_cli.formats.common.fault import Fault, quoted
from cghdg_cli.formats.common.layouts import FACES
from cghdg_cli.formats.common.numbers import Numbering, distinct, joined

NODES, ELEMENTS, FACE_SETS = "node set", "element set", "surface"
# Elements of the types that are left out, which sets may still name, count down from here.
LEFT_OUT = -2


@dataclass
class Set:
    name: str
    internal: bool = False
    in_surface: bool = False
    parts: list[np.ndarray] = field(default_factory=list)  # as listed, repeats and all
    group: str = ""  # its name in the mesh

    def members(self) -> np.ndarray:
        return distinct(joined(self.parts))


@dataclass
class Scope:
    """An instance, or the model outside all instances: numbers and names are its own."""

    name: str
    cards: list[Card] = field(default_factory=list)
    placement: Card | None = None
    numbering: dict[str, Numbering] = field(default_factory=dict)
    sets: dict[tuple[str, str], Set] = field(default_factory=dict)
    in_sections: set[str] = field(default_factory=set)
    # What each *NODE and *ELEMENT added, by the card's position.
    added: dict[int, np.ndarray] = field(default_factory=dict)

    def set(self, kind: str, name: str) -> Set:
        return self.sets.setdefault((kind, name.casefold()), Set(name))


class SetReader:
    """Works out the sets of each scope, once all nodes and elements are known."""

    def __init__(self, builder: Builder, instances: dict[str, Scope], shells: set[int]) -> None:
        self.builder, self.instances, self.shells = builder, instances, shells
        self.dim = builder.dim

    def read(self, scope: Scope) -> None:
        # Surfaces come last, since they may name sets that follow them.
        for position, card in sorted(
            enumerate(scope.cards), key=lambda item: item[1].keyword == "SURFACE"
        ):
            with located(card.path, card.line):
                if card.keyword == "NODE" and (name := card.parameters.get("NSET")):
                    scope.set(NODES, name).parts.append(scope.added[position])
                elif card.keyword == "ELEMENT" and (name := card.parameters.get("ELSET")):
                    scope.set(ELEMENTS, name).parts.append(scope.added[position])
                elif card.keyword in ("NSET", "ELSET"):
                    self._set(scope, card)
                elif card.keyword == "SURFACE":
                    self._surface(scope, card)
                elif card.keyword.endswith("SECTION"):
                    scope.in_sections.add(card.parameters.get("ELSET", "").casefold())

    def _instance(self, name: str) -> Scope:
        if name.casefold() not in self.instances:
            known = (scope.name for scope in self.instances.values())
            raise Fault(f"there is no instance {quoted(name)}", suggest(name, known, "instances"))
        return self.instances[name.casefold()]

    def resolve(self, scope: Scope, kind: str, word: str) -> tuple[Scope, Set | int]:
        """What a word stands for: a set or a number, perhaps after the name of an instance."""
        prefix, _, rest = word.partition(".")
        options = [(scope, word)]
        if prefix.casefold() in self.instances:
            options.append((self.instances[prefix.casefold()], rest))
        for owner, name in options:
            if kind != FACE_SETS and re.fullmatch(r"\+?[0-9]{1,18}", name):
                return owner, int(name)
            if (kind, name.casefold()) in owner.sets:
                return owner, owner.sets[kind, name.casefold()]
        known = (found.name for (of, _), found in options[-1][0].sets.items() if of == kind)
        raise Fault(f"there is no {kind} {quoted(word)}", suggest(word, known, f"{kind}s"))

    def _numbered(self, scope: Scope, kind: str, labels: np.ndarray, name: str) -> np.ndarray:
        found = scope.numbering[kind].find(labels)
        missing = labels[found == -1]
        if len(missing):
            self.builder.warnings.append(
                f"{quoted(name)} names {len(missing)} {kind.split()[0]}s that the file does not "
                f"define, such as {kind.split()[0]} {missing[0]}. They are left out of it."
            )
        return found[found != -1]

    def _words(
        self, scope: Scope, kind: str, words: list[tuple[str, Data, int]], name: str
    ) -> tuple[np.ndarray, list[Set]]:
        """The members that some words name, and the sets among the words."""
        labels: dict[str, tuple[Scope, list[int]]] = {}
        sets: dict[int, Set] = {}
        for word, data, line in words:
            try:
                owner, found = self.resolve(scope, kind, word)
            except Fault as fault:
                fault.path, fault.line = data.path, line
                raise
            if isinstance(found, Set):
                sets[id(found)] = found
            else:
                labels.setdefault(owner.name, (owner, []))[1].append(found)
        parts = [self._numbered(of, kind, np.array(them), name) for of, them in labels.values()]
        return joined(parts + [found.members() for found in sets.values()]), list(sets.values())

    def _set(self, scope: Scope, card: Card) -> None:
        kind = NODES if card.keyword == "NSET" else ELEMENTS
        name, parts = card.required(card.keyword), []
        source = scope
        if card.parameters.get("INSTANCE"):
            source = self._instance(card.parameters["INSTANCE"])
        if kind == NODES and card.parameters.get("ELSET"):
            word = (card.parameters["ELSET"], Data("", card.path, card.line), card.line)
            elements, _ = self._words(source, ELEMENTS, [word], name)
            located_in = self.builder.locate(elements[elements >= 0])
            parts.append(distinct(joined([b.nodes[rows].ravel() for b, rows in located_in])))
        for data in card.data:
            if re.search(r"[^0-9,\s]", data.text):
                words = [(word, data, n) for n, row in data.lines() for word in row if word]
                parts.append(self._words(source, kind, words, name)[0])
            elif card.has("GENERATE"):
                parts.append(self._generate(source.numbering[kind], data))
            else:
                parts.append(self._numbered(source, kind, data.table(np.int64)[0], name))
        target = scope.set(kind, name)
        target.internal |= card.has("INTERNAL")
        target.parts.append(joined(parts))

    def _generate(self, numbering: Numbering, data: Data) -> np.ndarray:
        values, starts, counts, lines = data.table(np.int64)
        parts = []
        for start, count, line in zip(starts, counts, lines):
            first, last, step = [*values[start : start + count].tolist(), 1, 1][:3]
            if count not in (2, 3) or last < first:
                remedy = "Write: first, last, step, with first no greater than last."
                raise Fault("this is not a range", remedy, int(line), data.path)
            parts.append(numbering.between(first, last, step or 1))
        found = joined(parts)
        return found[found != -1]

    def _surface(self, scope: Scope, card: Card) -> None:
        name = card.required("NAME")
        type = card.parameters.get("TYPE", "ELEMENT").upper()
        lines = [(row, data, n) for data in card.data for n, row in data.lines()]
        combine = card.parameters.get("COMBINE", "").upper()
        if type not in ("ELEMENT", "NODE") or combine not in ("", "UNION") or card.has("CROP"):
            self.builder.warnings.append(
                f"The surface {quoted(name)} is left out: it is not a list of faces or nodes."
            )
        elif combine:
            for word in (word for row, _, _ in lines for word in row if word):
                kind = NODES if (NODES, word.casefold()) in scope.sets else FACE_SETS
                kind = FACE_SETS if (FACE_SETS, word.casefold()) in scope.sets else kind
                found = self.resolve(scope, kind, word)[1]
                if isinstance(found, Set) and found is not scope.set(kind, name):
                    parts = scope.set(kind, name).parts + found.parts
                    scope.set(kind, name).parts = list({id(p): p for p in parts}.values())
        elif type == "NODE":
            words = [(row[0], data, n) for row, data, n in lines if row[0]]
            nodes = self._words(scope, NODES, words, name)[0]
            # Surfaces and node sets have separate names in the file, but not in the mesh.
            same = scope.sets.get((NODES, name.casefold()))
            if same and not np.array_equal(same.members(), distinct(nodes)):
                name += "_surface"
            scope.set(NODES, name).parts.append(nodes)
        else:
            sides: dict[str, list[tuple[str, Data, int]]] = {}
            for row, data, n in lines:
                sides.setdefault([*row, ""][1].upper(), []).append((row[0], data, n))
            for side, words in sides.items():
                elements, sets = self._words(scope, ELEMENTS, [w for w in words if w[0]], name)
                if not side and not all(word[0] for word in words):
                    elements = np.arange(self.builder.count)
                for used in sets:
                    used.in_surface = True
                with located(words[0][1].path, words[0][2]):
                    scope.set(FACE_SETS, name).parts += self.faces(elements, side, name)

    def faces(self, elements: np.ndarray, side: str, name: str) -> list[np.ndarray]:
        """The corners of the faces that some elements have on one side, or on the outside."""
        elements = elements[elements >= 0]
        faces = [] if side or self.dim < 2 else [self.builder.outer_faces(elements)]
        for block, rows in self.builder.locate(elements):
            if block.dim == self.dim - 1:
                faces.append(padded(block.corners[rows]))
                continue
            if not side:
                continue
            match = re.fullmatch(r"([SE])([1-6])", side)
            number = int(match[2]) if match else 0
            # CalculiX counts a shell's two sides before its edges.
            if match and match[1] == "S" and block.first in self.shells:
                number -= 2
            if (
                block.dim < self.dim
                or side in ("SPOS", "SNEG", "SP", "SN")
                or (match and (number < 1 or (match[1] == "E" and block.dim == 3)))
            ):
                self.builder.warnings.append(
                    f"The surface {quoted(name)} loses its {side} sides, which bound no cell."
                )
            elif 1 <= number <= len(FACES[block.shape]):
                faces.append(padded(block.corners[rows][:, FACES[block.shape][number - 1]]))
            else:
                what = f"element {block.labels[rows[0]]} has no face {quoted(side)}"
                raise Fault(what, f"Its faces are S1 to S{len(FACES[block.shape])}.")
        return faces
