"""Formulas in x, y and z: trees that can be evaluated on arrays, and differentiated."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np


@dataclass(frozen=True, eq=False)
class Formula:
    operation: str  # a key of OPERATIONS, or "number", or "coordinate"
    arguments: tuple["Formula", ...] = ()
    value: float = 0.0  # the number, or the coordinate's index

    @property
    def constant(self) -> bool:
        return self.operation == "number"

    def __add__(self, other: "Formula | float") -> "Formula":
        return apply("+", self, other)

    def __sub__(self, other: "Formula | float") -> "Formula":
        return apply("-", self, other)

    def __mul__(self, other: "Formula | float") -> "Formula":
        return apply("*", self, other)

    def __truediv__(self, other: "Formula | float") -> "Formula":
        return apply("/", self, other)

    def __pow__(self, other: "Formula | float") -> "Formula":
        return apply("^", self, other)

    def __neg__(self) -> "Formula":
        return self * -1


def number(value: float) -> Formula:
    return Formula("number", value=float(value))


def coordinate(axis: int) -> Formula:
    return Formula("coordinate", value=axis)


ZERO, ONE = number(0), number(1)
Partials = Callable[..., tuple[Formula, ...]]  # (f, *arguments) -> ∂f/∂argument, for each


def _flat(_: Formula, *arguments: Formula) -> tuple[Formula, ...]:
    return (ZERO,) * len(arguments)


def _truth(test: Callable[..., np.ndarray]) -> tuple[Callable[..., np.ndarray], Partials]:
    """1 or 0; and NaN if an argument is, so that the fault is not hidden."""
    return lambda *a: np.where(reduce(np.logical_or, map(np.isnan, a)), np.nan, test(*a)), _flat


def _choose(condition: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, a, b))


FUNCTIONS: dict[str, tuple[Callable[..., np.ndarray], Partials]] = {
    "sin": (np.sin, lambda f, a: (apply("cos", a),)),
    "cos": (np.cos, lambda f, a: (-apply("sin", a),)),
    "tan": (np.tan, lambda f, a: (f * f + 1,)),
    "asin": (np.arcsin, lambda f, a: ((ONE - a * a) ** -0.5,)),
    "acos": (np.arccos, lambda f, a: (-((ONE - a * a) ** -0.5),)),
    "atan": (np.arctan, lambda f, a: (ONE / (a * a + 1),)),
    "sinh": (np.sinh, lambda f, a: (apply("cosh", a),)),
    "cosh": (np.cosh, lambda f, a: (apply("sinh", a),)),
    "tanh": (np.tanh, lambda f, a: (ONE - f * f,)),
    "asinh": (np.arcsinh, lambda f, a: ((a * a + 1) ** -0.5,)),
    "acosh": (np.arccosh, lambda f, a: ((a * a - 1) ** -0.5,)),
    "atanh": (np.arctanh, lambda f, a: (ONE / (ONE - a * a),)),
    "exp": (np.exp, lambda f, a: (f,)),
    "log": (np.log, lambda f, a: (ONE / a,)),
    "log10": (np.log10, lambda f, a: (ONE / (a * np.log(10)),)),
    "sqrt": (np.sqrt, lambda f, a: (number(0.5) / f,)),
    "abs": (np.abs, lambda f, a: (apply("sign", a),)),
    "sign": (np.sign, _flat),
    "floor": (np.floor, _flat),
    "ceil": (np.ceil, _flat),
    "atan2": (np.arctan2, lambda f, y, x: (x / (x * x + y * y), -y / (x * x + y * y))),
    "hypot": (np.hypot, lambda f, a, b: (a / f, b / f)),
    "min": (np.minimum, lambda f, a, b: (apply("<=", a, b), apply(">", a, b))),
    "max": (np.maximum, lambda f, a, b: (apply(">=", a, b), apply("<", a, b))),
}
COMPARISONS = {
    "<": _truth(np.less),
    "<=": _truth(np.less_equal),
    ">": _truth(np.greater),
    ">=": _truth(np.greater_equal),
    "==": _truth(np.equal),
    "!=": _truth(np.not_equal),
}
LOGIC = {"and": _truth(np.logical_and), "or": _truth(np.logical_or), "not": _truth(np.logical_not)}
OPERATIONS: dict[str, tuple[Callable[..., np.ndarray], Partials]] = {
    "+": (np.add, lambda f, a, b: (ONE, ONE)),
    "-": (np.subtract, lambda f, a, b: (ONE, -ONE)),
    "*": (np.multiply, lambda f, a, b: (b, a)),
    "/": (np.divide, lambda f, a, b: (ONE / b, -f / b)),
    "%": (np.mod, lambda f, a, b: (ONE, -apply("floor", a / b))),
    "^": (np.power, lambda f, a, b: (_times(b, a ** (b - 1)), f * apply("log", a))),
    "if": (_choose, _flat),  # differentiated branch by branch
    "regular": (lambda a: np.isfinite(a) * 1.0, _flat),
    **FUNCTIONS,
    **COMPARISONS,
    **LOGIC,
}


def _is(formula: Formula, value: float) -> bool:
    return formula.constant and formula.value == value


def _times(a: Formula, b: Formula) -> Formula:
    """A product in which zero wins even over what is not finite, as a derivative needs."""
    if _is(a, 0) or _is(b, 0):
        return ZERO
    return b if _is(a, 1) else a if _is(b, 1) else a * b


def apply(operation: str, *arguments: Formula | float) -> Formula:
    """The operation on the arguments, worked out at once if they are all numbers."""
    formulas = tuple(a if isinstance(a, Formula) else number(a) for a in arguments)
    if all(formula.constant for formula in formulas):
        with np.errstate(all="ignore"):
            return number(float(OPERATIONS[operation][0](*(np.float64(f.value) for f in formulas))))
    return Formula(operation, formulas)


def combination(weights: Sequence[Formula | float], formulas: Sequence[Formula]) -> Formula:
    """Σ weight · formula, without the terms that are zero."""
    factors = (w if isinstance(w, Formula) else number(w) for w in weights)
    terms = [term for term in map(_times, factors, formulas) if not _is(term, 0)]
    return reduce(Formula.__add__, terms) if terms else ZERO


def walk(roots: Sequence[Formula]) -> Iterator[Formula]:
    """Every node once, after its arguments. A long sum is too deep for recursion."""
    seen: set[Formula] = set()
    stack = [(root, False) for root in roots]
    while stack:
        node, ready = stack.pop()
        if ready:
            yield node
        elif node not in seen:
            seen.add(node)
            stack += [(node, True), *((argument, False) for argument in node.arguments)]


def derivative(formula: Formula, axis: int) -> Formula:
    slopes: dict[Formula, Formula] = {}
    for node in walk([formula]):
        inner = [slopes[argument] for argument in node.arguments]
        if not inner:
            slopes[node] = ONE if node.operation == "coordinate" and node.value == axis else ZERO
        elif node.operation == "if":
            slopes[node] = apply("if", node.arguments[0], *inner[1:])
        else:
            slopes[node] = combination(OPERATIONS[node.operation][1](node, *node.arguments), inner)
    return slopes[formula]


class Program:
    """Formulas made ready to evaluate together: x (..., d) -> (..., formulas)."""

    def __init__(self, formulas: Sequence[Formula]) -> None:
        # Equal subtrees, of which derivatives are full, become one step.
        steps: dict[tuple[str, tuple[int, ...], str], int] = {}
        step_of: dict[Formula, int] = {}
        for node in walk(formulas):
            key = node.operation, tuple(step_of[a] for a in node.arguments), repr(node.value)
            step_of[node] = steps.setdefault(key, len(steps))
        self._steps, self._outputs = list(steps), [step_of[formula] for formula in formulas]
        self._last_use = {a: index for index, step in enumerate(self._steps) for a in step[1]}
        self._last_use.update(dict.fromkeys(self._outputs, -1))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        values: dict[int, np.ndarray | np.float64] = {}
        with np.errstate(all="ignore"):
            for index, (operation, arguments, value) in enumerate(self._steps):
                if operation == "number":
                    values[index] = np.float64(value)
                elif operation == "coordinate":
                    values[index] = np.ascontiguousarray(x[..., int(value)])
                else:
                    values[index] = OPERATIONS[operation][0](*(values[a] for a in arguments))
                for argument in set(arguments):
                    if self._last_use[argument] == index:
                        del values[argument]
        return np.stack([np.broadcast_to(values[i], x.shape[:-1]) for i in self._outputs], axis=-1)
