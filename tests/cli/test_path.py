import json

import numpy as np
import pytest

import ipmcli
from ipmcli.analysis.central_path import dikin_shape, follow_own_path
from ipmcli.analysis.own_region import OwnRegion
from ipmcli.analysis.projection import projection
from tests.cli.support import BEYOND_DOUBLES, ROOT, diet, invoke, write

GARDEN = ROOT / "instances" / "garden.lp"


@pytest.mark.parametrize(
    "name",
    [
        "garden.lp",
        "bakery.mps",
        "portfolio.qps",
        "pentagon.dat-s",
        "depot.cbf",
        "spending.cbf",
        "loaded_die.cbf",
    ],
)
def test_t_times_the_gap_is_nu(name):
    record = json.loads(invoke("path", ROOT / "instances" / name, "--json").stdout)
    assert [p["t"] * p["gap"] for p in record["points"]] == pytest.approx(
        [record["nu"]] * len(record["points"]), rel=1e-6
    )
    optimum = ipmcli.solve(ipmcli.read(ROOT / "instances" / name)).objective
    assert record["points"][-1]["objective"] == pytest.approx(optimum, rel=2e-6, abs=2e-6)


def test_the_path_and_its_ellipsoids_are_those_of_the_model_as_written():
    A, b = np.array([[1, 1], [2, 5], [3, 1], [-1, 0], [0, -1]]), np.array([12, 42, 30, 0, 0])
    own, points = OwnRegion(ipmcli.read(GARDEN), False, None), []
    follow_own_path(own, 10.0, 1e-3, points.append)
    for point in points:
        scaled = A / (b - A @ point.x)[:, None]
        assert scaled.sum(axis=0) == pytest.approx(point.t * np.array([30, 50]), rel=1e-6)
        assert scaled.sum(axis=0) != pytest.approx(1.01 * point.t * np.array([30, 50]), rel=1e-3)
        assert dikin_shape(own, point.inner, (0, 1)) == pytest.approx(np.linalg.inv(scaled.T @ scaled))


def test_the_projection_has_the_regions_area():
    corners, _ = projection(ipmcli.read(GARDEN), (0, 1), np.ones((1, 2)))
    x, y = corners.T
    assert (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2 == pytest.approx(58.2, rel=1e-4)


@pytest.mark.parametrize(
    ("text", "status", "code"),
    [
        (diet(need=6, budget=5), "empty", 3),
        (diet(need=5, budget=5), "no_interior", 3),
        ("Maximize\n x\nSubject To\n x - y <= 1\nEnd\n", "unbounded", 4),
        ("Minimize\n x\nSubject To\n x + y >= 1\nEnd\n", "no_path", 5),
    ],
)
def test_models_without_a_path(tmp_path, text, status, code):
    run = invoke("path", write(tmp_path / "model", text), "--json")
    assert (json.loads(run.stdout)["status"], run.exit_code) == (status, code)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("command", "text"), [("path", "min\n 1e300 x\nst\n x >= 1e15\nend\n"), ("center", BEYOND_DOUBLES)]
)
def test_an_overflow_is_a_status(tmp_path, command, text):
    record = json.loads(invoke(command, write(tmp_path / "m.lp", text), "--json").stdout)
    assert record["status"] == "numerical_error" and "overflow" in record["reason"]


def test_the_plot(tmp_path):
    pytest.importorskip("matplotlib")
    model, plot = ROOT / "instances" / "bakery.mps", tmp_path / "path.svg"
    names = ipmcli.read(model).column_names
    flags = "--variables", names[2], names[0], "--algorithm", "karmarkar"
    assert invoke("path", model, "--plot", plot, *flags).exit_code == 0
    for label in ("Dikin ellipsoids", "karmarkar", "projected", names[2]):
        assert label in plot.read_text()
    assert "no variable named 'u'" in invoke("path", model, "--plot", plot, "--variables", "u", "v").stderr
    assert "must end in .png" in invoke("path", model, "--plot", "").stderr


def test_a_gap_below_rounding_is_not_called_centred():
    result = invoke("path", ROOT / "instances" / "garden.lp", "--tol", 1e-300)
    assert (result.exit_code, "lost in the rounding" in result.output) == (5, True)
