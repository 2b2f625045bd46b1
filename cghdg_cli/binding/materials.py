"""A case's materials as the matrices that the physics works with."""

import math
from dataclasses import replace

import numpy as np

from cghdg_cli.case.rules import ORTHOTROPIC
from cghdg_cli.case.schema import MaterialModel
from cghdg_cli.errors import InputError, Key
from cghdg_cli.physics.elasticity import Solid, anisotropic, isotropic, orthotropic, restrict
from cghdg_cli.physics.heat import conductor
from cghdg_cli.physics.physics import Material, Physics

Constants = dict[str, float]  # what expressions in a domain may use


def given_axes(
    axes: list[list[float]] | None, angle: float | None, dim: int, key: Key
) -> np.ndarray:
    """(3, 3), one axis a row."""
    if axes is None:
        turn = math.radians(angle or 0)
        given = [[math.cos(turn), math.sin(turn), 0.0], [-math.sin(turn), math.cos(turn), 0.0]]
    else:
        given = [[*axis, 0.0][:3] for axis in axes]
        if not dim - 1 <= len(given) <= 3 or (dim == 3 and min(map(len, axes)) < 3):
            message = f"give the directions of axes 1 and 2, each with {dim} components."
            raise InputError(message, (*key, "axes"))
        if dim == 2 and any(axis[2] for axis in given[:2]):
            raise InputError("in 2D, axes 1 and 2 must lie in the x-y plane.", (*key, "axes"))
        if len(given) == 1:
            given.append([-given[0][1], given[0][0], 0.0])
    with np.errstate(all="ignore"):
        unit = given / np.linalg.norm(given, axis=1, keepdims=True)
    if not np.abs(unit @ unit.T - np.eye(len(unit))).max() < 2e-3:
        message = "the axes must be at right angles to each other, and none may be zero."
        raise InputError(message, (*key, "axes"))
    third = np.cross(unit[0], unit[1])
    third /= np.linalg.norm(third)
    return np.array([unit[0], np.cross(third, unit[0]), third])


def tensor_of(value: float | list, axes: np.ndarray, key: Key) -> np.ndarray:
    """A symmetric tensor along x, y, z, from a number, or a list or a matrix along the axes."""
    dim = len(axes)
    if not isinstance(value, list):
        return value * np.eye(dim)
    lengths = {len(row) if isinstance(row, list) else 0 for row in value}
    if len(value) != dim or lengths not in ({0}, {dim}):
        raise InputError(f"give a number, a list of {dim}, or a {dim} × {dim} matrix.", key)
    matrix = np.diag(value) if lengths == {0} else np.array(value)
    if np.abs(matrix - matrix.T).max() > 1e-9 * np.abs(matrix).max():
        raise InputError("the matrix must be symmetric.", key)
    return axes.T @ (matrix + matrix.T) / 2 @ axes


def _conductor(spec: MaterialModel, axes: np.ndarray, key: Key) -> tuple[Material, Constants]:
    assert spec.conductivity is not None
    tensor = tensor_of(spec.conductivity, axes, (*key, "conductivity"))
    values = np.linalg.eigvalsh(np.clip(tensor, -1e101, 1e101))
    if not 1e-100 < values[0] <= values[-1] < min(1e100, 1e14 * values[0]):
        message = "it must be above 0 in every direction: a matrix must be positive definite."
        raise InputError(message, (*key, "conductivity"))
    scalar = not isinstance(spec.conductivity, list)
    return conductor(tensor), {"conductivity": spec.conductivity} if scalar else {}


def _isotropic(
    spec: MaterialModel, physics: Physics, alpha: np.ndarray, key: Key
) -> tuple[Solid, Constants]:
    if spec.shear_modulus and spec.bulk_modulus:
        mu, lam = spec.shear_modulus, spec.bulk_modulus - 2 * spec.shear_modulus / 3
        nu, key = lam / (2 * (lam + mu)), (*key, "bulk_modulus")
    else:
        assert spec.E is not None and spec.nu is not None
        nu, key = spec.nu, (*key, "nu")
        if not -1 + 1e-6 < nu <= 0.5:
            raise InputError(f"it is {nu:g}, and must be above -1 and at most 0.5.", key)
        mu = spec.E / (2 * (1 + nu))
        lam = math.inf if nu == 0.5 else 2 * mu * nu / (1 - 2 * nu)
    if lam + 2 * mu / 3 < 1e-6 * mu:
        raise InputError("it is next to nothing beside the shear modulus. Check the units.", key)
    constants = {"E": 2 * mu * (1 + nu), "nu": nu, "mu": mu} | ({"lam": lam} if nu < 0.5 else {})
    return isotropic(mu, lam, alpha), constants


def _orthotropic(
    spec: MaterialModel, physics: Physics, axes: np.ndarray, alpha: np.ndarray, key: Key
) -> Solid:
    given = {name: value for name in ORTHOTROPIC if (value := getattr(spec, name)) is not None}
    if physics.dim == 3 and len(given) < len(ORTHOTROPIC):
        raise InputError(f"in 3D, give all of {', '.join(ORTHOTROPIC)}.", key)
    # What a 2D model leaves out has no effect on it.
    unused = {"E3": given["E2"], "nu13": 0, "nu23": 0, "G13": given["G12"], "G23": given["G12"]}
    constants = unused | given
    young, poisson, shear = (
        np.array([constants[name] for name in names.split()])
        for names in ("E1 E2 E3", "nu12 nu13 nu23", "G12 G13 G23")
    )
    if (solid := orthotropic(young, poisson, shear, axes, alpha)) is None:
        raise InputError(
            "no stable material has these constants. Check the Poisson's ratios: nu12 is the "
            "contraction along 2 under a pull along 1, and must be under sqrt(E1/E2).",
            key,
        )
    return solid


def _anisotropic(
    stiffness: float | list, physics: Physics, axes: np.ndarray, alpha: np.ndarray, key: Key
) -> Solid:
    if not isinstance(stiffness, list) or [np.shape(row) for row in stiffness] != [(6,)] * 6:
        raise InputError("give six rows of six numbers.", key)
    matrix = tensor_of(stiffness, np.eye(6), key)
    values = np.linalg.eigvalsh(matrix)
    stable = values[0] > 1e-12 * abs(values[-1])
    if not stable or (solid := anisotropic(np.linalg.inv(matrix), axes, alpha)) is None:
        raise InputError("no stable material has this matrix: it is not positive definite.", key)
    if physics.dim == 2 and np.abs(matrix[:4, 4:]).max() > 1e-9 * values[-1]:
        raise InputError("in 2D, the shears 13 and 23 cannot be coupled to other strains.", key)
    return solid


def build_material(spec: MaterialModel, physics: Physics, key: Key) -> tuple[Material, Constants]:
    axes, dim = given_axes(spec.axes, spec.angle, physics.dim, key), physics.dim
    if physics.name == "heat":
        return _conductor(spec, axes[:dim, :dim], key)
    alpha = spec.alpha or 0.0
    if physics.model == "plane_stress" and isinstance(alpha, list) and np.shape(alpha[:1]) == (1,):
        alpha = [*alpha, 0.0] if len(alpha) == 2 else alpha
    expansion = tensor_of(alpha, axes, (*key, "alpha"))
    constants: Constants = {}
    if spec.stiffness is not None:
        solid = _anisotropic(spec.stiffness, physics, axes, expansion, (*key, "stiffness"))
    elif spec.E1:
        solid = _orthotropic(spec, physics, axes, expansion, key)
    else:
        solid, constants = _isotropic(spec, physics, expansion, key)
    return replace(restrict(solid, physics), density=spec.density), constants
