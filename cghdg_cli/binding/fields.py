"""A case's expressions as functions of position, and what follows from an exact solution."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cghdg_cli.errors import InputError, Key
from cghdg_cli.expressions.formula import Formula, Program, combination, coordinate, derivative
from cghdg_cli.mesh.mesh import place
from cghdg_cli.physics.physics import Material, Physics
from cghdg_cli.problem.problem import Exact, Field

_LARGEST = 1e120  # its square must still be finite


def components(value: Any, count: int, key: Key) -> list[Any]:
    """One entry for each component of a scalar or vector in the case; None for one not given."""
    if count == 1:
        if isinstance(value, list | dict):
            raise InputError("in heat this is one value, not a vector. Remove the brackets.", key)
        return [value]
    if value == "exact":
        return [value] * count
    axes = list("xyz"[:count])
    if isinstance(value, dict) and value.keys() <= set(axes):
        return [value.get(axis) for axis in axes]
    if isinstance(value, list) and len(value) == count:
        return value
    found = (
        f"has the components {', '.join(value)}"
        if isinstance(value, dict)
        else f"is a list of {len(value)}"
        if isinstance(value, list)
        else "is a single value"
    )
    raise InputError(
        f"this {found}, but the mesh is {count}D. Write a list of {count}, as in {[0] * count}, "
        "or a mapping with some of them, as in {x: 0}.",
        key,
    )


def numbers(value: Any, count: int, key: Key) -> np.ndarray:
    """(count,) from a vector of plain numbers, or from none. NaN stands for what is not given."""
    return np.array([None] * count if value is None else components(value, count, key), dtype=float)


def turns(value: Any, physics: Physics, key: Key) -> np.ndarray:
    """Likewise for a rotation or a moment: one number in a plane, and none in axisymmetry."""
    if physics.axisymmetric:
        if value is not None:
            raise InputError("a body of revolution has no rotation and no moment. Remove it.", key)
        return np.empty(0)
    if physics.dim == 2 and isinstance(value, dict) and value.keys() == {"z"}:
        value = value["z"]
    if physics.dim == 2 and isinstance(value, list | dict):
        raise InputError("in a plane this is one number, positive anticlockwise.", key)
    return numbers(value, len(physics.curl), key)


def refuse_loaded_support(held: np.ndarray, load: np.ndarray, key: Key) -> None:
    if (both := held & (np.nan_to_num(load) != 0)).any():
        which = f"its {'xyz'[both.argmax()]} component" if len(held) > 1 else "this"
        raise InputError(
            f"{which} is prescribed too, and what is fixed cannot be loaded. Keep one of the two; "
            "a mapping such as {x: 0} prescribes only some components.",
            key,
        )


def finite_field(
    formulas: Sequence[Formula], key: Key, what: str = "this", nudge: float = 0
) -> Field:
    """A function that refuses to return what is not finite.

    Differentiation can leave a removable 0/0, as at the centre of cos(sqrt(x² + y²)). With a
    `nudge`, such a point is moved by that distance and tried once more.
    """
    program = Program(formulas)

    def faulty(values: np.ndarray) -> np.ndarray:
        return ~(np.abs(values) < _LARGEST).all(-1)

    def field(x: np.ndarray) -> np.ndarray:
        values = program(x)
        if (bad := faulty(values)).any() and nudge:
            values[bad] = program(x[bad] + nudge * np.array([1, 0.7, 0.4])[: x.shape[-1]])
            bad = faulty(values)
        if bad.any():
            raise InputError(
                f"{what} is not finite at {place(x[bad][0])}. Look for a division by zero, a "
                "root or logarithm of a negative number, or an overflow.",
                key,
            )
        return values

    return field


def manufacture(
    u: list[Formula], change: Formula, physics: Physics, material: Material, key: Key, size: float
) -> tuple[Exact, Field]:
    """The exact solution with its stress, and the source -Bᵀσ under which it is one."""
    B, radius = physics.B, coordinate(0)
    gradient = [derivative(ui, j) for j in range(physics.dim) for ui in u]
    if physics.axisymmetric:
        gradient += [ui / radius for ui in u]
    strain = [
        combination([*row.ravel(), -expansion], [*gradient, change])
        for row, expansion in zip(B, material.expansion)
    ]
    stress = [combination(list(row), strain) for row in material.D]
    # The adjoint of each "derivative" j, on each stress s.
    adjoint = [[-derivative(s, j) for j in range(physics.dim)] for s in stress]
    if physics.axisymmetric:
        adjoint = [[dr - s / radius, dz, s / radius] for (dr, dz), s in zip(adjoint, stress)]
    listed = [entry for row in adjoint for entry in row]
    source = [combination(list(B[..., i].ravel()), listed) for i in range(len(u))]
    nudge = 1e-7 * size
    flux = finite_field(stress, key, f"the {physics.flux} that follows from this", nudge)
    return (
        Exact(finite_field(u, key), flux),
        finite_field(source, key, "the source that follows from this", nudge),
    )
