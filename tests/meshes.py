"""Awkward meshes for tests: distorted, mixed, curved, and numbered at random."""

from itertools import permutations, product

import numpy as np

from cghdg_cli.formats.common.node_order import reference_nodes

GMSH_TYPES = {
    "triangle": 2, "quad": 3, "tetra": 4, "hexahedron": 5, "wedge": 6,
    "triangle6": 9, "quad9": 10, "tetra10": 11, "hexahedron27": 12, "wedge18": 13,
    "quad8": 16, "hexahedron20": 17, "wedge15": 18, "triangle10": 21, "tetra20": 29,
}  # fmt: skip


def _pieces(shape, origin):
    """Affine maps (offset, axes) from the reference cell onto the parts of a unit cube."""
    dim = len(origin)
    if shape in ("quad", "hexahedron"):
        return [(origin, np.eye(dim))]
    if shape == "wedge":
        return [(origin, np.array([mid, [1, 1, 0], [0, 0, 1]])) for mid in ([1, 0, 0], [0, 1, 0])]
    return [(origin, np.cumsum(np.eye(dim)[list(p)], axis=0)) for p in permutations(range(dim))]


def _symmetries(name):
    """Every relisting of a cell's nodes that describes the same cell, mirror images too."""
    shape, _, nodes = reference_nodes(name)
    corners, dim = reference_nodes(shape)[2], nodes.shape[1]
    found = []
    for chosen in permutations(corners, dim + 1):
        moved = chosen[0] + nodes @ (np.array(chosen[1:]) - chosen[0])
        distance = np.abs(moved[:, None] - nodes).max(-1)
        if distance.min(1).max() < 1e-9 and len(set(distance.argmin(1))) == len(nodes):
            found.append(distance.argmin(1))
    return found


def awkward_mesh(path, types, n, move=None, jitter=0.2, seed=0):
    """Write the unit square or cube, n cubes a side, as a Gmsh file, and return its path.

    The cell types take turns along x, or along z if one is a tetrahedron. The halves x < 0.5 and
    x > 0.5 are the groups `left` and `right`. Inner vertices are displaced, and `move` bends all.
    """
    types, random = types.split("+"), np.random.default_rng(seed)
    dim = reference_nodes(types[0])[2].shape[1]
    shifts = np.zeros((n + 1,) * dim + (dim,))
    inner = shifts[(slice(1, -1),) * dim]
    inner += random.uniform(-jitter, jitter, inner.shape)
    symmetries = {name: _symmetries(name) for name in types}
    numbers, points, cells = {}, [], []
    for origin in product(range(n), repeat=dim):
        name = types[origin[2 if any("tetra" in t for t in types) else 0] % len(types)]
        shape, _, nodes = reference_nodes(name)
        corners = reference_nodes(shape)[2]
        for offset, axes in _pieces(shape, np.array(origin)):
            grid = np.rint(offset + corners @ axes).astype(int)
            x = _hats(shape, nodes, corners) @ (grid + shifts[tuple(grid.T)]) / n
            own = []
            for key, point in zip(map(tuple, np.rint(6 * (offset + nodes @ axes))), x):
                if key not in numbers:
                    numbers[key] = len(points)
                    points.append(point)
                own.append(numbers[key])
            listing = symmetries[name][random.integers(len(symmetries[name]))]
            cells.append((name, 1 + (2 * origin[0] >= n), np.array(own)[listing]))
    points = np.array(points) if move is None else move(np.array(points))
    label = random.permutation(len(points)) + 1
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$PhysicalNames", "2"]
    lines += [
        f'{dim} 1 "left"',
        f'{dim} 2 "right"',
        "$EndPhysicalNames",
        "$Nodes",
        str(len(points)),
    ]
    lines += [
        " ".join(map(repr, [int(label[i]), *points[i].tolist(), 0][:4])) for i in np.argsort(label)
    ]
    lines += ["$EndNodes", "$Elements", str(len(cells))]
    for number, index in enumerate(random.permutation(len(cells)), 1):
        name, group, own = cells[index]
        lines.append(
            f"{number} {GMSH_TYPES[name]} 2 {group} {group} " + " ".join(map(str, label[own]))
        )
    path.write_text("\n".join([*lines, "$EndElements", ""]))
    return path


def _hats(shape, nodes, corners):
    """The first-order functions of the corners, at the nodes."""
    dim = nodes.shape[1]
    simplex = {"triangle": 2, "tetra": 3, "wedge": 2}.get(shape, 1)
    powers = [p for p in product((0, 1), repeat=dim) if sum(p[:simplex]) <= 1]
    at_nodes, at_corners = ((x[:, None] ** powers).prod(-1) for x in (nodes, corners))
    return at_nodes @ np.linalg.inv(at_corners)


def dimension(types):
    return reference_nodes(types.split("+")[0])[2].shape[1]


def wavy(x):
    """A smooth map that curves every face."""
    return x + 0.05 * np.sin(3 * np.roll(x, 1, axis=1) + 2 * x)


def polynomial(degree, dim, seed):
    """A polynomial in x, y (and z) with every monomial up to this degree."""
    random = np.random.default_rng(seed)
    powers = [p for p in product(range(degree + 1), repeat=dim) if sum(p) <= degree]
    monomials = ["".join(f"*{axis}^{k}" for axis, k in zip("xyz", p) if k) for p in powers]
    return " + ".join(f"{random.uniform(-1, 1):.3f}{monomial}" for monomial in monomials)


def manufactured(mesh, dim, physics, left, right, exact, nu=0.3):
    """A case with this exact solution: fixed below y = 0.4, and loaded by its flux elsewhere.

    `left` and `right` are a method and a degree, as in "hdg2".
    """
    heat = physics == "heat"
    domains = {
        name: {"material": "one", "method": text[:-1], "degree": int(text[-1])}
        for name, text in (("left", left), ("right", right))
    }
    return {
        "physics": "heat" if heat else "elasticity",
        **({} if heat or dim == 3 else {"model": physics.replace("elasticity", "plane_strain")}),
        "mesh": mesh if isinstance(mesh, dict) else {"file": str(mesh)},
        "materials": {"one": {"conductivity": 2.5} if heat else {"E": 3, "nu": nu}},
        "domains": domains,
        "exact": exact[0] if heat else exact[:dim],
        "boundaries": {
            "held": {"where": "y < 0.4", "temperature" if heat else "displacement": "exact"},
            "loaded": {"where": "rest", "heat_flux" if heat else "traction": "exact"},
        },
    }


def patch_case(mesh, dim, physics, left, right, degree):
    exact = [polynomial(degree, dim, seed) for seed in range(3)]
    return manufactured(mesh, dim, physics, left, right, exact)


def smooth_case(mesh, dim, physics, left, right):
    z = "z" if dim == 3 else "0"
    exact = [f"sin(2*x + y) * exp({z}/2)", f"cos(x - 2*y + {z})", "sin(x*y + z)"]
    return manufactured(mesh, dim, physics, left, right, exact)
