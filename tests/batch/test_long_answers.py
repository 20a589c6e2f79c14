"""Objectives with more digits than a double, in references and in result tables."""

import json
from contextlib import closing
from decimal import Decimal, localcontext

import pytest

from ipmcli.batch.answers import read_answers
from ipmcli.batch.results import ResultsFile, Row, read_rows
from ipmcli.batch.scoring import score
from ipmcli.batch.tasks import Settings
from ipmcli.model.options import Options
from tests.cli.support import invoke, write

with localcontext(prec=50):
    ROOT = -Decimal(5).sqrt()
    OFF = {digit: ROOT + Decimal(10) ** (1 - digit) for digit in (5, 10, 20, 26, 32)}


def row(value, tol=1e-30, status="optimal", **more):
    precise = value if isinstance(value, Decimal) else None
    options = Settings(Options(tol=tol)).text()
    return Row("m", status, "", float(value), seconds=1.0, options=options, precise_objective=precise, **more)


def save(path, *rows):
    with closing(ResultsFile(str(path), resume=False)) as file:
        file.start(rows)
    return str(path)


@pytest.mark.parametrize(
    ("text", "right", "false"),
    [
        (f"name,objective\nm,{ROOT}\n", 32, 26),
        (f"name;objective\nm;{str(ROOT).replace('.', ',')}\n", 32, 26),
        (f'{{"name": "m", "objective": {ROOT}}}\n', 32, 26),
        (f"=opt= m {ROOT}\n", 32, 26),
        (f"name,objective\nm,{ROOT:.22f}\n", 26, 20),
        (f"name,objective,digits\nm,{ROOT},15\n", 20, 10),
        (f"name,objective,tolerance\nm,{ROOT},1e-22\n", 26, 20),
        ("name,objective\nm,-2.236068\n", 10, 5),
        (f"name,objective\nm,{-2.23606798:.18e}\n", 10, 5),
    ],
)
def test_a_reference_counts_with_the_digits_that_it_has(tmp_path, text, right, false):
    known = write(tmp_path / "known.txt", text)
    (reference,) = read_answers(str(known), pytest.fail)
    for digit, verdict, code in ((right, "right", 0), (false, "false", 6)):
        assert row(OFF[digit]).scored(reference).verdict == verdict
        ours = save(tmp_path / f"{digit}.csv", row(OFF[digit]))
        assert invoke("compare", ours, "--reference", known).exit_code == code
        theirs = write(tmp_path / "theirs.csv", f"name,objective\nm,{OFF[digit]}\n")
        assert invoke("compare", theirs, "--reference", known, "--tol", "1e-30").exit_code == code


def test_an_answer_is_held_to_what_it_was_asked_for(tmp_path):
    (reference,) = read_answers(str(write(tmp_path / "k.csv", f"name,objective\nm,{ROOT}\n")), pytest.fail)
    assert score(row(float(OFF[10]), tol=1e-8).answer, reference) == "right"
    assert score(row(OFF[20], tol=1e-20).answer, reference) == "right"
    assert score(row(float(ROOT), status="time_limit").answer, reference) == "unsolved"
    assert score(row(float(ROOT), solver="sdpa-gmp").answer, reference) == "right"


def test_a_bound_refutes_only_a_higher_optimum(tmp_path):
    known = write(tmp_path / "k.csv", f"name,objective,at_most\nm,,{OFF[26]}\n")
    (reference,) = read_answers(str(known), pytest.fail)
    assert score(row(ROOT).answer, reference) == "unscored"
    assert score(row(OFF[20]).answer, reference) == "false"
    assert score(row(OFF[20], status="inaccurate").answer, reference) == "unsolved"


def test_two_long_runs_disagree_in_the_digits_that_both_have(tmp_path):
    first, off = save(tmp_path / "a.csv", row(ROOT)), save(tmp_path / "b.jsonl", row(OFF[20]))
    run = invoke("compare", first, off)
    assert run.exit_code == 6 and str(OFF[20]) in run.stdout
    assert invoke("compare", first, off, "--tol", "1e-9").exit_code == 0
    for name, other in (("c.csv", row(OFF[20], tol=1e-18)), ("d.csv", row(float(OFF[10]), tol=1e-8))):
        path = save(tmp_path / name, other)
        assert invoke("compare", first, path).exit_code == invoke("compare", path, first).exit_code == 0


@pytest.mark.parametrize("suffix", [".csv", ".jsonl"])
def test_the_column_comes_and_goes_and_no_digit_is_lost(tmp_path, suffix):
    short, long = row(1.5, tol=1e-8), row(ROOT)
    path = save(tmp_path / f"r{suffix}", short)
    for old, new, columns in ((short, long, ["precise_objective"]), (long, short, [])):
        with closing(ResultsFile(path, resume=True)) as file:
            file.start([], [old], columns)
            file.add(new)
        assert read_rows(path) == [new]
    assert read_rows(file.archive_path) == [short, long]
    if suffix == ".jsonl":
        with open(file.archive_path) as archive:
            assert [json.loads(line).get("precise_objective") for line in archive] == [None, str(ROOT)]
