from pathlib import Path

import numpy as np
import pytest

from ipmcli.formats.trace import write_trace
from ipmcli.model.solution import Iteration

ITERATIONS = [
    Iteration(0, 10.0, None, 0.5, None, float("inf"), None, 0.001, "start"),
    Iteration(
        1, np.float64(-6.25), -7.0, 1e-9, 2e-9, 0.1, 0.99, 0.002, "path", {"potential": np.float64(3.5)}
    ),
]


@pytest.mark.parametrize("name", ["trace-v1.csv", "trace-v1.jsonl"])
def test_version_1_is_written(tmp_path, name):
    write_trace(str(tmp_path / name), ITERATIONS)
    assert (tmp_path / name).read_text() == (Path(__file__).parent / "data" / name).read_text()
