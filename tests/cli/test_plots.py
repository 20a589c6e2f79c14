import pytest

from ipmcli.cli.display import plots
from ipmcli.model.solution import Iteration

pytest.importorskip("matplotlib")


def test_a_profile_rises_by_one_model_at_each_ratio():
    first, second = plots.performance_profile({"a": [4.0, 1.0], "b": []}, models=4).axes[0].lines
    assert first.get_xydata().tolist() == [[1, 0], [1, 25], [4, 50], [6, 50]]
    assert second.get_xydata().tolist() == [[1, 0], [6, 0]]


def test_convergence_has_a_panel_for_each_quantity():
    iterations = [
        Iteration(n, 1.0, None, 10.0**-n, None, 0.0, None, 0.0, "", {"potential": -n}) for n in range(3)
    ]
    errors, _, potential = plots.convergence(iterations, "model", 1e-8).axes
    assert list(errors.lines[0].get_ydata()) == [1, 0.1, 0.01]
    assert list(potential.lines[0].get_ydata()) == [0, -1, -2]


def test_convergence_marks_each_rise_in_precision(tmp_path):
    phases = ["", "128 bits", "128 bits", "1088 bits"]
    iterations = [Iteration(n, 1.0, 1.0, *[1e-100**n] * 3, 1.0, 0.0, phase) for n, phase in enumerate(phases)]
    plots.save(figure := plots.convergence(iterations, "model", 1e-300), str(tmp_path / "a.svg"))
    errors = figure.axes[0]
    assert [(text.xy[0], text.get_text()) for text in errors.texts] == [(1, "128 bits"), (3, "1088 bits")]
    assert 0 < errors.get_ylim()[0] <= 1e-300
