"""The answer as CSV, also after a spreadsheet has saved it."""

import csv
import io
from dataclasses import replace

import pytest

import ipmcli
from readers import InputError
from tests.cli.support import ROOT, invoke, saved_rows
from tests.formats import samples

PROBLEM = samples.linear([3, 5], [[1, 1], [1, 0]], [6.5, -samples.INF], [samples.INF, 2.25])
PROBLEM = replace(PROBLEM, column_names=["oats; rolled", "007"], row_names=["-need", "silo,1"])


def resaved(tmp_path, change=lambda rows: rows, mark=".", above="", encoding="utf-8", **dialect):
    ipmcli.write_solution(PROBLEM, samples.answer(PROBLEM, [2.25, 4.25], [5, -2]), path := tmp_path / "a.csv")
    rows = [[cell.replace(".", mark) for cell in row] for row in csv.reader(path.read_text().splitlines())]
    csv.writer(text := io.StringIO(), **dialect).writerows(change(rows))
    path.write_bytes((above + text.getvalue()).encode(encoding))
    return path


@pytest.mark.parametrize(
    "how",
    [
        {"delimiter": ";", "mark": ",", "encoding": "utf-8-sig"},
        {"delimiter": "\t", "encoding": "utf-16"},
        {"delimiter": "\t", "mark": ",", "encoding": "utf-16"},
        {"mark": ",", "quoting": csv.QUOTE_ALL},
        {"delimiter": ";", "above": "sep=;\r\nPlan for May;;\r\n;;\r\n"},
        {"change": lambda rows: [[*row[::-1], "remark", ""] for row in rows] + [[""] * 10]},
        {"change": lambda rows: [[cell.title() for cell in rows[0]], *rows[:0:-1]]},
        {"change": lambda rows: [[cell.lstrip("'").replace("007", "7") for cell in row] for row in rows]},
    ],
)
def test_as_spreadsheets_save_it(tmp_path, how):
    verdict = ipmcli.verify(PROBLEM, resaved(tmp_path, **how))
    assert (verdict.solution_format, verdict.proved, verdict.passed) == ("csv", "optimal", True)
    assert verdict.objective == 28


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("4,25", "4.250", "line 3: '2,25' has a comma, but '4.250' on line 4 has a point"),
        ("4,25", "4,250,000", "line 4: '4,250,000' has a decimal comma or a thousands separator"),
        ("4,25", "25 Apr", "line 4: expected a number"),
        ("007", "8", "line 4: column '8' is not in the model"),
        ("slack", "value", "line 2: the heading must have one cell 'value'"),
        ("row", "line", "line 5: expected the kind"),
    ],
)
def test_what_cannot_be_read_names_its_line(tmp_path, old, new, cause):
    path = resaved(tmp_path, delimiter=";", mark=",", above="sep=;\n")
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=cause):
        ipmcli.verify(PROBLEM, path)


def test_ranges_are_saved_or_their_loss_is_told(tmp_path):
    garden = ROOT / "instances" / "garden.lp"
    assert "ranges" not in invoke("solve", garden, "--ranging", "-o", tmp_path / "r.csv").stderr
    rows = {row["name"]: row for row in saved_rows(tmp_path / "r.csv")}
    beans = [float(rows["beans"][title] or "nan") for title in ("cost_from", "cost_to", "lower_to")]
    assert (
        beans == pytest.approx([20, 50, 6]) and rows["beans"]["lower_from"] == rows["water"]["cost_to"] == ""
    )
    assert float(rows["water"]["upper_from"]) < 42 < float(rows["water"]["upper_to"])
    assert invoke("verify", garden, tmp_path / "r.csv").exit_code == 0
    assert "no place for ranges" in invoke("solve", garden, "--ranging", "-o", tmp_path / "r.sol").stderr
