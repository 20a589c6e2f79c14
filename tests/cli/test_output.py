import subprocess
import sys

import pytest

from ipmcli.cli import output
from readers import InputError
from tests.formats import samples


def test_importing_these_commands_loads_nothing_heavy():
    code = (
        "import sys; from ipmcli.cli import convert, info, output, verify;"
        "print(output.SOLUTION_FORMATS[0], {'numpy', 'scipy', 'rich'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "json set()\n"


def test_check_then_save_a_proof(tmp_path):
    problem, ray = samples.infeasible_mill()
    (model := tmp_path / "mill.mps").touch()
    with pytest.raises(InputError, match="replace the model"):
        output.check_output(problem, model, model, None)
    output.check_output(problem, model, tmp_path / "out", None)
    assert "out.ray.json" in output.save_output(problem, ray, tmp_path / "out", None)[0]
    assert output.heaviest_rows(problem, ray) == [("demand", 0.75), ("silo", 0.25)]
    assert output.heaviest_columns(problem, ray) == []
