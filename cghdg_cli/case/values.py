"""The kinds of value in a case, as pydantic types that read the YAML reader's text.

Validation is given the parameters as its context, so a number written as an expression is worked
out on the spot, and a fault in it is reported together with all the others.
"""

import re
import unicodedata
from collections import ChainMap
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, Any

from pydantic import (
    BaseModel,
    ConfigDict,
    GetPydanticSchema,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import core_schema

from cghdg_cli.case import limits
from cghdg_cli.case.document import Document
from cghdg_cli.errors import InputError, suggest
from cghdg_cli.expressions.parser import MATERIAL_NAMES, NUMBER, parse, parse_condition

Reader = Callable[[Any, ValidationInfo], Any]
Expression = float | str
VectorValue = Expression | list[Expression] | dict[str, Expression]

SCALAR = {"type": ["number", "string"]}
TEXT = {"type": "string"}
NAME = {"type": ["string", "number", "boolean"]}
# To check an expression before its material is known. No simple sum of them is zero.
_STAND_INS = {name: 0.3183 + 0.0271 * k for k, name in enumerate(MATERIAL_NAMES)}


@dataclass(frozen=True)
class Source:
    """The case that some tables belong to, and what their reader keeps for all of them."""

    document: Document
    kept: dict[str, Any] = field(default_factory=dict)


class Table(str):
    """The name of a CSV file of values at the mesh's nodes. It stands for an expression."""

    source: Source


def list_of(items: dict[str, Any]) -> dict[str, Any]:
    return {"type": "array", "items": items}


def reads(reader: Reader, title: str, *schemas: dict[str, Any]) -> tuple[Any, Any]:
    """The annotations of a type that `reader` validates. The title names it in the manual."""
    schema = schemas[0] if len(schemas) == 1 else {"anyOf": list(schemas)}
    # Unlike PlainValidator, this spends no time on a schema for the type that it replaces.
    plain = GetPydanticSchema(lambda *_: core_schema.with_info_plain_validator_function(reader))
    return plain, WithJsonSchema({**schema, "title": title})


def shown(value: Any) -> str:
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "a mapping"
    return "nothing" if value is None else repr(str(value)[:60])


def storable(text: str) -> bool:
    """Whether the text can go into a file's name, and into UTF-8."""
    return not re.search("[\0\ud800-\udfff]", text)


def _parameters(info: ValidationInfo) -> dict[str, float]:
    return (info.context or {}).get("parameters", {})


def _parsed(value: Any, info: ValidationInfo, dim: int) -> float:
    if value is None:
        raise ValueError("a value is blank. Write 0; to leave components out, write as in {x: 0}.")
    if not isinstance(value, str):
        raise ValueError(f"expected one number or expression, but found {shown(value)}.")
    try:
        number = parse(value, ChainMap(_parameters(info), _STAND_INS if dim else {}), dim).value
    except InputError as error:
        if dim and "not finite" in str(error) and any(name in value for name in MATERIAL_NAMES):
            return 0.0
        raise ValueError(str(error)) from None
    if abs(number) > limits.MAGNITUDE:
        raise ValueError(f"{number:g} is past the limit of {limits.MAGNITUDE:g}. Use other units.")
    return number


def read_number(value: Any, info: ValidationInfo) -> float:
    return _parsed(value, info, 0)


def read_condition(value: Any, info: ValidationInfo) -> str:
    if not isinstance(value, str):
        raise ValueError(f"expected one condition such as x > 0, but found {shown(value)}.")
    try:
        parse_condition(value, _parameters(info), 3)
    except InputError as error:
        raise ValueError(str(error)) from None
    return value


def read_positive(value: Any, info: ValidationInfo) -> float:
    if (number := read_number(value, info)) < 1 / limits.MAGNITUDE:
        bounds = "above 0" if number <= 0 else f"at least {1 / limits.MAGNITUDE:g}"
        raise ValueError(f"it is {number:g}, and must be {bounds}.")
    return number


def read_not_negative(value: Any, info: ValidationInfo) -> float:
    if (number := read_number(value, info)) < 0:
        raise ValueError(f"it is {number:g}, and may not be negative.")
    return number


def read_share(value: Any, info: ValidationInfo) -> float:
    percent = isinstance(value, str) and value.rstrip().endswith("%")
    number = read_positive(value.rstrip()[:-1] if percent else value, info) / (
        100 if percent else 1
    )
    if number >= 1:
        raise ValueError(f"it is {100 * number:g} %. Write one percent as 1% or as 0.01.")
    return number


def whole(least: int, most: int | None = None) -> Reader:
    def read(value: Any, info: ValidationInfo) -> int:
        number = read_number(value, info)
        if abs(number - round(number)) > 1e-9 or number < least or (most and number > most):
            bounds = f"from {least} to {most:,}" if most else f"of at least {least}"
            raise ValueError(f"it is {number:g}, and must be a whole number {bounds}.")
        return round(number)

    return read


def or_word(reader: Reader, *words: str) -> Reader:
    return lambda value, info: folded(value) if folded(value) in words else reader(value, info)


def folded(value: Any) -> str:
    """A fixed choice, whatever its letter case and spacing."""
    text = unicodedata.normalize("NFKC", value) if isinstance(value, str) else ""
    return re.sub(r"[\s_-]", "", text).casefold()


def choice(*options: str, **aliases: str) -> tuple[Any, Any]:
    known = {folded(option): option for option in options} | aliases

    def read(value: Any, _: ValidationInfo) -> str:
        if folded(value) not in known:
            close = suggest(value, options)
            listed = f" The choices are: {', '.join(options)}." if close.endswith("?") else ""
            raise ValueError(f"{shown(value)} is not a choice. {close}{listed}")
        return known[folded(value)]

    return reads(read, " | ".join(options), {"enum": list(options)})


def switch(value: Any) -> bool:
    if folded(value) not in ("true", "yes", "on", "false", "no", "off") and value not in ("0", "1"):
        raise ValueError(f"expected true or false, but found {shown(value)}.")
    return folded(value) in ("true", "yes", "on", "1")


def read_name(value: Any, _: ValidationInfo) -> str:
    if not isinstance(value, str):
        raise ValueError(f"expected text, but found {shown(value)}. Quote it if it is a name.")
    if not value or not storable(value):
        raise ValueError("the text is empty, or has a character that cannot be stored. Retype it.")
    return value


def read_expression(value: Any, info: ValidationInfo) -> Expression:
    number = _parsed(value, info, 3)
    return number if re.fullmatch(rf"[-+]?{NUMBER}", value.strip()) else str(value)


def or_table(reader: Reader) -> Reader:
    def read(value: Any, info: ValidationInfo) -> Any:
        if not isinstance(value, str) or not value.lower().endswith(".csv"):
            return reader(value, info)
        table = Table(read_name(value, info))
        table.source = (info.context or {})["source"]
        return table

    return read


read_field = or_table(read_expression)
read_data = or_word(read_field, "exact")


def listed(reader: Reader, least: int = 1, most: int | None = None) -> Reader:
    def read(value: Any, info: ValidationInfo) -> list[Any]:
        if not isinstance(value, list):
            raise ValueError(f"expected a list such as [a, b], but found {shown(value)}.")
        if not value:
            raise ValueError("the list is empty. Fill it, or remove the key.")
        items = [reader(item, info) for item in value]
        if len(value) < least or (most and len(value) > most):
            wanted = f"{least} or {most}" if most and most > least else most or f"at least {least}"
            raise ValueError(f"the list needs {wanted} entries, not {len(value)}.")
        return items

    return read


def one_or_list(reader: Reader) -> Reader:
    return lambda value, info: (listed(reader) if isinstance(value, list) else reader)(value, info)


def vector(reader: Reader, *other_keys: str) -> Reader:
    """One value, a list, or a mapping with some of the components."""
    keys = ("x", "y", "z", *other_keys)

    def read(value: Any, info: ValidationInfo) -> Any:
        if not isinstance(value, dict):
            return one_or_list(reader)(value, info)
        if not value:
            raise ValueError("no component is given. Write one, as in {x: 0}.")
        for key in value:
            if ":" in key:
                raise ValueError(f"in {shown(key)}, the colon needs a space after it.")
            if key not in keys:
                raise ValueError(f"'{key}' is not a component. {suggest(key, keys, 'components')}")
        return {key: reader(item, info) for key, item in value.items()}

    return read


def vector_schemas(*other_keys: str) -> tuple[dict[str, Any], ...]:
    properties = dict.fromkeys(("x", "y", "z", *other_keys), SCALAR)
    mapping = {"type": "object", "properties": properties, "additionalProperties": False}
    return SCALAR, list_of(SCALAR), mapping


Number = Annotated[float, *reads(read_number, "number", SCALAR)]
Positive = Annotated[float, *reads(read_positive, "number", SCALAR)]
NotNegative = Annotated[float, *reads(read_not_negative, "number", SCALAR)]
Share = Annotated[float, *reads(read_share, "number | percentage", SCALAR)]
Automatic = Annotated[float | str, *reads(or_word(read_positive, "auto"), "number | auto", SCALAR)]
Switch = Annotated[
    bool, *reads(lambda value, _: switch(value), "true | false", {"type": "boolean"})
]
Name = Annotated[str, *reads(read_name, "text", NAME)]
Names = Annotated[str | list[str], *reads(one_or_list(read_name), "names", NAME, list_of(NAME))]
Point = Annotated[list[float], *reads(listed(read_number, 2, 3), "point", list_of(SCALAR))]
Scalar = Annotated[Expression, *reads(read_expression, "expression", SCALAR)]
ScalarField = Annotated[Expression, *reads(read_field, "expression | table", SCALAR)]
ScalarData = Annotated[Expression, *reads(read_data, "expression | table | exact", SCALAR)]
Vector = Annotated[VectorValue, *reads(vector(read_expression), "vector", *vector_schemas())]
VectorData = Annotated[VectorValue, *reads(vector(read_data), "vector | exact", *vector_schemas())]


class Model(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _read_blanks(cls, data: Any) -> Any:
        """A section with nothing in it is empty. Any other blank is a value that was forgotten."""
        if not isinstance(data, dict):
            return {} if data is None else data
        fields = {field.alias or name: field for name, field in cls.model_fields.items()}
        blank = [key for key, value in data.items() if value is None and key in fields]
        empty = [key for key in blank if fields[key].default_factory]
        empty += ["title"] * (data.get("title") in ("", None))
        return {k: "" if k in blank else value for k, value in data.items() if k not in empty}
