"""The case file's keys, with their defaults and their descriptions: the only place for either.

`schemas/case.schema.json` and `docs/case-reference.md` are generated from these classes.
"""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from cghdg_cli.case import limits
from cghdg_cli.case import values as v

VERSION = 1
SHAPES = {"quadrilateral": "quad", "tetrahedron": "tetra"}  # where the mesh's names differ


def key(description: str, default: Any = None, **options: Any) -> Any:
    if callable(default):
        return Field(default_factory=default, description=description, **options)
    return Field(default, description=description, **options)


def _whole(least: int, most: int | None = None) -> tuple[Any, Any]:
    return v.reads(v.whole(least, most), f"{least} to {most:,}" if most else "count", v.SCALAR)


_NUMBERS = v.list_of(v.SCALAR)
_NESTED = v.list_of({"anyOf": [v.SCALAR, _NUMBERS]})
Breaks = Annotated[list[float], *v.reads(v.listed(v.read_number, 2), "numbers", _NUMBERS)]
Range = Annotated[list[float], *v.reads(v.listed(v.read_number, 2, 2), "two numbers", _NUMBERS)]
Counts = Annotated[
    list[Any], *v.reads(v.listed(v.one_or_list(v.whole(1)), 2, 3), "counts", _NESTED)
]
Map = Annotated[list[Any], *v.reads(v.listed(v.read_expression, 2, 3), "expressions", _NUMBERS)]
Tensor = Annotated[
    Any,
    *v.reads(
        v.one_or_list(v.one_or_list(v.read_number)), "number | list | matrix", v.SCALAR, _NESTED
    ),
]
Axes = Annotated[
    list[list[float]],
    *v.reads(v.listed(v.listed(v.read_number, 2, 3)), "vectors", v.list_of(_NUMBERS)),
]
Total = Annotated[Any, *v.reads(v.vector(v.read_number), "vector", *v.vector_schemas())]
_AT_NODES = v.or_table(v.read_number)
AtNodes = Annotated[Any, *v.reads(_AT_NODES, "number | table", v.SCALAR)]
VectorAtNodes = Annotated[Any, *v.reads(v.vector(_AT_NODES), "vector", *v.vector_schemas())]
_LOCAL = "normal", "tangential"
Spring = Annotated[
    Any,
    *v.reads(
        v.vector(v.read_expression, *_LOCAL), "expression | vector", *v.vector_schemas(*_LOCAL)
    ),
]
Directions = list[Annotated[str, *v.choice("x", "y", "z")]]
Pair = Annotated[list[str], *v.reads(v.listed(v.read_name, 2, 2), "two names", v.list_of(v.NAME))]
Shape = Annotated[
    str,
    *v.choice(
        *("triangle", "quadrilateral", "tetrahedron", "hexahedron", "wedge"),
        quad="quadrilateral",
        tetra="tetrahedron",
        hex="hexahedron",
        prism="wedge",
    ),
]
Condition = Annotated[str, *v.reads(v.read_condition, "condition", v.TEXT)]
Where = Annotated[
    str, *v.reads(v.or_word(v.read_condition, "all", "rest"), "condition | all | rest", v.TEXT)
]


class Box(v.Model):
    """A structured mesh. Its sides are the groups `xmin`, `xmax`, `ymin` and so on."""

    x: Breaks = key("Two or more rising break points.", ...)
    y: Breaks = key("The same along y.", ...)
    z: Breaks | None = key("The same along z, for a 3D mesh.")
    cells: Counts = key(
        "For each axis, a list with a count for each interval; or one count for the whole axis, "
        "which is shared among its intervals by length.",
        ...,
    )
    shape: Shape | None = key("Of the cells: triangles in 2D and tetrahedra in 3D if not given.")
    groups: dict[str, Condition] = key("Named conditions that choose cells, before `map`.", dict)
    map: Map | None = key("Where each point moves to: an expression for each coordinate.")
    order: Annotated[int, *_whole(1, 6)] = key("Above 1, cells curve to follow `map`.", 1)


class Part(v.Model):
    """A mesh from a file, a CAD model or a box."""

    file: v.Name | None = key("A mesh file, relative to the case file.")
    sets: v.Name | None = key(
        "For a deck as `file`: a file with more *NSET, *ELSET and *SURFACE cards. With it, the "
        "deck's ties, couplings and springs count as stated by the case, and raise no warning."
    )
    cad: v.Name | None = key("A STEP or BREP file to mesh, relative to the case file.")
    size: v.Positive | None = key("Of the cells for `cad`, in the file's unit of length.")
    box: Box | None = key("A structured mesh.")
    merge: v.Positive | None = key("Join the nodes that lie within this distance of each other.")
    refine: Annotated[int, *_whole(0, limits.REFINEMENTS)] = key("Uniform refinements.", 0)
    scale: v.Positive = key("A factor on all coordinates, such as 0.001 from mm to m.", 1.0)
    translate: v.Point | None = key("A shift of all points, after `scale`.")


