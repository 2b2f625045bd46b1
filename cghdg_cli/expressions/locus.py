"""Where a condition on position holds, allowing for a file's rounding and for flat facets."""

from collections.abc import Iterator

import numpy as np

from cghdg_cli.expressions.formula import LOGIC, Formula, Program, apply, derivative, number

_OPPOSITES = {"and": "or", "<": ">=", ">": "<=", "==": "!="}
_OPPOSITES |= {second: first for first, second in _OPPOSITES.items()}
_ALONG = 0.3  # the least cosine between the normals of a surface and of one of its facets


def _positive(condition: Formula, negated: bool = False) -> Formula:
    """The same condition without `not`, but on constants."""
    operation, arguments = condition.operation, condition.arguments
    if condition.constant:
        return apply("not", condition) if negated else condition
    if operation == "not":
        return _positive(arguments[0], not negated)
    if operation in LOGIC:
        arguments = tuple(_positive(argument, negated) for argument in arguments)
    return apply(_OPPOSITES[operation] if negated else operation, *arguments)


def _gap(comparison: Formula, dim: int) -> Iterator[Formula]:
    """How far the comparison is from holding, and the gradient of that."""
    a, b = comparison.arguments
    yield (gap := b - a if ">" in comparison.operation else a - b)
    yield from (derivative(gap, axis) for axis in range(dim))


def _tolerant(condition: Formula, dim: int, near: float, strict: float | None) -> Formula:
    operation = condition.operation
    if condition.constant:
        return condition
    if operation in LOGIC:
        return apply(operation, *(_tolerant(a, dim, near, strict) for a in condition.arguments))
    gap, *gradient = _gap(condition, dim)
    if strict is None and operation == "!=":
        return apply(">=", apply("abs", gap), 0)
    slope = number(0)
    for component in gradient:
        slope = apply("hypot", slope, component)
    # At a kink or a cusp, such as that of sqrt(x^2) at 0, the slope says nothing.
    slope = apply("if", apply("regular", slope), slope, 1)
    if operation in ("==", "!="):
        return apply("<=" if operation == "==" else ">", apply("abs", gap), slope * near)
    if strict is None or operation.endswith("="):
        return apply("<=", gap, slope * near)
    return apply("<", gap, slope * -strict)


def at_points(condition: Formula, x: np.ndarray, near: float, strict: float | None) -> np.ndarray:
    """1 where the condition holds to within the distance `near`, else 0; NaN if it has no meaning.

    `<` and `>` must hold by the distance `strict`, which is round-off, since people write their
    own tolerances with them, as in `abs(x - 1) < 1e-9`. With None they are `<=` and `>=`.
    """
    return Program([_tolerant(_positive(condition), x.shape[-1], near, strict)])(x)[..., 0]


def at_middles(
    condition: Formula, corners: np.ndarray, middles: np.ndarray, normals: np.ndarray, near: float
) -> np.ndarray:
    """(f,): whether a condition that holds at faces' `corners` (f, v, d) holds between them too.

    A face may cross from one surface to another, or close the end of a tube. But the middle of a
    facet is not on its curved surface either, so a facet is judged by the mean at its corners.
    """
    condition, dim = _positive(condition), middles.shape[1]
    if condition.constant:
        return Program([condition])(middles)[:, 0] != 0
    if condition.operation == "!=":
        return np.ones(len(middles), dtype=bool)
    if condition.operation in LOGIC:
        sides = (at_middles(a, corners, middles, normals, near) for a in condition.arguments)
        return np.asarray((np.any if condition.operation == "or" else np.all)(list(sides), axis=0))
    table = Program(list(_gap(condition, dim)))(np.concatenate([middles[:, None], corners], axis=1))
    gaps, gradients = table[..., 0], table[..., 1:]  # (f, 1 + v), (f, 1 + v, d)
    with np.errstate(all="ignore"):
        slopes = np.linalg.norm(gradients, axis=2)
        slack = near * np.where((slopes > 0) & np.isfinite(slopes), slopes, 1).max(1)
        facet = np.abs((gradients[:, 0] * normals).sum(1)) > _ALONG * slopes[:, 0]
        # So is a face beside a curved surface, such as a thin one next to a bore.
        rising = ((gradients[:, :1] * gradients).sum(2) > 0).all(1)
        beside = rising & (np.ptp(gaps[:, 1:], axis=1) > 2 * slack)
        gap = np.where(facet | beside, gaps[:, 1:].mean(1), gaps[:, 0])
        return ~((np.abs(gap) if condition.operation == "==" else gap) > slack)
