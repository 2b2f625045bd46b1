"""The solves of a study, all checked before the first one starts."""

import math
from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

from cghdg_cli.binding.geometry.budget import require_room
from cghdg_cli.binding.geometry.meshing import build_mesh
from cghdg_cli.binding.kinship import matrix_key
from cghdg_cli.case import limits
from cghdg_cli.case.validation import Case
from cghdg_cli.errors import InputError, Key
from cghdg_cli.reference.shapes import Shape

_ONLY_VARIANT = "default"
_REASONS_SHOWN = 10


@dataclass(frozen=True, eq=False)
class Combination:
    variant: str
    values: dict[str, str]  # of the varied keys, as the user wrote them
    case: Case


@dataclass(frozen=True)
class Plan:
    kind: str  # "convergence" or "sweep"
    title: str
    keys: list[str]  # the varied ones
    combinations: list[Combination]
    levels: int

    @property
    def has_variants(self) -> bool:
        return any(each.variant != _ONLY_VARIANT for each in self.combinations)

    @cached_property
    def families(self) -> list[list[Combination]]:
        """The combinations that differ only in loads and prescribed values, and share a matrix."""
        found: dict[Hashable, list[Combination]] = {}
        for combination in self.combinations:
            found.setdefault(matrix_key(combination.case), []).append(combination)
        return list(found.values())

    def label(self, combination: Combination, level: int | None = None) -> str:
        """What tells one solve from the others."""
        words = [combination.variant] * self.has_variants
        words += [f"{key} = {value}" for key, value in combination.values.items()]
        words += [f"level {level}"] * (level is not None and self.kind == "convergence")
        return ", ".join(words) or "the case"


def by_reason(labels: Mapping[str, list[str]]) -> list[str]:
    """Each message once, after the label of the first solve that gave it."""
    return [
        first + f" (and {len(others)} more)" * bool(others) + f": {reason}"
        for reason, (first, *others) in list(labels.items())[:_REASONS_SHOWN]
    ]


def _written(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_written(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_written, value)) + "]"
    return "null" if value is None else str(value)


def _dotted(case: Case, changes: Mapping[str, Any]) -> dict[str, Any]:
    """A parameter has two spellings. This takes the long one."""
    known = case.model.parameters
    return {f"parameters.{key}" if key in known else key: value for key, value in changes.items()}


def _axes(case: Case, fixed: Mapping[str, Any]) -> list[list[Any]]:
    """The values of each varied key. One that is fixed has only that value."""
    vary = _dotted(case, case.model.study.vary)
    return [[fixed[key]] if key in fixed else values for key, values in vary.items()]


def _check_keys(case: Case) -> None:
    study = case.model.study
    places: list[Key] = [("study", "vary", key) for key in study.vary]
    places += [
        ("study", "variants", n, k) for n, keys in study.variants.items() for k in keys or {}
    ]
    for place in places:
        name = str(place[-1])
        if name not in case.model.parameters and name.split(".")[0] in ("study", "output"):
            raise InputError("this is the same for all of a study. Set it in the case.", place)
    for key, values in study.vary.items():
        if not values:
            raise InputError("the list is empty. Give at least one value.", ("study", "vary", key))
        if key in case.model.parameters and f"parameters.{key}" in study.vary:
            raise InputError("this parameter is varied twice. Keep one.", ("study", "vary", key))


def _combinations(
    case: Case, settings: Mapping[str, Any], levels: int, adaptive: bool
) -> list[Combination]:
    study, pinned = case.model.study, _dotted(case, settings)
    variants = {name: keys or {} for name, keys in (study.variants or {_ONLY_VARIANT: {}}).items()}
    axes = {name: _axes(case, _dotted(case, keys) | pinned) for name, keys in variants.items()}
    solves = levels * sum(math.prod(map(len, lists)) for lists in axes.values())
    if solves > limits.STUDY_SOLVES:
        count = f"{solves:,} solves" if solves < 10**12 else "an untold number of solves"
        raise InputError(
            f"this makes {count}, over the limit of {limits.STUDY_SOLVES:,}. Use fewer values, "
            "variants or levels, or split the study.",
            ("study",),
        )

    def changed(start: Case, changes: Mapping[str, Any], at: Key, whose: str) -> Case:
        # What --set gave stays, even inside a mapping that the study replaces whole.
        touched = tuple(f"{key}." for key in _dotted(case, changes))
        kept = {key: value for key, value in pinned.items() if f"{key}.".startswith(touched)}
        own = {k: v for k, v in changes.items() if not _dotted(case, {k: v}).keys() & kept.keys()}
        try:
            return start.changed(own | kept, f"{case.document.place(at)}: {'.'.join(map(str, at))}")
        except InputError as error:
            raise InputError(f"{error}\nThis is in the study's solve for {whose}.") from None

    base, found = case.changed({"study": None} | ({} if adaptive else {"accuracy": None})), []
    for name, keys in variants.items():
        variant = changed(base, keys, ("study", "variants", name), f"the variant '{name}'")
        for choice in product(*axes[name]):
            chosen = dict(zip(study.vary, choice))
            values = {key: _written(value) for key, value in chosen.items()}
            words = [name] * bool(study.variants) + [f"{k} = {v}" for k, v in values.items()]
            done = changed(variant, chosen, ("study", "vary"), ", ".join(words))
            found.append(Combination(name, values, done))
    return found


def _shortage(case: Case, levels: int, ranks: int) -> InputError | None:
    """Why the finest mesh would not fit, if the coarsest can tell."""
    try:
        mesh = build_mesh(case, 0, ranks)[0]
    except InputError:
        return None  # its solve will say what is wrong
    cells: Counter[Shape] = Counter()
    for block in mesh.blocks:
        cells[block.shape] += len(block.labels) << mesh.dim * (levels - 1)
    try:
        require_room(case.model, cells, ranks, ())
    except InputError as error:
        return InputError(f"The finest of {levels} levels is too large: {error} Or lower --levels.")
    return None


def make_plan(case: Case, kind: str, settings: Mapping[str, Any], levels: int, ranks: int) -> Plan:
    """`settings` are the changes that the user has already made to `case`. They hold throughout."""
    if not 1 <= levels <= limits.REFINEMENTS:
        raise InputError(f"--levels must be from 1 to {limits.REFINEMENTS}.")
    with case.document.locating():
        _check_keys(case)
        combinations = _combinations(case, settings, levels, adaptive=kind == "sweep")
    shortage = None
    for combination in combinations if levels > 1 else []:
        if not (shortage := _shortage(combination.case, levels, ranks)):
            break
    if shortage:
        raise shortage
    title = case.model.title or case.name
    return Plan(kind, title, list(case.model.study.vary), combinations, levels)
