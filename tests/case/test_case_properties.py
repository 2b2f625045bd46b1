"""On mutated input, the parser and the loader either succeed or raise InputError."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from sample_case import edited

from cghdg_cli import InputError, load_case
from cghdg_cli.binding.solving import rehearse
from cghdg_cli.case.document import parse_yaml
from cghdg_cli.case.keys import keys_at
from cghdg_cli.expressions.formula import FUNCTIONS, Program, derivative
from cghdg_cli.expressions.parser import parse
from cghdg_cli.runtime.progress import Progress

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=200,
    suppress_health_check=list(HealthCheck),
)

CASE = edited(
    "output: {plot: false}\n",
    "exact: [x*y, 'max(x, y)']\nx-a: &a {from: [0, 0], to: [2, 1]}\n"
    "lines: {a: {<<: *a, points: 3}}\nsections: {s: {point: [1, 0], normal: [1, 0]}}\n",
)
PLACES = list(parse_yaml(CASE, "case")[1])
KEYS = sorted({".".join(map(str, (*at, key))) for at in PLACES for key in keys_at(at)})
KEYS += [".".join(map(str, at)) for at in PLACES]

atoms = st.sampled_from(["x", "y", "z", "k", "E", "0", "1", "-1", "0.5", "1e100", "1e-300", "1e17"])
operators = st.sampled_from(["+", "-", "*", "/", "^", "%", "<", "==", "and", ",", "if x else"])
expressions = st.recursive(
    atoms,
    lambda inner: (
        st.builds("({} {} {})".format, inner, operators, inner)
        | st.builds("{}({})".format, st.sampled_from(sorted(FUNCTIONS)), inner)
    ),
    max_leaves=6,
)
values = st.recursive(
    expressions
    | st.sampled_from([None, "", "exact", "auto", "rest", "hdg", "steel", "\0", "~a/b"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(atoms, inner, max_size=2),
    max_leaves=3,
)
pieces = st.sampled_from([*"[]{}():,-#&*!|>'\"\\%?.0e²\n\t \0\x85\u2028", "", "<<: ", "\n---\n"])
edits = st.lists(st.tuples(st.integers(0, len(CASE)), st.integers(0, 3), pieces), max_size=3)


def mutated(text, changes):
    for place, length, piece in changes:
        start = place % (len(text) + 1)
        text = text[:start] + piece + text[start + length :]
    return text


@pytest.fixture
def case_file(tmp_path, monkeypatch):
    monkeypatch.setenv("CGHDG_MEMORY_GB", "4")
    return tmp_path / "case.yaml"


@seeded
@given(expressions | st.text(max_size=20), edits)
def test_expressions(text, changes):
    with suppress(InputError):
        formula = parse(mutated(text, changes), {"k": 2}, 3)
        assert Program([formula, derivative(formula, 0)])(np.eye(3)).shape == (3, 2)


@seeded
@given(edits, st.sampled_from(["utf-8", "utf-8", "utf-16", "cp1252"]))
def test_mutated_text(case_file, changes, encoding):
    case_file.write_bytes(mutated(CASE, changes).encode(encoding, "replace"))
    with suppress(InputError):
        rehearse(load_case(case_file), Progress())


@seeded
@given(st.dictionaries(st.sampled_from(KEYS), values, min_size=1, max_size=2))
def test_mutated_values(case_file, changes):
    case_file.write_text(CASE, encoding="utf-8")
    with suppress(InputError):
        rehearse(load_case(case_file, changes), Progress())
