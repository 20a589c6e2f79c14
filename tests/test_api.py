"""The public names, and the library's manners towards the program that calls it."""

import ast
import logging
import os
import pickle
import random
import re
import signal
import subprocess
import sys
import threading
import warnings
from dataclasses import fields, is_dataclass
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from threadpoolctl import ThreadpoolController

import ipmcli
import ipmcli.smooth
import readers
from ipmcli.model.options import ALGORITHMS, Options
from readers import is_model_file
from tests.cli.support import ENVIRONMENT, ROOT

MODELS = sorted(path.name for path in (ROOT / "instances").iterdir() if is_model_file(path))
BAKERY = ROOT / "instances" / "bakery.mps"


def test_type_checkers_see_the_names_that_load():
    tree = ast.parse(Path(ipmcli.__file__).read_text(encoding="utf-8"))
    declared = next(node for node in tree.body if isinstance(node, ast.If)).body
    homes = {node.module: tuple(alias.name for alias in node.names) for node in declared}
    assert homes == ipmcli._HOMES
    assert sorted(name for names in homes.values() for name in names) == ipmcli.__all__
    assert all(getattr(ipmcli, name).__name__ == name for name in ipmcli.__all__)
    assert set(ipmcli.__all__) <= set(dir(ipmcli))
    assert not hasattr(ipmcli, "sovle")


def test_every_name_and_option_is_documented():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8").partition("## Public names")[0]
    names = [*ipmcli.__all__, *(field.name for field in fields(Options))]
    assert [name for name in names if f"`{name}`" not in page and f"`{name}(" not in page] == []
    page = (ROOT / "docs" / "smooth.md").read_text(encoding="utf-8")
    assert [
        name for name in ipmcli.smooth.__all__ if f"`{name}`" not in page and f"`{name}(" not in page
    ] == []


@pytest.mark.parametrize("module", [ipmcli, ipmcli.smooth, readers], ids=lambda module: module.__name__)
def test_the_list_of_public_names_is_exact(module):
    table = (ROOT / "docs" / "api.md").read_text(encoding="utf-8").partition("## Public names")[2]
    cells = re.findall(rf"^\| `{module.__name__}`[^|]*\|(.*)", table, re.MULTILINE)
    assert sorted(re.findall(r"`(\w+)`", "".join(cells))) == sorted(module.__all__)


def test_imports_are_light_and_leave_the_process_alone():
    script = """
import os, signal, sys
state = lambda: (dict(os.environ), [signal.getsignal(number) for number in signal.valid_signals()])
import ipmcli
assert "numpy" not in sys.modules
import numpy, scipy.linalg, scipy.sparse, threadpoolctl  # the last sets KMP_DUPLICATE_LIB_OK
before = state(), numpy.geterr()
from ipmcli import *
assert solve(read(sys.argv[1])).status == Status.OPTIMAL
assert (state(), numpy.geterr()) == before
assert not {"click", "rich", "cvxpy", "matplotlib", "dask"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script, BAKERY], env=ENVIRONMENT, capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")


def global_state(pools):
    return {
        "BLAS threads": {pool["filepath"]: pool["num_threads"] for pool in pools.info()},
        "NumPy": (np.geterr(), np.get_printoptions()),
        "random numbers": (random.getstate(), pickle.dumps(np.random.get_state())),
        "signals": [signal.getsignal(number) for number in signal.valid_signals()],
        "warnings": list(warnings.filters),
        "logging": (logging.root.level, list(logging.root.handlers)),
        "environment": hash(frozenset({**os.environ, "PYTEST_CURRENT_TEST": ""}.items())),
        "process": (os.getcwd(), sys.getrecursionlimit(), set(threading.enumerate())),
    }


def contents(value):
    """The bytes of everything that a problem or a solution holds."""
    if is_dataclass(value):
        return [contents(getattr(value, field.name)) for field in fields(value)]
    if isinstance(value, dict):
        return {key: contents(item) for key, item in value.items()}
    if sparse.issparse(value):
        places = value.coords if value.format == "coo" else (value.indices, value.indptr)
        return [contents(array) for array in (value.data, *places)]
    return value.tobytes() if isinstance(value, np.ndarray) else pickle.dumps(value)


@pytest.fixture(scope="module")
def pools():
    ipmcli.solve(ipmcli.read(BAKERY))  # loads both BLAS libraries
    return ThreadpoolController()


@pytest.fixture
def manners(capfd, pools):
    """Fails a test during which the library prints, warns or changes global state.

    Threads and NumPy's error state start away from what the solver wants, so that it has to restore them.
    """
    with pools.limit(limits=2), np.errstate(all="warn", under="ignore"), warnings.catch_warnings():
        warnings.simplefilter("error")
        before = global_state(pools)
        yield
        assert global_state(pools) == before
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("model", MODELS)
def test_calls_are_silent_and_change_nothing(model, presolve, tmp_path, manners):
    problem = ipmcli.read(ROOT / "instances" / model)
    given = contents(problem)
    solution = ipmcli.solve(problem, presolve=presolve, threads=1)
    returned = contents(solution)
    assert ipmcli.verify(problem, solution).passed
    ipmcli.write_solution(problem, solution, tmp_path / "answer")
    ipmcli.write_model(problem, tmp_path / model)
    assert (contents(problem), contents(solution)) == (given, returned)

    for vector in (solution.x, solution.y, solution.z):  # the caller's to overwrite
        if vector is not None:
            vector[:] = np.nan
    assert contents(problem) == given


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_algorithm_has_the_same_manners(algorithm, manners):
    problem = ipmcli.read(BAKERY)
    given = contents(problem)
    assert ipmcli.solve(problem, algorithm=algorithm, max_iter=3, threads=1).iterations == 3
    assert contents(problem) == given


def test_a_refused_model_leaves_nothing_behind(manners):
    with pytest.raises(ipmcli.InputError, match="convex"):
        ipmcli.solve(ipmcli.build_problem([0], Q=[[-1]], lower=0, upper=1), threads=1)


def test_the_callback_sees_every_iteration():
    rows = []
    solution = ipmcli.solve(ipmcli.read(BAKERY), rows.append)
    assert [row.number for row in rows] == list(range(solution.iterations + 1))
    assert rows[-1].objective == pytest.approx(694)


@pytest.mark.parametrize("model", ["bakery.mps", "pentagon.dat-s"])
def test_an_iteration_gives_x_on_request(model):
    rows, problem = [], ipmcli.read(ROOT / "instances" / model)
    solution = ipmcli.solve(problem, rows.append)
    assert pickle.loads(pickle.dumps(rows[0])) == rows[0]
    assert rows[-1].x == pytest.approx(solution.x)
    assert rows[0].x != pytest.approx(solution.x)


def test_the_callback_can_stop_the_solve(manners):
    def stop(row):
        if row.number == 2:
            raise KeyboardInterrupt

    solution = ipmcli.solve(ipmcli.read(BAKERY), stop, threads=1)
    assert (solution.status, solution.iterations, len(solution.x)) == ("interrupted", 2, 3)


def test_an_error_in_the_callback_reaches_the_caller(manners):
    with pytest.raises(ZeroDivisionError):
        ipmcli.solve(ipmcli.read(BAKERY), lambda row: 1 / 0, threads=1)


def test_problems_and_results_can_be_sent_to_another_process():
    for model in MODELS:
        problem = pickle.loads(pickle.dumps(ipmcli.read(ROOT / "instances" / model)))
        assert ipmcli.verify(problem, pickle.loads(pickle.dumps(ipmcli.solve(problem)))).passed
