"""The JSON Schema and the manual are in step with the code."""

import json
import re

import pytest
import yaml
from jsonschema import Draft202012Validator
from sample_case import BAR, edited, invoke
from support import CASES, ROOT

from cghdg_cli import load_case
from cghdg_cli.expressions.formula import FUNCTIONS

SCHEMA = (ROOT / "schemas/case.schema.json").read_text(encoding="utf-8")
MANUAL = (ROOT / "docs/cases.md").read_text(encoding="utf-8")
VALIDATOR = Draft202012Validator(json.loads(SCHEMA))
EVERY_FORM = """
version: 1
physics: elasticity
model: plane_strain
parameters: {k: 1, poisson: 0.4999}
x-shared: &soft {E: 80, nu: poisson}
mesh:
  box:
    x: [0, 0.5, 1]
    y: [0, 1]
    cells: [[2, 2], 4]
    groups: {core: abs(x - 0.5) < 0.25}
    map: [48*x, 44*x + y*(44 - 28*x)]
materials: {stiff: {shear_modulus: 1, bulk_modulus: 2e3}, rubber: *soft}
domains:
  core: {material: stiff, method: cg, degree: k + 1}
  skin: {where: rest, material: rubber, method: hdg+, degree: k, tau: 10}
coupling: {gamma: 1e4, jump: full}
boundaries:
  left: {group: [xmin], displacement: {x: 0, y: 0}}
  right: {group: xmax, force: [0, 100], spring: {normal: 1}}
  ymax:
probes: {tip: [48, 60], inner: {at: [24, 40], domain: core}}
lines: {cut: {from: [24, 30], to: [24, 50]}}
sections: {middle: {point: [24, 40], normal: [1, 0]}}
study:
  levels: 4
  vary: {poisson: [0.49, 0.4999]}
  variants: {plain: {}, cg: {domains.skin.method: cg}}
"""


def test_the_schema_file_is_current():
    Draft202012Validator.check_schema(json.loads(SCHEMA))
    assert invoke("schema").stdout == SCHEMA, "cghdg schema > schemas/case.schema.json"


def test_the_reference_page_is_current():
    page = (ROOT / "docs/case-reference.md").read_text(encoding="utf-8")
    assert invoke("schema", "--markdown").stdout == page, "cghdg schema --markdown"


@pytest.mark.parametrize("path", sorted(CASES.glob("*.yaml")), ids=lambda path: path.stem)
def test_shipped_cases_are_valid(path):
    VALIDATOR.validate(yaml.safe_load(path.read_text(encoding="utf-8")))
    load_case(path)


@pytest.mark.parametrize("text", [EVERY_FORM, re.findall(r"(?s)```yaml\n(.*?)```", MANUAL)[0]])
def test_the_editor_and_the_program_both_accept(text, tmp_path):
    VALIDATOR.validate(yaml.safe_load(text))
    (tmp_path / "case.yaml").write_text(text, encoding="utf-8")
    invoke("check", tmp_path / "case.yaml")


@pytest.mark.parametrize(
    "change", [("nu:", "Nu:"), ("elasticity", "sound"), ("{x: 0}", "{w: 0}"), ("[0, 2]", "2")]
)
def test_the_editor_sees_mistakes(change):
    assert VALIDATOR.is_valid(yaml.safe_load(BAR))
    assert not VALIDATOR.is_valid(yaml.safe_load(edited(*change)))


def test_the_manual_lists_every_function():
    assert FUNCTIONS.keys() <= set(re.findall(r"`(\w+)[`(]", MANUAL))
