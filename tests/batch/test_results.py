import os
from contextlib import closing
from pathlib import Path

import psutil
import pytest

from ipmcli.batch.answers import read_answers
from ipmcli.batch.results import ResultsFile, Row, read_rows
from ipmcli.batch.scoring import Outcome
from ipmcli.batch.tasks import Settings
from ipmcli.model.options import Options
from readers import InputError
from tests.cli.support import saved_rows, write

DATA = Path(__file__).parent / "data"
VERSION_1 = [
    Row(
        "lp/farm.mps",
        "optimal",
        "right",
        -1464.75,
        -1464.7500001,
        -1464.75,
        1e-11,
        2e-12,
        3e-10,
        8,
        1.125,
        0.002,
        61.5,
        2,
        "",
        "models/lp/farm.mps",
        "sha256:0123456789abcdef",
        '{"tol": 1e-08}',
        "0.1.0",
        1,
    ),
    Row(
        "=cut.mps",
        "error",
        "unsolved",
        message='line 3: unknown row "a, b"',
        file="models/=cut.mps",
        version="0.1.0",
        schema=1,
    ),
]


def save(path, rows):
    with closing(ResultsFile(str(path), resume=False)) as file:
        file.start([])
        for row in rows:
            file.add(row)
    return str(path)


@pytest.mark.parametrize("suffix", [".csv", ".jsonl"])
def test_version_1_is_read_and_written(tmp_path, suffix):
    stored = DATA / f"results-v1{suffix}"
    assert read_rows(str(stored)) == VERSION_1
    assert read_answers(str(stored), pytest.fail) == [
        Outcome("lp/farm.mps", "optimal", -1464.75, 1.125),
        Outcome("=cut.mps", "error"),
    ]
    assert Path(save(tmp_path / f"new{suffix}", VERSION_1)).read_text() == stored.read_text()


def test_names_never_become_formulas_and_read_back(tmp_path):
    names = ["=1+1", "+a", "-a", "@a", "'=a", "'a", " =a", 'a,"b";c', "#a", "name", "ü"]
    path = save(tmp_path / "r.csv", [Row(name, "optimal", objective=-1.5, message=name) for name in names])
    for cells in saved_rows(Path(path)):
        assert not cells["name"].startswith(tuple("=+-@ ")) and not cells["message"].startswith(
            tuple("=+-@ ")
        )
        assert cells["objective"] == "-1.5"
    assert [row.name for row in read_rows(path)] == names


@pytest.mark.parametrize("suffix", [".csv", ".jsonl"])
def test_a_file_cut_anywhere_gives_its_whole_rows(tmp_path, suffix):
    text = (DATA / f"results-v1{suffix}").read_text()
    for length in range(0, len(text), 7):
        rows = read_rows(str(write(tmp_path / "cut", text[:length])))
        assert rows == VERSION_1[: max(0, text[:length].count("\n") - (suffix == ".csv"))]


@pytest.mark.parametrize(
    "text", ["name,objective\na,1\n", "notes", "notes\nmore\n", '{"name": "a", "status": "optimal"}\n']
)
@pytest.mark.parametrize("resume", [False, True])
def test_someone_elses_file_is_left_alone(tmp_path, text, resume):
    path = write(tmp_path / "r.csv", text)
    with pytest.raises(InputError):
        ResultsFile(str(path), resume)
    assert path.read_text() == text


def test_two_runs_cannot_share_a_file(tmp_path):
    with closing(ResultsFile(str(tmp_path / "r.csv"), resume=False)) as first:
        first.start([])
        with pytest.raises(InputError, match="another batch"):
            ResultsFile(first.path, resume=True)


def test_options_that_a_row_predates_count_as_defaults():
    assert Settings(Options()).made(VERSION_1[0])
    assert not Settings(Options(tol=1e-6)).made(VERSION_1[0])
    assert not Settings(Options(), memory_limit=100).made(VERSION_1[0])
    assert not Settings(Options()).made(Row("a", "optimal", options='{"time_limit": 5}'))


def test_an_open_file_is_never_replaced(tmp_path, monkeypatch):
    def replace_as_windows_does(source, target, replace=os.replace):
        assert target not in [file.path for file in psutil.Process().open_files()]
        replace(source, target)

    monkeypatch.setattr(os, "replace", replace_as_windows_does)
    with closing(ResultsFile(save(tmp_path / "r.csv", VERSION_1), resume=True)) as file:
        file.start(file.rows[1:], file.rows[:1])
        file.add(VERSION_1[0])
    assert read_rows(file.path) == VERSION_1[::-1]


def test_a_header_of_any_length_is_read_whole(tmp_path):
    rows = [Row(name, "optimal", matched={f"value:{name}{k}": k / 3 for k in range(1500)}) for name in "xX"]
    assert read_rows(save(tmp_path / "r.csv", rows)) == rows
