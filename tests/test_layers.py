"""Imports run one way, from the command line down to the reference cells."""

import ast
from collections import Counter

import pytest
from support import ROOT

PACKAGE = ROOT / "cghdg_cli"
LAYERS = [
    *("version", "errors", "runtime", "reference", "mesh", "formats", "fem", "physics", "linalg"),
    *("problem", "methods", "results", "engine", "analysis", "expressions", "case", "binding"),
    *("deck", "output", "study", "api", "__init__", "cli", "__main__"),
]
NUMERICS = set(LAYERS[LAYERS.index("reference") : LAYERS.index("expressions")])
UNAWARE = {
    "physics": {"mesh", "formats", "fem"},
    "linalg": {"reference", "mesh", "formats", "fem", "physics"},
    "expressions": NUMERICS,
    "case": NUMERICS,
}
FOLDERS = sorted({path.parent for path in PACKAGE.rglob("*.py")})


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


@pytest.mark.parametrize(
    "layer", sorted({p.relative_to(PACKAGE).parts[0] for p in PACKAGE.rglob("*.py")})
)
def test_a_layer_imports_only_from_below(layer):
    paths = [PACKAGE / layer] if layer.endswith(".py") else (PACKAGE / layer).rglob("*.py")
    layer = layer.removesuffix(".py")
    allowed = set(LAYERS[: LAYERS.index(layer) + 1]) - UNAWARE.get(layer, set())
    for path in paths:
        used = {n.split(".")[1] for n in imports(path) if n.startswith("cghdg_cli.")}
        assert used <= allowed, path


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_folder_is_small_and_says_what_belongs_in_it(folder):
    assert len([path for path in folder.glob("*.py") if path.stem != "__init__"]) <= 14
    assert ast.get_docstring(ast.parse((folder / "__init__.py").read_text(encoding="utf-8")))


def test_no_two_modules_have_one_name():
    names = Counter(path.stem for path in PACKAGE.rglob("*.py") if path.stem != "__init__")
    assert [name for name, count in names.items() if count > 1] == []


def test_there_is_no_import_cycle():
    from graphlib import TopologicalSorter

    modules = {name(path): path for path in PACKAGE.rglob("*.py")}
    graph = {
        module: {n if n in modules else n.rpartition(".")[0] for n in imports(path)}
        & modules.keys()
        for module, path in modules.items()
    }
    assert set(TopologicalSorter(graph).static_order()) == modules.keys()