class MeshModel(Part):
    """Exactly one of `file`, `cad`, `box` and `parts`."""

    parts: dict[str, Part] = key(
        "Several meshes that share no nodes. Each is a group of its own name. Its group `g` is "
        "`part.g`, and is also in `g` together with those of the other parts.",
        dict,
    )


class MaterialModel(v.Model):
    """For elasticity give `E` and `nu`, two moduli, the orthotropic constants or `stiffness`."""

    conductivity: Tensor | None = key("For heat: a number, or a list or a matrix along the axes.")
    E: v.Positive | None = key("Young's modulus.")
    nu: v.Number | None = key("Poisson's ratio. 0.5 is exactly incompressible.")
    shear_modulus: v.Positive | None = key("μ, as on a rubber data sheet.")
    bulk_modulus: v.Positive | None = key("The bulk modulus in three dimensions.")
    E1: v.Positive | None = key("Orthotropic: Young's modulus along axis 1.")
    E2: v.Positive | None = key("Along axis 2.")
    E3: v.Positive | None = key("Along axis 3. Not needed in plane stress.")
    nu12: v.Number | None = key("The contraction along axis 2 under a pull along axis 1.")
    nu13: v.Number | None = key("Along 3 under a pull along 1. Not needed in plane stress.")
    nu23: v.Number | None = key("Along 3 under a pull along 2. Not needed in plane stress.")
    G12: v.Positive | None = key("The shear modulus in the plane of axes 1 and 2.")
    G13: v.Positive | None = key("In the plane of 1 and 3. Not needed in 2D.")
    G23: v.Positive | None = key("In the plane of 2 and 3. Not needed in 2D.")
    stiffness: Tensor | None = key(
        "Anisotropic: 6 × 6 along the axes, in the order 11 22 33 12 13 23, for engineering shears."
    )
    linearised: v.Switch = key(
        "These are a nonlinear material's moduli at no strain: warn of the largest strain.", False
    )
    axes: Axes | None = key("The directions of axes 1 and 2. They are x and y if not given.")
    angle: v.Number | None = key("Instead of `axes`: degrees from x to axis 1, about z.")
    alpha: Tensor | None = key("Thermal expansion: a number, or a list along the three axes.")
    density: v.NotNegative | None = key("Mass per volume, for `gravity`, `spin` and `modes`.")


class Selection(v.Model):
    group: v.Names | None = key("Mesh groups, by name or id. By default, the one of its own name.")
    where: Where | None = key("Instead of `group`: a condition on position.")


class DomainModel(Selection):
    """Cells with one material, one method and one degree. Every cell is in exactly one."""

    material: v.Name = key("A name from `materials`.", ...)
    method: Annotated[str, *v.choice("auto", "cg", "hdg", "hdg+", hdgplus="hdg+")] = key(
        "`auto` is HDG where the material would lock, and CG elsewhere.", "auto"
    )
    degree: Annotated[int, *_whole(1, limits.DEGREE)] | None = key(
        "By default 2, or the mesh's order if that is higher. Very large HDG domains get 1."
    )
    thickness: v.Positive | None = key("In a plane, if it is not the case's.")
    tau: v.Automatic = key("HDG's stabilisation. CG ignores it.", "auto")
    source: v.Vector | None = key("Heat or force per volume. By default it follows from `exact`.")
    heat_source: v.Scalar | None = key("Thermoelasticity: the heat per volume.")
    power: v.Number | None = key("Heat: the total that is made in the domain, spread evenly.")
    exact: v.Vector | None = key("The exact solution in this domain.")
    temperature_change: v.ScalarField | None = key("With the material's `alpha`, a thermal strain.")


class Convection(v.Model):
    """The flux into the body is coefficient × (ambient − temperature)."""

    coefficient: v.ScalarField = key("The heat transfer coefficient.", ...)
    ambient: v.ScalarField = key("The temperature of the surroundings.", ...)


class RigidModel(v.Model):
    """The faces move as one rigid body. `true` is short for a body that nothing acts on."""

    at: v.Point | None = key("The point that all else refers to. By default the faces' centroid.")
    displacement: Total | None = key("Of that point: all components, or some.")
    rotation: Total | None = key("In radians: a number in a plane, and components in 3D.")
    force: Total | None = key("Along the components that are not prescribed.")
    moment: Total | None = key("About that point, likewise.")
    along: Directions | None = key("The faces follow it along these axes alone, as in `[z]`.")
    mass: v.NotNegative = key("At that point, for `gravity`, `spin` and `modes`.", 0.0)
    inertia: Tensor | None = key("About that point: a number in a plane; 3 or 3 × 3 in 3D.")
    stiffness: v.Switch = key("Report the stiffness matrix.", False)


