from ipmcli.cli.display.iteration_table import IterationTable
from ipmcli.model.solution import Iteration


def shown(iterations, width=80):
    lines = []
    table = IterationTable(lambda cells: lines.append(" ".join(text for text, _ in cells)), width, 1e-8)
    for iteration in iterations:
        table.add(iteration)
    table.finish()
    assert max(map(len, lines)) <= width
    return lines


def row(number, value=1.5, seconds=0.0, **more):
    return Iteration(number, value, value, value, value, value, value, seconds, **more)


def test_columns_line_up_whatever_the_values():
    lines = shown(
        [row(n, v) for n, v in enumerate([None, 0.0, -1.5e-300, 1e300, float("nan"), -float("inf"), 2e-5])]
    )
    assert " ".join(lines[0].split()) == "iter objective dual objective primal dual gap step seconds"
    assert len(lines) == 8
    assert [len(line) for line in lines[:3]] == [len(lines[0])] * 3
    assert lines[-1].split()[-2] == "2e-05"


def test_a_methods_own_columns_displace_the_empty_ones():
    own = {"potential": -12.5, "lower bound": 3.0, "decrement": 0.1}
    phase, heading, line = shown([Iteration(0, 4.0, None, None, None, 1.0, None, 0.0, "centre", own)])
    assert phase == "phase: centre"
    assert " ".join(heading.split()) == "iter objective gap seconds potential lower bound decrement"
    assert " ".join(line.split()) == "0 4.00000000e+00 1.0e+00 0.00 -1.2500e+01 3.0000e+00 1.0000e-01"


def test_phases_that_take_turns_get_a_column():
    lines = shown(row(n, phase=("predict", "correct")[n % 2]) for n in range(6))
    assert [line.split()[1] for line in lines[-5:]] == ["phase", "predict", "correct", "predict", "correct"]


def test_long_runs_thin_out_but_keep_phase_changes_slow_rows_and_the_end():
    lines = shown(
        row(n, seconds=5.0 * (n >= 7001), phase="path" if n >= 4321 else "init") for n in range(12346)
    )
    numbers = [int(line.split()[0]) for line in lines if line.split()[0].isdigit()]
    assert len(numbers) < 400 and numbers == sorted(set(numbers))
    assert {199, 4321, 7001, 12345} <= set(numbers)


def test_a_narrow_terminal_keeps_the_objective():
    assert shown([row(0)], width=24)[0].split() == ["iter", "objective"]


def test_a_rise_in_precision_is_shown_and_tiny_errors_fit():
    lines = shown([row(0), row(1, 1.5e-30, phase="128 bits"), row(2, 1.5e-300, phase="1088 bits")])
    assert [lines[2], lines[4]] == ["precision: 128 bits", "precision: 1088 bits"]
    assert lines[5].split()[3:6] == ["1.5e-300"] * 3 and len(lines[5]) == len(lines[0])
