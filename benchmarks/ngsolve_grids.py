"""One of the grid problems in NGSolve: the equations of docs/method.md, on the same mesh.

It prints a line of JSON. The time runs from the mesh's arrays to the solution in every cell, on all
cores, with static condensation and NGSolve's sparse Cholesky.
"""

import json
import sys
import time

import ngsolve as ng
import numpy as np
import yaml
from measure import GRIDS
from netgen import meshing

from cghdg_cli import load_case
from cghdg_cli.binding.building import prepare
from cghdg_cli.problem.problem import Problem
from cghdg_cli.runtime.progress import Progress

# The clamped side, and the traction on the loaded one.
SUPPORTS = {2: ("left", (0, 100 / 16)), 3: ("clamp", (0, -1.3e-3, 0))}


def convert(problem: Problem, sides: tuple[str, str]) -> ng.Mesh:
    ours, dim = problem.mesh, problem.mesh.dim
    mesh = meshing.Mesh(dim=dim)
    mesh.AddPoints(np.ascontiguousarray(ours.points))
    for domain in problem.domains:
        cells = ours.vertices_of(domain.cells).astype(np.int32)
        mesh.AddElements(dim, mesh.AddRegion(domain.name, dim), cells)
    for name in sides:
        faces = ours.faces.vertices[problem.boundaries[name], :dim].astype(np.int32)
        mesh.AddElements(dim - 1, mesh.AddRegion(name, dim - 1), faces)
    return ng.Mesh(mesh)


def times(matrix: np.ndarray, vector: list) -> list:
    """A constant matrix times functions, without its zeros."""
    rows = ([float(a) * b for a, b in zip(row, vector) if a] for row in matrix)
    return [sum(row[1:], row[0]) for row in rows]


def dot(a: list, b: list) -> ng.CoefficientFunction:
    return ng.InnerProduct(ng.CF(tuple(a)), ng.CF(tuple(b)))


def minus(a: list, b: list) -> list:
    return [x - y for x, y in zip(a, b)]