def _short_for(model: type[v.Model], short: Any, expand: Callable[[Any], Any]) -> BeforeValidator:
    """A mapping of the model's keys, for which a single value may stand."""
    return BeforeValidator(
        lambda value: value if isinstance(value, dict) else expand(value),
        json_schema_input_type=model | short,
    )


RigidEntry = Annotated[
    RigidModel | None, _short_for(RigidModel, v.Switch, lambda on: {} if v.switch(on) else None)
]


class BoundaryModel(Selection):
    """Outer faces, and what acts on them. With no condition they are free, and still reported."""

    temperature: v.ScalarData | None = key("Heat: the temperature.")
    heat_flux: v.ScalarData | None = key("Heat: the flow into the body, per area.")
    heat_flow: v.Number | None = key("Heat: the total flow into the body, spread evenly.")
    convection: Convection | None = key("Heat: exchange with the surroundings.")
    displacement: v.VectorData | None = key("All components, or some, as in `{x: 0}`.")
    traction: v.VectorData | None = key("Force per area.")
    force: Total | None = key("The total force, spread evenly.")
    moment: Total | None = key("The total moment about the centroid, as a linear traction.")
    pressure: v.ScalarField | None = key("Force per area along the inward normal.")
    symmetry: v.Switch = key("No displacement along the normal of a flat boundary.", False)
    spring: Spring | None = key(
        "Stiffness per area of a bed of springs: alike in all directions, by component, or as "
        "`{normal: k, tangential: k}`."
    )
    rigid: RigidEntry = key("The faces move as one body.")


class Cylinder(v.Model):
    """Cylindrical axes: x stands for the radial direction, y for the hoop and z for the axis."""

    point: v.Point = key("A point of the axis.", ...)
    axis: v.Point = key("Its direction. In a plane it is [0, 0, 1].", ...)


class PointModel(v.Model):
    """A vertex or a node set, and what acts on it. A load is the set's total."""

    at: v.Point | None = key("A vertex of the mesh.")
    group: v.Names | None = key("Instead of `at`: node sets. By default, the one of its own name.")
    displacement: v.VectorData | None = key("All components, or some, as in `{x: 0}`.")
    axes: Axes | None = key("The directions that x and y stand for in `displacement`.")
    cylinder: Cylinder | None = key("Instead of `axes`.")
    force: VectorAtNodes | None = key("The total force. A table gives each node its own.")
    spring: Tensor | None = key(
        "To the ground, in total: a stiffness, a list by axis, or a matrix."
    )
    temperature: v.ScalarData | None = key("Heat: the temperature.")
    heat_flow: AtNodes | None = key("Heat: the total flow into the body, or a table.")


class Spin(v.Model):
    """The centrifugal load of a steady rotation."""

    speed: v.Number = key("In radians per unit time.", ...)
    axis: v.Point | None = key("By default z, or the axis in axisymmetry.")
    point: v.Point | None = key("A point of the axis. By default the origin.")


class Accuracy(v.Model):
    """Refine until the quantities are this accurate. A number alone is the `tolerance`."""

    tolerance: v.Share = key("Relative, as 0.005 or 0.5%.", ...)
    of: v.Names | None = key(
        "Paths in the summary, such as `boundaries.base.force.z`. By default the probes' field, "
        "the supports' forces, the loaded boundaries' motion, stiffnesses and frequencies."
    )
    max_unknowns: Annotated[int, *_whole(1)] | None = key("No solve is larger than this.")


class Coupling(v.Model):
    """Nitsche's method, wherever CG meets a trace."""

    gamma: v.Automatic = key("The penalty. `auto` is twice each face's stability bound.", "auto")
    jump: Annotated[str, *v.choice("projected", "full")] = key(
        "Whether the jump is projected on the trace space.", "projected"
    )


class Interface(v.Model):
    """A joint between two domains: a tie, if they share no nodes, or a compliant layer."""

    between: Pair | None = key("The two domains. With `group`, by default all behind its faces.")
    group: v.Names | None = key("Groups of faces, of both sides. Only these are joined.")
    tolerance: v.Positive | None = key("The largest gap. By default that of the facets themselves.")
    conductance: v.Scalar | None = key("Heat: the flow per area and degree of difference.")
    stiffness: Spring | None = key("Force per area and unit of opening or slip, as for `spring`.")


class ProbeModel(v.Model):
    """A point at which to report the solution. `name: [x, y]` is short for `name: {at: [x, y]}`."""

    at: v.Point = key("The point.", ...)
    domain: v.Name | None = key("On an interface, the side to take. By default the first listed.")


