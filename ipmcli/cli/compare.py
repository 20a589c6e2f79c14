"""`ipm compare`."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ipmcli.batch.scoring import DEFAULT_TOLERANCE, SHIFT, Outcome, Score
from ipmcli.cli.base import PATH, Command, Exit, json_option
from ipmcli.cli.display.printing import count, print_json, safe, warn
from ipmcli.cli.display.screen import Screen, shorten
from ipmcli.cli.display.wide_table import show_table

if TYPE_CHECKING:
    from ipmcli.batch.comparison import Comparison

EXTREMES = 3  # wins, and losses, shown for each pair of runs
_SHORT = {"primal_infeasible": "infeasible", "dual_infeasible": "unbounded"}  # so that two runs fit a line


@click.command(
    "compare",
    cls=Command,
    examples=[
        "ipm compare new.csv old.csv",
        "ipm compare ipm.csv other.csv --reference answers.csv --plot profile.png",
    ],
)
@click.argument("files", metavar="RESULTS...", nargs=-1, required=True, type=PATH)
@click.option("--reference", type=PATH, help="Known answers: CSV, MIPLIB .solu, or earlier results.")
@click.option(
    "--tol",
    type=click.FloatRange(0, 1),
    metavar="TOL",
    show_default=f"{DEFAULT_TOLERANCE:g}, or what a long solve asked for",
    help="How far objectives may differ, relatively, where a row sets no tolerance.",
)
@click.option("--plot", type=PATH, help="Draw performance profiles as .png, .svg or .pdf.")
@json_option
def command(
    files: tuple[str, ...], reference: str | None, tol: float | None, plot: str | None, as_json: bool
) -> Exit:
    """Compare the first run with the others.

    Each of the RESULTS is a file from `ipm batch`, or any solver's table with the columns name, status,
    objective and seconds. Exits 6 if the runs contradict each other or the reference, and 0 otherwise.
    """
    if tol is not None and math.isnan(tol):  # which FloatRange lets through
        raise click.UsageError("--tol must be a number")

    from ipmcli.batch.answers import read_answers
    from ipmcli.batch.comparison import Comparison
    from ipmcli.cli.display import plots

    if plot is not None:
        plots.check_plot_path(plot)
    runs = {label: read_answers(file, warn, tol) for label, file in zip(_labels(files), files, strict=True)}
    comparison = Comparison(runs, None if reference is None else read_answers(reference, warn, tol))
    for warning in comparison.warnings():
        warn(warning)
    if plot is not None:
        plots.save(plots.performance_profile(comparison.performance_ratios(), len(comparison.models)), plot)
    if as_json:
        print_json(_record(comparison))
    else:
        _show_models(comparison)
        _show(comparison)
    return Exit.OK if comparison.holds else Exit.CHECK_FAILED


def _labels(files: Sequence[str]) -> list[str]:
    """The shortest names that tell the runs apart."""
    for labels in ([Path(file).stem for file in files], [os.path.basename(file) for file in files], files):
        if len(set(map(safe, labels))) == len(files):
            return [safe(label) for label in labels]
    return [f"{safe(file)} ({number})" for number, file in enumerate(files, start=1)]


def _record(comparison: Comparison) -> dict[str, Any]:
    first, *others = comparison.answers
    races = []
    for other in others:
        race = comparison.race(first, other)
        wins, losses = race.extremes(EXTREMES)
        ratios = {"models": len(race.times), "mean_ratio": race.mean_ratio, "total_ratio": race.total_ratio}
        races.append({"run": first, "against": other, **ratios, "wins": wins, "losses": losses})
    return {
        "status": "passed" if comparison.holds else "failed",
        "runs": [
            {"run": label, "solved": len(solved), **asdict(comparison.tally(label))}
            for label, solved in comparison.solved.items()
        ],
        "disagreements": comparison.disagreements,
        "ratios": races,
        "by_model": {
            model: {
                label: {
                    name: getattr(answers[model], name)
                    for name in ("status", "objective", "iterations", "seconds")
                }
                | {"verdict": comparison.verdicts[label][model]}
                for label, answers in comparison.answers.items()
                if model in answers
            }
            for model in comparison.models
        },
        **(comparison.references.report() if comparison.references else {}),
    }


def _show_models(comparison: Comparison) -> None:
    def cells(label: str, model: str) -> tuple[str, str, str]:
        if (answer := comparison.answers[label].get(model)) is None:
            return "-", "-", "-"
        has_optimum = answer.status == "optimal" and answer.objective is not None
        status = shorten(_SHORT.get(answer.status, answer.status), 15)
        outcome = f"{answer.objective:.8g}" if has_optimum else status
        mark = "false " * (comparison.verdicts[label][model] is Score.FALSE)
        return mark + outcome, _figure(answer.iterations, 0), _figure(answer.seconds, 3)

    models, groups = sorted(comparison.models), []
    for label in comparison.answers:
        headings = (shorten(label, 15), "", ""), ("result", "iter", "seconds")
        groups.append([*zip(*headings, *(cells(label, model) for model in models), strict=True)])
    show_table(["", "model", *models], groups)


def _show(comparison: Comparison) -> None:
    screen, labels = Screen(), list(comparison.answers)
    width = min(24, max(len("reference"), *map(len, labels)))

    def line(text: str = "", style: str = "") -> None:
        screen.row([(text, style)])

    line("run".ljust(width) + " models solved  false unsolved    total s    mean s", "bold")
    for label in labels:
        figures = comparison.tally(label)
        false = figures.false if comparison.references else "-"
        counts = f"{figures.models:6} {len(comparison.solved[label]):6} {false:>6}"
        times = f"{figures.total_seconds:10.2f} {_figure(figures.mean_seconds, 3):>9}"
        line(f"{shorten(label, width):{width}} {counts} {figures.unsolved:8} {times}")
    for label in labels:
        figures = comparison.tally(label)
        if figures.unsupported:
            line(f"{shorten(label, width)} cannot take {count(figures.unsupported, 'model')}.")
        if figures.unverified:
            line(f"{shorten(label, width)} has {count(figures.unverified, 'unverified claim')}.")
    line(f"Means are geometric, with times shifted by {SHIFT} s.", "dim")

    disputed = set(comparison.disagreements)
    for model in comparison.models:
        verdicts = {label: run[model] for label, run in comparison.verdicts.items() if model in run}
        if model in disputed or Score.FALSE in verdicts.values():
            line()
            line(f"{'Disagreement' if model in disputed else 'False answer'} on {model}", "bold red")
            for label, verdict in verdicts.items():
                scored = verdict if verdict in (Score.RIGHT, Score.FALSE) else ""
                line(f"  {shorten(label, width):{width}} {_claim(comparison.answers[label][model])} {scored}")
            if comparison.references and (known := comparison.references.by_name.get(model)):
                line(f"  {'reference':{width}} {_claim(known)}")

    for other in labels[1:]:
        race = comparison.race(labels[0], other)
        line()
        line(f"{shorten(labels[0], width)} against {shorten(other, width)}", "bold")
        ratios = f"mean {_figure(race.mean_ratio, 2)}, total {_figure(race.total_ratio, 2)}"
        line(f"  time ratio on the {count(len(race.times), 'model')} that both solved: {ratios}")
        wins, losses = race.extremes(EXTREMES)
        for word, color, models in (("win", "green", wins), ("loss", "yellow", losses)):
            for model in models:
                ours, theirs = race.times[model]
                times = f"{shorten(model, 36):36} {ours:9.3f} s against {theirs:9.3f} s"
                screen.row([(f"  {word:4}", color), (times, "")])


def _claim(answer: Outcome) -> str:
    if answer.at_most is not None and not answer.conclusive:
        return f"{'at most':17} {answer.at_most:>19}"
    short = "-" if answer.objective is None else f"{answer.objective:.12g}"
    return f"{answer.status:17} {short if answer.precise is None else answer.precise:>19}"


def _figure(value: float | None, decimals: int) -> str:
    return "-" if value is None else f"{value:.{decimals}f}"