class Model:
    """Each field is a list of scalar functions, and stresses and strains are in Voigt form."""

    def __init__(self, problem: Problem, mesh: ng.Mesh, clamp: str) -> None:
        self.problem, self.mesh, self.B = problem, mesh, problem.physics.B  # (s, j, i)
        k, dim, fields = problem.domains[0].degree, mesh.dim, {}
        self.regions = {
            method: "|".join(d.name for d in problem.domains if d.method == method)
            for method in ("cg", "hdg")
        }
        if self.regions["cg"]:
            fields["cg"] = [self.within(ng.H1(mesh, order=k, dirichlet=clamp), "cg")] * dim
        if where := self.regions["hdg"]:
            inside = ng.L2(mesh, order=k, definedon=where, lowest_order_wb=False)
            trace = self.within(ng.FacetFESpace(mesh, order=k, dirichlet=clamp), "hdg")
            fields |= {"trace": [trace] * dim, "u": [inside] * dim, "σ": [inside] * len(self.B)}
        self.names = [name for name, spaces in fields.items() for _ in spaces]
        self.space = ng.FESpace([space for spaces in fields.values() for space in spaces])

    def within(self, space: ng.FESpace, method: str) -> ng.FESpace:
        if not all(self.regions.values()):
            return space
        return ng.Compress(space, space.GetDofs(self.mesh.Materials(self.regions[method])))

    def field(self, functions: list, name: str) -> list:
        return [f for f, own in zip(functions, self.names) if own == name]

    def strain(self, u: list) -> list:
        slopes = [ng.grad(component)[j] for j in range(len(u)) for component in u]
        return times(self.B.reshape(len(self.B), -1), slopes)

    def transposed(self, table: list) -> list:
        """Bᵀ, of a table (s, j) of derivatives or of products with the normal."""
        return times(self.B.reshape(-1, self.mesh.dim).T, [x for row in table for x in row])

    def divergence(self, stress: list) -> list:
        return self.transposed([[ng.grad(s)[j] for j in range(self.mesh.dim)] for s in stress])

    def traction(self, stress: list) -> list:
        n = ng.specialcf.normal(self.mesh.dim)
        return self.transposed([[s * n[j] for j in range(self.mesh.dim)] for s in stress])

    def joint(self) -> tuple[ng.GridFunction, ng.BitArray]:
        """A function that is 1 on the faces of HDG cells, and the cells that have such a face."""
        marks = ng.GridFunction(ng.FacetFESpace(self.mesh, order=0))
        marks.vec[marks.space.GetDofs(self.mesh.Materials(self.regions["hdg"]))] = 1
        domains, cells = self.problem.domains, self.problem.mesh.faces.cells
        hybrid = np.array([d.hybrid for d in domains] + [False])[self.problem.domain_of]
        beside = np.zeros(len(hybrid), dtype=bool)
        beside[cells[hybrid[cells].any(1)]] = True
        return marks, ng.BitArray(np.concatenate([beside[d.cells] for d in domains]).tolist())

    def form(self) -> ng.BilinearForm:
        form, both = ng.BilinearForm(self.space, symmetric=True, condense=True), self.space.TnT()
        uh, vh = (self.field(functions, "trace") for functions in both)
        for domain in self.problem.domains:
            D, inside = domain.material.D, ng.dx(domain.name)
            if domain.hybrid:
                (u, v), (s, w) = ([self.field(f, name) for f in both] for name in ("u", "σ"))
                volume = dot(times(domain.material.compliance, s), w)
                volume += dot(u, self.divergence(w)) + dot(v, self.divergence(s))
                faces = dot(uh, self.traction(w)) + dot(vh, self.traction(s))
                faces += domain.tau * dot(minus(u, uh), minus(v, vh))
                form += (-volume).Compile() * inside
                form += faces.Compile() * ng.dx(domain.name, element_boundary=True)
                continue
            u, v = (self.field(functions, "cg") for functions in both)
            s, w = times(D, self.strain(u)), times(D, self.strain(v))
            form += dot(s, self.strain(v)).Compile() * inside
            if uh:
                (marks, cells), ju, jv = self.joint(), minus(u, uh), minus(v, vh)
                faces = self.problem.gamma / ng.specialcf.mesh_size * dot(ju, jv)
                faces -= dot(self.traction(s), jv) + dot(self.traction(w), ju)
                near = ng.dx(domain.name, element_boundary=True, definedonelements=cells)
                form += (marks * faces).Compile() * near
        return form


def main(name: str) -> None:
    (path, *settings), side = GRIDS[name]
    pairs = (setting.removeprefix("--set=").split("=") for setting in settings)
    case = load_case(path, {key: yaml.safe_load(value) for key, value in pairs})
    problem = prepare(case, Progress()).problem
    clamp, traction = SUPPORTS[problem.mesh.dim]
    beside = problem.mesh.faces.cells[problem.boundaries[side][0], 0]
    loaded = "trace" if problem.domains[problem.domain_of[beside]].hybrid else "cg"
    start = time.perf_counter()
    mesh = convert(problem, (clamp, side))
    with ng.TaskManager():
        model = Model(problem, mesh, clamp)
        form, found = model.form().Assemble(), ng.GridFunction(model.space)
        tests = [v.Trace() for v in model.field(model.space.TestFunction(), loaded)]
        load = ng.LinearForm(dot(list(traction), tests) * ng.ds(side)).Assemble()
        inverse = form.mat.Inverse(model.space.FreeDofs(True), inverse="sparsecholesky")
        found.vec.data = inverse * load.vec
        if model.regions["hdg"]:
            found.vec.data += form.harmonic_extension * found.vec
    seconds, where = time.perf_counter() - start, ng.ds(side)
    total = ng.Integrate(model.field(found.components, loaded)[1] * where, mesh)
    mean = total / ng.Integrate(ng.CF(1) * where, mesh)
    print(json.dumps({"seconds": seconds, "loaded_side_mean_uy": mean}))


if __name__ == "__main__":
    main(sys.argv[1])
