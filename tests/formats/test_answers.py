import json
import random
from pathlib import Path

import pytest

from ipmcli import write_solution
from ipmcli.driver.verify import verify
from ipmcli.formats import SOLUTION_FORMATS
from readers import InputError
from tests.formats import samples

VERSION_1 = Path(__file__).parent / "data" / "mill-version-1.json"  # released: never edit or regenerate it
MILL = samples.mill()[0]


def sample_text(tmp_path, format):
    origin = {"csdp": "sdpa", "sdpa": "sdpa", "cblib": "cbf"}.get(format)
    problem, solution = samples.eigenvalue(origin) if origin else samples.mill()
    write_solution(problem, solution, tmp_path / "good", format)
    return problem, (tmp_path / "good").read_text()


def verify_text(tmp_path, problem, text, **options):
    (tmp_path / "answer").write_text(text)
    return verify(problem, tmp_path / "answer", **options)


def test_version_1_still_opens():
    verdict = verify(MILL, VERSION_1)
    assert (verdict.proved, verdict.passed, verdict.objective) == ("optimal", True, 26)


def test_every_field_of_version_1_is_still_written(tmp_path):
    assert json.loads(sample_text(tmp_path, "json")[1]).items() >= json.loads(VERSION_1.read_text()).items()


def test_json_is_matched_by_name_and_may_be_minimal(tmp_path):
    record = {"format": "ipm-solution", "version": 1, "column_names": ["rye", "oats"], "x": [4, 2], "new": 1}
    assert verify_text(tmp_path, MILL, json.dumps(record)).objective == 26


@pytest.mark.parametrize(
    "text", ["rye 6\n", "=obj= 30\nrye 0.6D+01\noats 0", "# Objective value = 30\n\noats\t0\r\nrye 6\r\n"]
)
def test_name_and_value_files(tmp_path, text):
    verdict = verify_text(tmp_path, MILL, text)
    assert (verdict.proved, verdict.objective, verdict.notes) == ("feasible", 30, ())


def test_names_that_look_like_numbers_or_comments(tmp_path):
    problem = samples.linear([1, 10], [], [], [], column_names=["1", "#2"])
    assert verify_text(tmp_path, problem, "1 3\n#2 4\n").objective == 43


@pytest.mark.parametrize("format", SOLUTION_FORMATS)
def test_files_saved_by_a_windows_editor(tmp_path, format):
    problem, text = sample_text(tmp_path, format)
    (tmp_path / "answer").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    assert verify(problem, tmp_path / "answer").passed


@pytest.mark.parametrize(
    ("format", "old", "new", "line", "cause"),
    [
        ("json", '"version": 1', '"version": 2', None, "newer release"),
        ("json", '"version": 1', '"version": true', None, "whole number"),
        ("json", "ipm-solution", "other", None, "lacks"),
        ("json", "[2.0, 4.0]", "[2.0]", None, "the file has 1, but the model has 2"),
        ("json", "[2.0, 4.0]", '[2.0, "4"]', None, "list of numbers"),
        ("json", "[2.0, 4.0]", "[2.0, 4.0", 16, "not valid JSON"),
        ("json", '"rye"', '"oats"', None, "'oats' is given twice"),
        ("highs", "rye 4.0", "rice 4.0", 9, "column 'rice' is not in the model"),
        ("highs", "rye 4.0", "rye 4,0", 9, "decimal comma"),
        ("highs", "rye 4.0", "rye 4_0", 9, "expected a number"),
        ("highs", "rye 4.0", "rye 4.0\nrice 1", 10, "more columns"),
        ("highs", "# Columns 2", "# Columns 3", 7, "the file has 3, but the model has 2"),
        ("highs", "# Rows 2", "# Rows 0", 10, "the file has 0, but the model has 2"),
        ("glpk", "j 2 4.0 0.0\n", "", None, "no line for column 2"),
        ("glpk", "j 2", "j 1", 6, "column 1 is given twice"),
        ("glpk", "i 2", "i 0", 4, "row 0 is out of range"),
        ("glpk", "ipt 2", "ipt 4", 2, "rows: the file has 4"),
        ("miplib", "rye", "oats", 3, "given twice"),
        ("miplib", "rye 4.0", "rye", 3, "a name and a value"),
        ("csdp", "3.0\n", "3.0 1.0\n", 1, "variables: the file has 2"),
        ("csdp", "2 1 1 2", "3 1 1 2", 6, "1 or 2"),
        ("csdp", "2 1 1 2", "\n2 2 1 2", 7, "no such block"),
        ("csdp", "2 1 1 2", "2 1 1 3", 6, "outside its block"),
        ("csdp", "2 1 2 2", "2 1 2 1", 6, "given again"),
        ("csdp", "2 1 1 2 0.5", "2 1 1 0.5", 6, "expected 'matrix block"),
        ("sdpa", "{0.5,0.5 }   }", "{0.5 }   }", 14, "yMat: the file has 3"),
        ("sdpa", "{0.5,0.5 }   }", "{0.5,x }   }", 17, "expected a number"),
        ("sdpa", "yMat", "zMat", None, "no 'yMat ='"),
        ("cblib", "3.0", "3.0\n1.0", 1, "PRIMVAR: the file has 2"),
        ("cblib", "3.0", "three", 2, "expected a number"),
        ("cblib", "DUALPSDVAR", "PRIMVAR", 4, "given twice"),
    ],
)
def test_faults_name_the_file_the_line_and_the_cause(tmp_path, format, old, new, line, cause):
    problem, text = sample_text(tmp_path, format)
    with pytest.raises(InputError, match=cause) as caught:
        verify_text(tmp_path, problem, text.replace(old, new, 1))
    assert (caught.value.file, caught.value.line) == (str(tmp_path / "answer"), line)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("Dear reader,\n", "not a solution in a known format"),
        ("NAME m\nROWS\n N cost\n", "a model, not a solution"),
        ("1.0 2.0\n2 1 1 1 1.0\n", "the model is not an SDPA file"),
        ('{"x":' * 100_000, "nested too deeply"),
    ],
    ids=lambda value: value[:20],
)
def test_files_that_are_no_solution_of_the_model(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        verify_text(tmp_path, MILL, text)


@pytest.mark.parametrize("format", SOLUTION_FORMATS)
def test_damage_gives_an_input_error_or_a_true_verdict(tmp_path, format):
    problem, text = sample_text(tmp_path, format)
    optimum, rng = 26 if problem.format == "mps" else 3, random.Random(format)
    insertions = ["", "\n", " ", "-", "0", "9" * 30, "e999", "nan", "{", "}", "#", '"', "é", "null", "[]"]
    for trial in range(120):
        start = rng.randrange(len(text))
        rest = rng.choice(insertions) + text[start + rng.randrange(4) :] if trial % 4 else ""
        try:
            verdict = verify_text(
                tmp_path, problem, text[:start] + rest, format=format if trial % 3 else None
            )
        except InputError as error:
            assert error.file
        else:
            assert verdict.proved in ("feasible", "nothing") or verdict.objective == pytest.approx(optimum)