class Line(v.Model):
    """A segment along which to sample the solution."""

    start: v.Point = key("Its first point.", ..., alias="from")
    end: v.Point = key("Its last point.", ..., alias="to")
    points: Annotated[int, *_whole(2, limits.LINE_POINTS)] = key("The number of samples.", 101)
    domain: v.Name | None = key("Sample this domain alone.")


class SectionModel(v.Model):
    """A plane cut, with the force and moment that the side ahead of it exerts on the other."""

    point: v.Point = key("A point of the plane, about which the moment is taken.", ...)
    normal: v.Point = key("The plane's normal.", ...)


class Solver(v.Model):
    """How the global system is solved."""

    name: Annotated[str, *v.choice("auto", "direct", "iterative", "petsc")] = key(
        "`auto` is the faster one that fits in memory. `petsc` is `auto` through PETSc, even on "
        "one process.",
        "auto",
    )
    tolerance: v.Positive = key(
        "The relative error in energy at which iteration stops. It is taken 1,000 times smaller "
        "if a prescribed value is not zero, since that inflates the first error.",
        1e-8,
    )
    petsc_options: v.Name | None = key("Options for PETSc, as on its command line.")


class Study(v.Model):
    """What `convergence` and `sweep` solve. `run` ignores it."""

    levels: Annotated[int, *_whole(1, limits.REFINEMENTS)] = key("Meshes in `convergence`.", 4)
    vary: dict[str, list[Any]] = key(
        "A parameter or a dotted key, with a list of values. All combinations are solved.", dict
    )
    variants: dict[str, dict[str, Any] | None] = key(
        "Named sets of changes, each a mapping from a parameter or a dotted key to its value.", dict
    )


class Output(v.Model):
    """Which files are written, and where."""

    directory: v.Name | None = key(
        "Relative to the case file. By default `results/<case name>` in the working folder."
    )
    vtu: v.Switch = key("Write `solution.vtu`.", True)
    hdf5: v.Switch = key("Write `solution.h5`.", True)
    plot: v.Switch = key("Draw pictures.", True)
    report: v.Switch = key("Write `report.html`.", False)


ProbeEntry = Annotated[ProbeModel, _short_for(ProbeModel, v.Point, lambda at: {"at": at})]
AccuracyEntry = Annotated[
    Accuracy | None, _short_for(Accuracy, v.Share, lambda share: {"tolerance": share})
]


class CaseModel(v.Model):
    """A cghdg case."""

    version: Annotated[int, *v.reads(v.whole(1, VERSION), "count", v.SCALAR)] = key(
        "Of the case format.", VERSION
    )
    title: v.Name | None = key("Shown in the results.")
    physics: Annotated[str, *v.choice("heat", "elasticity", "thermoelasticity")] = key(
        "What is solved. Thermoelasticity is heat, then the stress that it causes.", ...
    )
    model: Annotated[str, *v.choice("plane_strain", "plane_stress", "axisymmetric")] | None = key(
        "For a 2D mesh; elasticity must state it. In axisymmetry x is the radius and y the axis."
    )
    thickness: v.Positive = key("Of a plane body.", 1.0)
    parameters: dict[str, v.Number] = key("Named numbers, for use in any expression.", dict)
    mesh: MeshModel = key("The mesh.", ...)
    materials: dict[str, MaterialModel] = key("Materials, by name.", ...)
    domains: dict[str, DomainModel] = key("Domains, by name.", ...)
    exact: v.Vector | None = key("The exact solution, for all domains that give none.")
    coupling: Coupling = key("The coupling of CG and HDG.", Coupling)
    interfaces: list[Interface] = key("Ties, and compliant joints between domains.", list)
    boundaries: dict[str, BoundaryModel] = key("Boundaries, by name.", dict)
    points: dict[str, PointModel] = key("Held or loaded vertices and node sets, by name.", dict)
    gravity: Total | None = key("An acceleration, which acts on every `density`.")
    spin: Spin | None = key("A steady rotation, likewise.")
    floating: v.Switch = key("Remove the rigid motions that nothing holds, in the mean.", False)
    reference_temperature: v.Number | None = key(
        "Thermoelasticity: at which there is no stress. By default 0."
    )
    modes: Annotated[int, *_whole(1, limits.MODES)] | None = key("How many natural frequencies.")
    frequency_range: Range | None = key("Of those, list only the ones within [lowest, highest].")
    accuracy: AccuracyEntry = key("Solve to this accuracy.")
    probes: dict[str, ProbeEntry] = key("Points, by name.", dict)
    lines: dict[str, Line] = key("Sampled segments, by name.", dict)
    sections: dict[str, SectionModel] = key("Plane cuts, by name.", dict)
    solver: Solver = key("The linear solver.", Solver)
    study: Study = key("A convergence study or a sweep.", Study)
    output: Output = key("The result files.", Output)
