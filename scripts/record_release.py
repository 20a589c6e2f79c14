"""Records what a release offers and what it stores, for tests/test_releases.py.

python scripts/record_release.py tests/releases/COMMIT

Run it once, from the top of the checkout, with that release installed and all of its extras.
"""

from __future__ import annotations

import enum
import inspect
import json
import pickle
import subprocess
import sys
import tempfile
from dataclasses import fields, is_dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import ipmcli
from ipmcli.cli import ipm
from ipmcli.model.options import Options

INSTANCES = Path("instances")
MODULES = ("ipmcli", "ipmcli.smooth", "readers")
OTHER_NAMES = (
    "ipmcli.cvxpy.IPM",
    "ipmcli.linopy.IPM",
    "ipmcli.pulp.IPM",
    "ipmcli.pyomo.IPM",
    "readers.text.read_text",
)
VERTEX = {"exact": True, "ranging": True}
# Between them, these runs print every field of every command's JSON line.
RUNS = (
    "solve instances/bakery.mps --exact",
    "solve instances/garden.lp --algorithm long-step --check-theory",
    "solve instances/absent.mps",
    "verify instances/bakery.mps {folder}/bakery.mps.json",
    "explain instances/understaffed.mps",
    "explain instances/arbitrage.mps",
    "info instances/bakery.mps",
    "convert instances/bakery.mps {scratch}/bakery.lp",
    "center instances/garden.lp",
    "path instances/garden.lp",
    "batch instances/bakery.mps",
    "compare {folder}/results.csv {folder}/results.jsonl",
)


def run(line: str) -> subprocess.CompletedProcess[str]:
    command = [sys.executable, "-P", "-m", "ipmcli", *line.split()]
    return subprocess.run(command, capture_output=True, text=True)


def write_files(folder: Path) -> None:
    lines = [
        f"solve instances/bakery.mps --exact --ranging -o {folder}/bakery.mps.json",
        f"solve instances/bakery.mps -o {folder}/bakery.mps.csv --trace {folder}/trace.csv",
        f"solve instances/garden.lp -o {folder}/garden.lp.csv --basis {folder}/garden.lp.bas",
        f"solve instances/transport.mps --basis {folder}/transport.mps.basis",
        f"solve instances/bakery.mps --basis {folder}/bakery.mps.bas",
        f"solve instances/garden.lp --algorithm long-step --trace {folder}/trace.jsonl",
        f"solve instances/understaffed.mps -o {folder}/understaffed.mps.csv",
        f"solve instances/depot.cbf -o {folder}/depot.cbf.csv",
    ]
    for name in ("understaffed.mps", "arbitrage.mps", "pentagon.dat-s", "loaded_die.cbf", "dispatch.qps"):
        lines.append(f"solve instances/{name} -o {folder}/{name}.json")
    for table in ("results.csv", "results.jsonl"):
        lines.append(f"batch instances/bakery.mps instances/pentagon.dat-s -o {folder}/{table}")
    # No example needs facial reduction, so the folder holds a model that does.
    ipmcli.write_model(weakly_infeasible(), folder / "parabola.cbf")
    lines.append(f"solve {folder}/parabola.cbf -o {folder}/parabola.cbf.json")
    for line in lines:
        done = run(line)
        if done.returncode not in (0, 3, 4):
            sys.exit(f"ipm {line}: {done.stderr}")


def weakly_infeasible() -> ipmcli.Problem:
    """t - x² as a sum of squares of quadratics: the Gram matrix's coefficients of x, x², x³ and x⁴."""
    rows = [[0, 2, 0, 0, 0, 0], [0, 0, 1, 2, 0, 0], [0, 0, 0, 0, 2, 0], [0, 0, 0, 0, 0, 1]]
    sides, cones = [0, -1, 0, 0], [ipmcli.Cone("semidefinite", 0, 6)]
    return ipmcli.build_problem(
        [1, 0, 0, 0, 0, 0], rows, row_lower=sides, row_upper=sides, column_cones=cones
    )


def write_pickles(folder: Path) -> None:
    options: dict[str, dict[str, Any]] = {
        "bakery.mps": VERTEX,
        "transport.mps": VERTEX,
        "garden.lp": VERTEX,
        "dispatch.qps": {},
        "depot.cbf": {"algorithm": "long-step", "check_theory": True},
    }
    others = ("understaffed.mps", "arbitrage.mps", "pentagon.dat-s", "spending.cbf", "parabola.cbf")
    stored = {}
    for name in (*options, *others):
        problem = ipmcli.read(folder / name if (folder / name).exists() else INSTANCES / name)
        stored[name] = problem, ipmcli.solve(problem, **options.get(name, {}))
    (folder / "problems-and-solutions.pickle").write_bytes(pickle.dumps(stored))

    garden, iterations = stored["garden.lp"][0], []
    results = [
        ipmcli.verify(garden, ipmcli.solve(garden, iterations.append, max_iter=1)),
        ipmcli.explain(stored["understaffed.mps"][0]),
        ipmcli.center(garden),
        iterations[-1],
    ]
    for result in results:
        (folder / f"{type(result).__name__}.pickle").write_bytes(pickle.dumps(result))

    # A pickle names a class or a function by the module that defines it.
    public = {
        f"{module.__name__}.{name}": value
        for module in map(import_module, MODULES)
        for name in module.__all__
        if callable(value := getattr(module, name))
    }
    (folder / "names.pickle").write_bytes(pickle.dumps(public))


def members(value: Any) -> list[str]:
    """A dataclass's fields, or the arguments of a function or of another class."""
    if is_dataclass(value):
        return [field.name for field in fields(value)]
    if inspect.isclass(value) and inspect.isfunction(vars(value).get("__init__")):
        value = value.__init__
    return list(inspect.signature(value).parameters) if inspect.isfunction(value) else []


def attributes(kind: type) -> list[str]:
    """The methods, properties and constants that a class itself declares."""
    if issubclass(kind, enum.Enum):
        return list(kind.__members__)
    return [name for name in vars(kind) if not name.startswith("_") and name not in members(kind)]


def surface(folder: Path, scratch: str) -> dict[str, Any]:
    dotted = [f"{module}.{name}" for module in MODULES for name in import_module(module).__all__]
    values = {}
    for name in (*dotted, *OTHER_NAMES):
        module, _, last = name.rpartition(".")
        values[name] = getattr(import_module(module), last)
    classes = {name: value for name, value in values.items() if inspect.isclass(value)}
    commands = {name: ipm.get_command(None, name) for name in ipm.list_commands(None)}
    runs = {}
    for line in RUNS:
        done = run(line.format(folder=folder, scratch=scratch) + " --json")
        runs[line] = {"exit": done.returncode, "fields": list(json.loads(done.stdout))}
    return {
        "names": {name: members(value) for name, value in values.items()},
        "attributes": {name: attributes(kind) for name, kind in classes.items() if attributes(kind)},
        "options": [field.name for field in fields(Options)],
        "flags": {
            name: [
                flag for each in command.params for flag in (*each.opts, *each.secondary_opts) if "-" in flag
            ]
            for name, command in commands.items()
        },
        "solve fields": list(json.loads(run("solve instances/bakery.mps --json").stdout)),
        "runs": runs,
    }


def main(folder: Path) -> None:
    folder.mkdir()  # a release is recorded once
    write_files(folder)
    write_pickles(folder)
    with tempfile.TemporaryDirectory() as scratch:
        text = json.dumps(surface(folder, scratch), indent=1)
    (folder / "surface.json").write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
