"""A user's own `readers` beside their script."""

import subprocess
import sys

import pytest

from tests.cli.support import ENVIRONMENT, ROOT, write

SCRIPT = """
{imports}
import pickle, sys
for name in ("bakery.mps", "pentagon.dat-s", "depot.cbf"):
    problem = pickle.loads(pickle.dumps(ipmcli.read(f"{{sys.argv[1]}}/{{name}}")))
    print(ipmcli.verify(problem, ipmcli.solve(problem)).proved)
print(readers.OWNER)
"""


def run(folder, *arguments):
    return subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=ENVIRONMENT, capture_output=True, text=True
    )


@pytest.mark.parametrize("theirs", ["readers.py", "readers/__init__.py"])
@pytest.mark.parametrize("imports", ["import ipmcli, readers", "import readers, ipmcli"])
def test_both_work(theirs, imports, tmp_path):
    write(tmp_path / theirs, "OWNER = 'user'\n")
    done = run(tmp_path, write(tmp_path / "script.py", SCRIPT.format(imports=imports)), ROOT / "instances")
    assert done.stdout.split() == ["optimal"] * 3 + ["user"], done.stderr


def test_a_batch_works_in_that_folder(tmp_path):
    write(tmp_path / "readers.py", "raise SystemExit('not to be run')\n")
    assert run(tmp_path, "-m", "ipmcli", "batch", ROOT / "instances/bakery.mps").returncode == 0


def test_a_clash_inside_the_package_is_named(tmp_path):
    for name in ("__init__.py", "text.py"):
        write(tmp_path / "readers" / name, "")
    assert "readers.text in " in run(tmp_path, "-c", "import ipmcli").stderr
