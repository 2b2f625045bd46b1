"""Small decks, written as preprocessors write them."""

from collections import defaultdict
from itertools import permutations, product

import numpy as np

from cghdg_cli import load_case, solve

BRICK = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]
# By dimension and corners: the edges that have middle nodes, and the faces in their order.
EDGES = {
    (2, 3): "12 23 31",
    (2, 4): "12 23 34 41",
    (3, 4): "12 23 31 14 24 34",
    (3, 8): "12 23 34 41 56 67 78 85 15 26 37 48",
}
FACES = EDGES | {(3, 4): "123 142 243 341", (3, 8): "1234 5876 1562 2673 3784 4851"}
# Of a face's area, by its number of nodes and of corners: at each corner, and at each middle.
SHARES = {
    (2, 2): (1 / 2, 0),
    (3, 2): (1 / 6, 2 / 3),
    (3, 3): (1 / 3, 0),
    (4, 4): (1 / 4, 0),
    (6, 3): (0, 1 / 3),
    (8, 4): (-1 / 12, 1 / 3),
}


def _simplices(dim):
    for order in permutations(np.eye(dim, dtype=int)):
        path = np.cumsum([np.zeros(dim, int), *order], axis=0)
        yield path if np.linalg.det(path[1:]) > 0 else path[[1, 0, *range(2, dim + 1)]]


class Grid:
    """A box of elements. Conditions are functions of a node's x, y and perhaps z."""

    def __init__(self, type, size, counts, origin=0.0, first=1):
        self.type, self.dim = type, len(size)
        count = int(type.rstrip("RHIMT").removeprefix("D").removeprefix("C3D").lstrip("CPSEAX"))
        simplex = count in ((3, 6), (4, 10))[self.dim - 2]
        shapes = [np.array(BRICK)[: 2**self.dim, : self.dim]]
        shapes = list(_simplices(self.dim)) if simplex else shapes
        self.key = self.dim, len(shapes[0])
        edges = [[int(c) - 1 for c in edge] for edge in EDGES[self.key].split()]
        self.edges = edges if count > self.key[1] else []
        numbers, self.elements = {}, {}
        for cell, shape in product(product(*map(range, counts)), shapes):
            corners = 2 * (shape + cell)
            spots = [*corners, *(corners[edge].sum(0) // 2 for edge in self.edges)]
            nodes = [numbers.setdefault(tuple(spot), first + len(numbers)) for spot in spots]
            self.elements[first + len(self.elements)] = nodes
        step = np.divide(size, counts) / 2
        self.points = {node: origin + step * spot for spot, node in numbers.items()}

    def mesh(self, name="body"):
        lines = ["*Node, nset=nodes"]
        lines += [f"{n}, " + ", ".join(f"{v:.15g}" for v in x) for n, x in self.points.items()]
        lines.append(f"*Element, type={self.type}, elset={name}")
        for element, nodes in self.elements.items():
            words = [str(each) for each in (element, *nodes)]
            lines.append(",\n".join(", ".join(words[i : i + 16]) for i in range(0, len(words), 16)))
        return "\n".join(lines) + "\n"

    def nodes(self, condition):
        return [node for node, x in self.points.items() if condition(*x.round(9))]

    def node(self, *x):
        return self.nodes(lambda *at: at == x)[0]

    def nset(self, name, condition, more=""):
        return f"*Nset, nset={name}{more}\n" + "".join(f"{n},\n" for n in self.nodes(condition))

    def elset(self, name, condition):
        centres = {e: np.mean([self.points[n] for n in ns], 0) for e, ns in self.elements.items()}
        return f"*Elset, elset={name}\n" + "".join(
            f"{e}\n" for e in centres if condition(*centres[e])
        )

    def faces(self, condition):
        """Each as its element, its number, its corners and its middle nodes."""
        inside = set(self.nodes(condition))
        for (element, nodes), (side, face) in product(
            self.elements.items(), enumerate(FACES[self.key].split(), 1)
        ):
            local = [int(c) - 1 for c in face]
            middles = [n for n, e in zip(nodes[self.key[1] :], self.edges) if set(e) <= set(local)]
            if inside >= {*(corners := [nodes[c] for c in local]), *middles}:
                yield element, side, corners, middles

    def surface(self, name, condition, instance=""):
        rows = "".join(f"{instance}{e}, S{side}\n" for e, side, _, _ in self.faces(condition))
        return f"*Surface, name={name}, type=ELEMENT\n{rows}"

    def by_face(self, condition, label, values):
        return "".join(f"{e}, {label}{side}, {values}\n" for e, side, _, _ in self.faces(condition))

    def shares(self, condition):
        """Each node's share of the area of some flat faces."""
        found = defaultdict(float)
        for _, _, corners, middles in self.faces(condition):
            spans = np.array([self.points[n] - self.points[corners[0]] for n in corners[1:]])
            area = np.linalg.norm(spans[0] if self.dim == 2 else np.cross(spans[0], spans[-1]))
            area /= 2 if len(corners) == 3 else 1
            at_corner, at_middle = SHARES[len(corners) + len(middles), len(corners)]
            for node in corners + middles:
                found[node] += area * (at_corner if node in corners else at_middle)
        return found

    def cload(self, condition, dof, traction):
        shares = self.shares(condition).items()
        return "".join(f"{n}, {dof}, {share * traction:.9E}\n" for n, share in shares if share)

    def rollers(self):
        """Sets for the sides at the origin, which slide along themselves."""
        axes = list(enumerate("xyz"[: self.dim]))
        sets = "".join(self.nset(f"{a}0", lambda *x, i=i: x[i] == 0) for i, a in axes)
        return sets + "*Boundary\n" + "".join(f"{a}0, {i + 1}\n" for i, a in axes)


def material(cards="*Elastic\n1000., 0.25\n", elset="body", name="stuff", section=""):
    return (
        f"*Material, name={name}\n{cards}*Solid section, elset={elset}, material={name}{section}\n"
    )


def step(cards="", procedure="*Static\n", options=""):
    return f"*Step{options}\n{procedure}{cards}*End step\n"


def write(folder, text, name="model.inp"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def solved(folder, text, overrides=None, **options):
    return solve(load_case(write(folder, text), overrides, **options), threads=1)


def moved(solution, *x):
    return solution.evaluate(x)[solution.physics.field][0]
