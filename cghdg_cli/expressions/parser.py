"""The parser of a case's expressions. It knows a fixed set of names, and runs no Python."""

import math
import re
from collections.abc import Mapping
from functools import partial, reduce
from typing import NoReturn

from cghdg_cli.errors import InputError, Key, suggest
from cghdg_cli.expressions.formula import COMPARISONS, FUNCTIONS, Formula, apply, coordinate, number

MATERIAL_NAMES = ("E", "nu", "mu", "lam", "conductivity")
_KEYWORDS = ("and", "or", "not", "if", "else")
_ALIASES = {"ln": "log", "pow": "^", "mod": "%", "where": "if", "arctan2": "atan2"} | {
    "arc" + name: "a" + name for name in ("sin", "cos", "tan")
}
_ARITY = {"atan2": 2, "hypot": 2, "min": 2, "max": 2, "^": 2, "%": 2, "if": 3}
RESERVED = {*"xyz", "pi", "exact", "auto", *MATERIAL_NAMES, *_KEYWORDS}
RESERVED |= {*FUNCTIONS, *_ALIASES}

NAME = r"[^\W\d]\w*"
_LONGEST, _DEEPEST = 10_000, 60  # characters, and levels of nesting
NUMBER = r"(?:[0-9]+(?:_[0-9]{3})*(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(rf"{NUMBER}|{NAME}|\*\*|[<>=!]=|\S")
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">="})
_TYPOGRAPHY |= {0xFEE0 + code: chr(code) for code in range(33, 127)}  # full-width characters
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_LOWERED = str.maketrans(_RAISED, "0123456789-")
_MEANT = {"=": "==", "&": "and", "|": "or", "!": "not", "AND": "and", "OR": "or"}
# How tightly each operator holds its left side.
_BINDING = {"if": 1, "or": 2, "and": 3, "+": 6, "-": 6, "*": 7, "/": 7, "%": 7, "^": 9}
_BINDING |= dict.fromkeys(COMPARISONS, 5)
_NOT, _SIGN = 4, 8
_NOT_FINITE = "a value is not finite. Look for a division by zero, or for too large a number."


def tokens(text: str) -> list[str]:
    text = text.translate(_TYPOGRAPHY)
    text = re.sub(f"[{_RAISED}]+", lambda m: f"^{m[0].translate(_LOWERED)} ", text)
    return ["^" if token == "**" else token for token in _TOKEN.findall(text)]


