"""Imports run one way, as docs/architecture.md lays out."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

ROOT = Path(__file__).parent.parent
LAYERS = [
    *("arrays", "validation", "workers"),
    *("subproblems", "problem", "steps", "verdict", "analysis", "run", "interface", "methods"),
    "pickles",
]
# The families whose methods are built on another's.
BUILDS_ON = {
    "sumt": "multipliers",
    "minimax": "sqp",
    "least_distance": "sqp",
    "global_penalty": "sqp",
}


def parts_of(path):
    return path.relative_to(ROOT).with_suffix("").parts


FILES = {".".join(parts_of(path)): path for path in ROOT.glob("penaltymin/**/*.py")}
del FILES["penaltymin.__init__"]


def imports_of(module):
    """Every module named by an import, even one that is only for types or inside a function."""
    for node in ast.walk(ast.parse(FILES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            members = (f"{base}.{alias.name}" for alias in node.names)
            yield from (member if member in FILES else base for member in members)


GRAPH = {module: set(imports_of(module)) for module in FILES}
EDGES = [
    (module.split("."), other.split("."))
    for module, others in GRAPH.items()
    for other in others
    if other.startswith("penaltymin")
]


def test_a_folder_imports_only_from_those_before_it():
    assert len(EDGES) > len(FILES)
    assert [(a, b) for a, b in EDGES if LAYERS.index(b[1]) > LAYERS.index(a[1])] == []


def test_no_modules_import_each_other():
    assert set(TopologicalSorter(GRAPH).static_order()) >= set(FILES)


def test_a_family_uses_only_the_family_that_it_is_built_on():
    used = {(a[2], b[2]) for a, b in EDGES if a[1] == b[1] == "methods" and a[2] != b[2]}
    assert used <= set(BUILDS_ON.items())


def test_only_the_subproblems_import_cvxopt():
    users = {m for m, others in GRAPH.items() if any(o.startswith("cvxopt") for o in others)}
    assert {module.split(".")[1] for module in users} == {"subproblems"}
