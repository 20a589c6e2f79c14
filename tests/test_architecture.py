"""Data moves from the readers to the command line, and imports point the other way."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SOURCES = sorted(
    path.relative_to(ROOT)
    for package in ("ipmcli", "readers")
    for path in (ROOT / package).rglob("*")
    if path.suffix in (".py", ".pyi", ".pyx", ".pxd")
)
PARTS = {Path(path.parts[1]).stem for path in SOURCES if path.parts[0] == "ipmcli"} - {"__init__"}

# What each part of ipmcli may import, besides itself. "api" is ipmcli/__init__.py.
PROBLEM = "readers.problem readers.errors"
MAY_IMPORT = {
    "readers": "",
    "system": "readers.resources",  # the readers need the memory limit too, and import nothing of ipmcli
    "model": "readers",
    "arithmetic": "system",
    "linalg": "arithmetic system",
    "cones": "linalg arithmetic system",
    "newton": "cones linalg arithmetic system",
    "methods": "newton cones linalg arithmetic model readers.errors",
    "transform": f"cones linalg arithmetic system model readers.exact.decimals readers.domains {PROBLEM}",
    # Shares no code with the methods:
    "check": f"linalg arithmetic system model readers.exact.decimals readers.exact.tails {PROBLEM}",
    "vertex": f"linalg arithmetic system model readers.exact.decimals {PROBLEM}",
    "formats": "check model readers",
    "driver": "formats vertex check transform methods newton cones linalg arithmetic system model readers",
    "analysis": "driver vertex check transform methods newton cones linalg arithmetic system model readers",
    "smooth": "methods cones linalg system model readers.errors",
    "optimize": f"driver model {PROBLEM}",
    "api": "optimize analysis driver formats check model system readers",
    "cvxpy": "api model readers.problem",
    "linopy": "api model readers.problem",
    "pulp": "api model readers.problem",
    "pyomo": "api model readers.problem",
    "batch": "api formats model system readers",
    "cli": "api batch analysis driver formats check model system readers",
    "__main__": "cli",
}
# The only parts that may import these libraries. Other solvers serve only for comparison.
LIBRARIES = {
    "click": {"cli"},
    "rich": {"cli"},
    "matplotlib": {"cli"},
    "dask": {"batch"},
    "distributed": {"batch"},
    **{tool: {tool} for tool in ("cvxpy", "linopy", "pulp", "pyomo")},
    **{solver: {"batch"} for solver in ("highspy", "clarabel", "scs")},
    **{solver: set() for solver in ("piqp", "ecos", "osqp", "qdldl")},
}


def imports(path, text):
    """The dotted names that a file imports, at any depth and under any condition."""
    if path.suffix in (".pyx", ".pxd"):
        statements = re.findall(r"^\s*((?:from \S+ )?c?import (?:\([^)]*\)|.*))", text, re.MULTILINE)
        text = "\n".join(statements).replace("cimport ", "import ")
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = path.parts[: -node.level] if node.level else ()
            module = ".".join(filter(None, (*package, node.module)))
            yield from (f"{module}.{alias.name}" for alias in node.names)


def place(name):
    """One of our dotted names, as MAY_IMPORT spells it."""
    if name.startswith("readers"):
        return name
    inner = name.partition(".")[2]
    first = inner.partition(".")[0]
    return inner if first in PARTS else "api"


def faults(path, text):
    part = place(".".join(path.with_suffix("").parts)).partition(".")[0]
    if part not in MAY_IMPORT:
        yield f"{path}: give {part} its place in MAY_IMPORT"
        return
    allowed = tuple(f"{name}." for name in (part, *MAY_IMPORT[part].split()))
    for name in imports(path, text):
        top = name.partition(".")[0]
        if top in ("ipmcli", "readers"):
            permitted = f"{place(name)}.".startswith(allowed)
        else:
            permitted = part in LIBRARIES.get(top, {part})
        if not permitted:
            yield f"{path} imports {name}"


def test_imports_point_one_way():
    found = [fault for path in SOURCES for fault in faults(path, (ROOT / path).read_text(encoding="utf-8"))]
    assert not found, "\n".join(found)


def test_only_entry_points_stand_at_the_top():
    loose = {path.stem for path in SOURCES if path.parent == Path("ipmcli")}
    assert loose <= {"__init__", "__main__", "cvxpy", "linopy", "optimize", "pulp", "pyomo"}


def test_the_name_readers_is_left_to_the_user():
    """ipmcli.system.packages keeps only the modules inside that package reachable."""
    texts = {path: (ROOT / path).read_text(encoding="utf-8") for path in SOURCES if path.parts[0] == "ipmcli"}
    assert [
        path for path, text in texts.items() if re.search(r"from readers import|import readers", text)
    ] == []


def test_the_rules_allow_no_cycle():
    graph = {part: {name.partition(".")[0] for name in names.split()} for part, names in MAY_IMPORT.items()}
    assert sorted(TopologicalSorter(graph).static_order()) == sorted(MAY_IMPORT)


@pytest.mark.parametrize(
    ("path", "text"),
    [
        ("readers/cbf.py", "import ipmcli"),
        ("ipmcli/check/checker.py", "def f():\n    from ipmcli import methods"),
        ("ipmcli/cones/base.py", "from ..newton import base"),
        ("ipmcli/linalg/_ldl.pyx", "from ipmcli.cones._packing cimport (\n    pack,\n)"),
        ("ipmcli/transform/chain.py", "from readers import read"),
        ("ipmcli/batch/tables.py", "from rich.table import Table"),
        ("ipmcli/driver/solve.py", "import highspy"),
    ],
)
def test_a_wrong_import_is_found(path, text):
    assert len(list(faults(Path(path), text))) == 1
