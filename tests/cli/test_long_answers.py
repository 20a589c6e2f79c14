"""What the screen and the JSON line make of an answer with more digits than a double holds."""

import io
import json
from dataclasses import replace
from decimal import Context, Decimal
from fractions import Fraction

import pytest
from rich.console import Console

import ipmcli
from ipmcli.cli.display import screen
from ipmcli.model.solution import Errors
from ipmcli.model.views.answer_table import rounded_to
from tests.cli.support import ROOT, invoke, write
from tests.cli.test_show import lines_of
from tests.formats.samples import answer

MODEL = "min\n a + b\nst\n need: 3 a + b >= 1\n cap: 0.1 a <= 0.7\nend\n"
THIRD = Context(120).divide(1, 3)


@pytest.fixture
def model(tmp_path, monkeypatch):
    """Its solve gives 100 good digits."""

    def solve(problem, **options):
        precise = ipmcli.Precise(Context(100).plus(THIRD), (THIRD, Decimal("1e-101")), (THIRD, Decimal(0)))
        doubles = answer(problem, [1 / 3, 0], [1 / 3, 0])
        return replace(doubles, precise=precise, errors=Errors(1e-102, 1e-102, 2e-101))

    monkeypatch.setattr(ipmcli, "solve", solve)
    return write(tmp_path / "m.lp", MODEL)


def test_the_screen_and_the_tables_have_the_digits(model):
    lines = lines_of(invoke("solve", model, "--tol", "1e-100", "--show").stdout)
    assert lines["Objective"] == ["0." + "3" * 100]
    assert lines["a"] == ["0." + "3" * 99, "0", "inf", "0." + "3" * 99, "0"]
    assert lines["b"] == ["0", "0", "inf", "0", "0." + "6" * 98 + "7", "lower"]
    assert lines["cap"] == ["0.0" + "3" * 98, "-inf", "0.7", "0." + "6" * 98 + "7", "0"]


@pytest.mark.parametrize("width", [40, 200])
def test_a_terminal_does_not_break_the_objective(model, monkeypatch, width):
    console = Console(file=io.StringIO(), width=width)
    monkeypatch.setattr(screen, "_terminal_console", lambda stderr: console)
    invoke("solve", model, "--tol", "1e-100", "-q")
    assert lines_of(console.file.getvalue())["Objective"] == ["0." + "3" * 100]


@pytest.mark.parametrize("tol", ["1e-8", "1e-100", "1e-310"])
def test_the_json_line_has_them_as_a_string(model, tol):
    line = json.loads(invoke("solve", model, "--tol", tol, "--json").stdout)
    assert (line["precise_objective"], line["objective"]) == ("0." + "3" * 100, 1 / 3)


def test_an_answer_in_doubles_has_no_such_field(tmp_path):
    assert "precise_objective" not in invoke("solve", write(tmp_path / "m.lp", MODEL), "--json").stdout


def test_rationals_are_rounded_to_their_errors():
    shown = [rounded_to(Fraction(-12345678, 10**4), error) for error in (1e-300, 6e-3, 30, 1e9)]
    assert shown == ["-1234.5678", "-1234.6", "-1.2e+3", "0"]


@pytest.mark.parametrize(
    ("name", "format"),
    [
        *(("garden.lp", format) for format in ("json", "csv", "highs", "glpk", "miplib")),
        *(("pentagon.dat-s", format) for format in ("csdp", "sdpa")),
        ("pentagon.cbf", "cblib"),
    ],
)
def test_every_format_passes_verify_at_the_tolerance_of_the_solve(tmp_path, name, format):
    model, path, square = ROOT / "instances" / name, tmp_path / "a", 480**2 if "garden" in name else 5
    if format == "cblib":
        ipmcli.write_model(ipmcli.read(model.with_suffix(".dat-s")), model := tmp_path / name)
    flags = "--tol", "1e-30", "--json"
    solved = invoke("solve", model, "-o", path, "--solution-format", format, *flags)
    verified = invoke("verify", model, path, *flags)
    for done in (solved, verified):
        objective = Fraction(json.loads(done.stdout)["precise_objective"])
        assert done.exit_code == 0 and abs(objective**2 / square - 1) < 1e-28
    digits = json.loads(verified.stdout)["precise_objective"]
    assert lines_of(invoke("verify", model, path, "--tol", "1e-30").stdout)["Objective"] == [digits]
