"""Users call `ipm` in shell loops, so a run loads only what its model needs."""

import subprocess
import sys

import pytest
import scipy

from tests.cli.support import ENVIRONMENT, ROOT

NEVER = """
    gmpy2 rich psutil pymetis matplotlib dask cvxpy multiprocessing
    scipy.optimize scipy.special scipy.sparse.linalg scipy.sparse.csgraph
    ipmcli.analysis.explain ipmcli.analysis.repair ipmcli.arithmetic.long ipmcli.batch ipmcli.check.referee
    ipmcli.driver.again ipmcli.driver.large_blocks ipmcli.driver.long_run ipmcli.formats.models
    ipmcli.formats.solutions ipmcli.methods.classical ipmcli.methods.long_path ipmcli.smooth ipmcli.vertex
    readers.cbf readers.exact.decimals readers.lp
"""
NOT_FOR_AN_LP = "ipmcli.check.rays ipmcli.linalg.lu ipmcli.transform.chordal readers.sdpa"
# SciPy 1.15 loads these with scipy.sparse.
SCIPY_OWN = {"scipy.sparse.linalg", "scipy.sparse.csgraph"} if scipy.__version__.startswith("1.15") else set()
SCRIPT = """
import sys
from ipmcli.cli import main
try:
    main()
finally:
    print("\\n", *sys.modules)
"""


@pytest.mark.parametrize(
    ("arguments", "needed", "unneeded"),
    [
        ("--help", "click", "numpy scipy readers ipmcli.model ipmcli.cli.solve"),
        ("solve instances/bakery.mps", "readers.mps", NOT_FOR_AN_LP),
        ("solve instances/pentagon.dat-s", "readers.sdpa", "readers.mps"),
    ],
)
def test_heavy_modules_stay_unloaded(arguments, needed, unneeded):
    command = [sys.executable, "-c", SCRIPT, *arguments.split()]
    output = subprocess.check_output(command, text=True, env=ENVIRONMENT, cwd=ROOT)
    loaded = set(output.splitlines()[-1].split())
    assert needed in loaded
    assert (loaded - SCIPY_OWN) & {*NEVER.split(), *unneeded.split()} == set()