class _Parser:
    def __init__(self, text: str, names: Mapping[str, float], dim: int, key: Key) -> None:
        self.text, self.names, self.dim, self.key = text, names, dim, key
        if len(text) > _LONGEST:
            self.fail(f"it has over {_LONGEST:,} characters. Shorten it.")
        self.tokens = ["", *reversed(tokens(text))]
        self.depth = 0
        self.conditions: set[Formula] = set()  # those that are true or false

    def fail(self, fault: str) -> NoReturn:
        shown = self.text if len(self.text) <= 70 else self.text[:67] + "..."
        named = f"'{shown}'" in fault
        raise InputError(fault if named else f"in '{shown}', {fault}", self.key)

    def unexpected(self, token: str, wanted: str) -> NoReturn:
        if token == "," and wanted == "')'" and self.text.lstrip().startswith("("):
            self.fail("round brackets hold a comma. Write a list as [a, b], and decimals as 0.3.")
        if token == "," and re.search(r"\d,\d", self.text):
            self.fail(
                "a number has a comma. Write a decimal comma as a point, as in 0.3, and nothing "
                "between thousands. In a list, put a space after each comma."
            )
        if token in _MEANT:
            self.fail(f"'{token}' is not an operator. Write '{_MEANT[token]}'.")
        if not token and wanted == "')'":
            self.fail("a ')' is missing. Add it.")
        hint = ""
        if wanted == "an operator" and re.match(r"[\d.]", token):
            hint = " Write a number with no gaps and one point, and a list as [a, b]."
        elif token in (",", ";"):
            hint = " Remove it, or write a list as [a, b]."
        elif token == "#":
            hint = " Put a space before a comment."
        elif wanted == "an operator" and re.match(r"[\w(°]", token):
            hint = " Write '*' for a product, and leave units out."
        self.fail(f"expected {wanted} but found {repr(token[:30]) if token else 'the end'}.{hint}")

    def logic(self, operator: str, *operands: Formula) -> Formula:
        if not self.conditions.issuperset(operands):  # `x == 0 or 1` would hold everywhere
            self.fail(f"'{operator}' needs whole conditions. Write them as in `x == 0 or x == 1`.")
        return self.condition(apply(operator, *operands))

    def condition(self, formula: Formula) -> Formula:
        self.conditions.add(formula)
        return formula

    def whole(self) -> Formula:
        formula = self.expression()
        self.expect("")
        if formula.constant and not math.isfinite(formula.value):
            self.fail(_NOT_FINITE)
        return formula

    def expect(self, token: str) -> None:
        if (found := self.tokens.pop()) != token:
            self.unexpected(found, repr(token) if token else "an operator")

    def expression(self, above: int = 0) -> Formula:
        """As much as is joined by operators that bind more tightly than `above`."""
        self.depth += 1
        if self.depth > _DEEPEST:
            self.fail(f"the nesting is over {_DEEPEST} deep. Simplify it.")
        left = self.operand()
        while (binding := _BINDING.get(self.tokens[-1], 0)) > above:
            if self.tokens[-1] in COMPARISONS:
                left = self.comparisons(left)
            elif (operator := self.tokens.pop()) == "if":
                condition = self.expression(binding)
                self.expect("else")
                left = apply("if", condition, left, self.expression())
            elif operator in ("and", "or"):
                left = self.logic(operator, left, self.expression(binding))
            else:
                left = apply(operator, left, self.expression(_SIGN if operator == "^" else binding))
            if left.constant and not math.isfinite(left.value):
                self.fail(_NOT_FINITE)
        self.depth -= 1
        return left

    def comparisons(self, left: Formula) -> Formula:
        """a < b < c is a < b and b < c."""
        links = []
        while self.tokens[-1] in COMPARISONS:
            operator = self.tokens.pop()
            right = self.expression(_BINDING[operator])
            links.append(apply(operator, left, right))
            left = right
        return self.condition(reduce(partial(apply, "and"), links))

    def operand(self) -> Formula:
        token = self.tokens.pop()
        if token in ("+", "-"):
            return self.expression(_SIGN) if token == "+" else -self.expression(_SIGN)
        if token == "not":
            return self.logic("not", self.expression(_NOT))
        if token == "(":
            inner = self.expression()
            self.expect(")")
            return inner
        if re.fullmatch(NUMBER, token):
            return number(float(token))
        if not re.fullmatch(NAME, token) or token in _KEYWORDS:
            self.unexpected(token, "a number or a name")
        return self.call(token) if self.tokens[-1] == "(" else self.name(token)

    def call(self, name: str) -> Formula:
        if name not in FUNCTIONS and name not in _ALIASES:
            if name in self.names or name in ("x", "y", "z", "pi"):
                self.fail(f"'{name}' is not a function. Write '*' for a product.")
            known = suggest(name, [*FUNCTIONS, *_ALIASES], "functions")
            self.fail(f"there is no function '{name}'. {known}")
        operation, arguments = _ALIASES.get(name, name), list[Formula]()
        while not arguments or self.tokens[-1] == ",":
            self.tokens.pop()
            arguments.append(self.expression())
        self.expect(")")
        if operation in ("min", "max", "hypot") and len(arguments) > 2:
            return reduce(partial(apply, operation), arguments)
        if len(arguments) != (arity := _ARITY.get(operation, 1)):
            self.fail(f"{name} takes {arity} argument{'s' * (arity > 1)}, not {len(arguments)}.")
        return apply(operation, *arguments)

    def name(self, name: str) -> Formula:
        axes = list("xyz"[: self.dim])
        if name in self.names:
            return number(self.names[name])
        if name in axes:
            return coordinate(axes.index(name))
        if name in ("pi", "π"):
            return number(math.pi)
        if name in ("x", "y", "z"):
            reason = "the mesh is 2D: use x and y" if self.dim else "this must be a plain number"
            self.fail(f"'{name}' cannot be used, since {reason}.")
        if name in MATERIAL_NAMES:
            advice = "Write the number, or use a parameter."
            self.fail(f"'{name}' is not known: no material gives it one value here. {advice}")
        if name == "exact":
            self.fail(
                "'exact' stands alone, as a temperature, heat flux, displacement or traction."
            )
        if name in FUNCTIONS or name == "e":
            self.fail(f"'{name}' is not a value. Write {'exp' if name == 'e' else name}(...).")
        known = suggest(name, [*self.names, *axes, "pi"], "known names")
        self.fail(f"'{name}' is not known. {known} Define new names under `parameters`.")


def parse(text: str | float, names: Mapping[str, float], dim: int, key: Key = ()) -> Formula:
    """The formula for an expression in these names and the first `dim` coordinates."""
    return _Parser(str(text), names, dim, key).whole()


def parse_condition(text: str, names: Mapping[str, float], dim: int, key: Key = ()) -> Formula:
    """The same for comparisons, joined by `and`, `or` and `not`."""
    parser = _Parser(text, names, dim, key)
    if re.fullmatch(NAME, text) or (formula := parser.whole()) not in parser.conditions:
        raise InputError(
            f"'{text[:70]}' is not a condition. Write a comparison, as in `x > 0`; "
            "a mesh group is chosen with `group`.",
            key,
        )
    return formula
