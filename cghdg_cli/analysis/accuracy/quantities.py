"""The numbers in a summary that are to be accurate, and the sizes that they are judged against."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from cghdg_cli.errors import InputError, suggest

Keys = tuple[str | int, ...]

_AXES = "xyz"
_OF_THE_SOLVE = {
    *("format", "dim", "cells", "h", "unknowns", "degree", "tau", "gamma", "solver", "seconds"),
    *("energy_error", "errors", "balance"),
}
_NAMED = {"domains", "boundaries", "interfaces", "probes", "lines", "sections", "points"}
_FIELDS = ("displacement", "temperature", "mean", "rotation")
_LOADS = ("force", "heat_flow", "moment")
_PLACES = ("at", "point", "points", "centroid", "centre_of_mass", "distance")
_STRESSES = ("stress", "von_mises", "pressure", "flux", "normal", "shear")


def _children(node: Any) -> list[tuple[str | int, Any]]:
    if isinstance(node, dict):
        return list(node.items())
    return list(enumerate(node)) if isinstance(node, list) else []


def _leaves(node: Any, keys: Keys = ()) -> Iterator[tuple[Keys, float]]:
    """Every number, but of a peak only its value."""
    if isinstance(node, float | int) and not isinstance(node, bool):
        yield keys, node
    for key, child in _children(node):
        if key not in _PLACES and (key not in _OF_THE_SOLVE or (keys[-1:] and keys[-1] in _NAMED)):
            yield from _leaves(child, (*keys, key))


def _pick(node: Any, keys: Keys) -> Any:
    for key in keys:
        node = node[key]
    return node


def _words(keys: Keys) -> list[str]:
    """The keys that say what a number is, as against which part of the body it is of."""
    names = {
        i + 1 for i, key in enumerate(keys[:2]) if key in _NAMED and (not i or keys[0] == "heat")
    }
    return [key for i, key in enumerate(keys) if isinstance(key, str) and i not in names]


def _kind(keys: Keys) -> str:
    word = [word for word in _words(keys) if word != "value" and len(word) > 2][-1]
    if word in _PLACES:
        return "length"
    if word in ("moment", "rotation") or word.endswith("strain"):
        return word.rpartition("_")[2]
    for kind, words in (("load", _LOADS), ("field", _FIELDS), ("stress", _STRESSES)):
        if any(each in word for each in words):
            return kind
    return word


@dataclass(frozen=True)
class Quantity:
    path: str
    keys: Keys
    component: bool = False  # of a vector that was asked for whole

    def value(self, summary: dict[str, Any]) -> float:
        value = _pick(summary, self.keys)
        return np.nan if value is None else float(value)

    @property
    def peak(self) -> bool:
        return self.keys[-1] == "value"

    @property
    def kind(self) -> str:
        return _kind(self.keys)

    @property
    def stress(self) -> bool:
        return self.kind in ("stress", "strain")

    @property
    def rough(self) -> bool:
        """Whether it depends on the cells at its place as much as on all the others."""
        return self.stress or self.peak or self.kind == "length"

    @property
    def power(self) -> float:
        """Its error falls at least as this power of the squared error in energy."""
        if self.peak or self.kind == "length":
            return 0.5
        if self.stress:
            return 0.7
        return (
            0.85 if {"probes", "lines", "points", "sections"}.intersection(self.keys[:2]) else 1.0
        )

    def place(self, summary: dict[str, Any]) -> np.ndarray | None:
        """Of a peak, a probe or a point of a line."""
        for end in range(len(self.keys) - 1, 0, -1):
            node = _pick(summary, self.keys[:end])
            if isinstance(node, dict) and "distance" in node:
                return np.array(node["points"][next(k for k in self.keys if isinstance(k, int))])
            if isinstance(node, dict) and (at := node.get("point", self.peak and node.get("at"))):
                return np.array(at)
        return None

    def vector_size(self, summary: dict[str, Any]) -> float:
        *above, last = self.keys
        if "stiffness" in self.keys[-3:-2]:
            K = np.abs(_pick(summary, self.keys[:-2]))
            return float(np.sqrt(K[above[-1], above[-1]] * K[last, last]))
        if last == "frequency":  # a rigid mode's is zero
            return max(mode["frequency"] for mode in summary["modes"])
        if isinstance(last, int) or above[-1:] in (["stress"], ["strain"]):
            return float(np.linalg.norm([v for _, v in _leaves(_pick(summary, tuple(above)))]))
        return abs(self.value(summary))

    def kind_size(self, summary: dict[str, Any], length: float, modulus: float) -> float:
        """The largest value of its kind in the body, whose size and least modulus are given."""
        inner = self.keys[0] == "heat"
        sizes: dict[str, float] = {"length": length}
        for keys, value in _leaves(summary):
            if (keys[0] == "heat") == inner and "lines" not in keys[:2]:
                sizes[_kind(keys)] = max(sizes.get(_kind(keys), 0.0), abs(value))
        # In free expansion every stress is round-off, which shows beside the displacement.
        strain = 1e-3 * sizes.get("field", 0.0) / length
        sizes["stress"] = max(sizes.get("stress", 0.0), modulus * strain)
        # Loads may all cancel, and show only in the stress.
        area = min(
            (b["measure"] for b in summary["boundaries"].values() if b["measure"]), default=0
        )
        load = max(sizes.get("load", 0.0), 1e-2 * sizes.get("stress", 0.0) * area)
        sizes |= {"load": load, "moment": max(sizes.get("moment", 0.0), load * length)}
        sizes["rotation"] = sizes.get("field", 0.0) / length
        return sizes.get(_kind(self.keys), 0.0)


def _follow(summary: dict[str, Any], path: str) -> Keys:
    """A name may have dots of its own."""
    node, rest = summary, path
    keys: Keys = ()
    while rest:
        known = {str(key): key for key, _ in _children(node)}
        if isinstance(node, list) and len(node) <= 6 and keys != ("modes",):
            known |= {axis: index for index, axis in enumerate(_AXES[: len(node)])}
        fitting = [name for name in known if rest == name or rest.startswith(name + ".")]
        if not fitting:
            within = f"'{path[: -len(rest) - 1]}'" if keys else "the summary"
            word = rest.partition(".")[0]
            hint = suggest(word, known, "entries") if known else "It is a single value."
            raise InputError(f"in '{path}', {within} has no '{word}'. {hint}", ("accuracy", "of"))
        name = max(fitting, key=len)
        keys, node, rest = (*keys, known[name]), _pick(node, (known[name],)), rest[len(name) + 1 :]
    return keys


def find_quantities(summary: dict[str, Any], paths: list[str]) -> list[Quantity]:
    """A path to a vector, a peak or any other entry stands for the numbers in it."""
    found: dict[Keys, Quantity] = {}
    for path in paths:
        keys = _follow(summary, path)
        if _OF_THE_SOLVE.intersection(_words(keys)):
            message = f"'{path}' describes the solve and not the body, so it has no right value."
            raise InputError(f"{message} Name a result, such as a force.", ("accuracy", "of"))
        node = _pick(summary, keys)
        if not (leaves := list(_leaves(node))):
            raise InputError(f"'{path}' is not a number. Name one that is.", ("accuracy", "of"))
        for more, _ in leaves:
            whole, names = (*keys, *more), [str(key) for key in more]
            vector = bool(more) and (isinstance(more[-1], int) or len(more[-1]) == 2)
            if vector and _kind(whole) in ("load", "field", "moment", "rotation"):
                names[-1] = _AXES[int(more[-1])] if "lines" not in keys else names[-1]
            found.setdefault(whole, Quantity(".".join([path, *names]), whole, vector))
    return list(found.values())
