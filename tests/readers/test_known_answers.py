"""Whole files, read and solved: the bundled models, and the shared cases where they are at hand."""

import csv
import re

import pytest

import ipmcli
import readers
from tests.readers.samples import INSTANCES, ROOT


def answers(table):
    rows = csv.DictReader(table.read_text().splitlines()) if table.exists() else ()
    return [pytest.param(table.parent / row["file"], row, id=row["file"]) for row in rows]


BUNDLED = answers(ROOT / "instances" / "reference.csv")
CASES = answers(ROOT.parent / "shared" / "cases" / "expected.csv")


def assert_answer(solution, status, row):
    assert solution.status == status
    if row["objective"]:
        tolerance = float(row.get("tolerance", 1e-6))
        assert solution.objective == pytest.approx(float(row["objective"]), rel=tolerance, abs=tolerance)


def test_every_bundled_model_has_an_answer():
    assert sorted(param.values[0] for param in BUNDLED) == INSTANCES


@pytest.mark.parametrize(("path", "row"), BUNDLED)
def test_bundled_model(path, row):
    problem = readers.read(path)
    assert not problem.warnings
    assert_answer(ipmcli.solve(problem), row["status"], row)


@pytest.mark.parametrize(("path", "row"), CASES)
def test_shared_case(path, row):
    if row["status"] == "error":
        with pytest.raises(readers.InputError) as caught:
            ipmcli.solve(readers.read(path))
        if line := re.match(r"line (\d+)", row["note"]):
            assert caught.value.line == int(line[1])
    elif row["status"] == "integer":
        with pytest.raises(readers.InputError, match="--relax"):
            ipmcli.solve(readers.read(path))
        assert_answer(ipmcli.solve(readers.read(path), relax=True), "optimal", row)
    else:
        assert_answer(ipmcli.solve(readers.read(path)), row["status"], row)
