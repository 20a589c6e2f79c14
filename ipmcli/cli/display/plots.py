"""Convergence plots and performance profiles. Needs the `plot` extra."""

from __future__ import annotations

import io
import math
import os
import warnings
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from itertools import pairwise
from typing import TYPE_CHECKING

from ipmcli.cli.display.iteration_table import is_precision
from ipmcli.formats.destination import check_destination, write_bytes
from ipmcli.model.solution import Iteration
from readers.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_MARKERS = 100  # on one line; more would run together
_FORMATS = ("png", "svg", "pdf")
_LINE_STYLES = ("-", "--", "-.", ":")


def check_plot_path(path: str, model_path: str | None = None) -> None:
    """Raise InputError, before the work, if the plot could not be saved."""
    if _format(path) not in _FORMATS:
        raise InputError("a plot's name must end in .png, .svg or .pdf", path)
    if find_spec("matplotlib") is None:
        raise InputError("plots need matplotlib: pip install matplotlib")
    check_destination(path, model_path)


def convergence(iterations: Sequence[Iteration], title: str, tol: float) -> Figure:
    """Errors on a logarithmic axis, then the objectives, then each of the method's own quantities."""
    quantities = list(dict.fromkeys(name for iteration in iterations for name in iteration.quantities))
    figure = new_figure(5.5 + 1.5 * len(quantities))
    heights = [2, 1.3, *(1 for _ in quantities)]
    errors, objectives, *own = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    numbers = [iteration.number for iteration in iterations]
    marker = "." if len(iterations) <= MOST_MARKERS else ""

    for field in ("primal_error", "dual_error", "gap"):
        values = [abs(getattr(iteration, field) or math.nan) for iteration in iterations]
        errors.plot(numbers, values, marker=marker, label=field.replace("_", " "))
    errors.axhline(tol, color="gray", linestyle=":", label="tolerance")
    for before, iteration in pairwise(iterations):
        if iteration.phase != before.phase and is_precision(iteration.phase):
            errors.axvline(iteration.number, color="gray", linewidth=0.5)
            place = {"xycoords": ("data", "axes fraction"), "rotation": 90, "ha": "right", "va": "bottom"}
            errors.annotate(iteration.phase, (iteration.number, 0.02), fontsize="x-small", **place)
    errors.set_title(title, parse_math=False)
    errors.set(yscale="log", ylabel="relative error")
    errors.legend()

    sizes: list[float] = []
    for field in ("objective", "dual_objective"):
        values = [math.nan if (value := getattr(it, field)) is None else value for it in iterations]
        objectives.plot(numbers, values, marker=marker, label=field.replace("_", " "))
        sizes += [abs(value) for value in values if math.isfinite(value)]
    least = max(1.0, min(sizes, default=0.0))
    if max(sizes, default=0.0) > 1000 * least:  # on a linear axis, the largest would flatten the rest
        first, last = math.ceil(math.log10(least)), math.floor(math.log10(max(sizes)))
        stride = math.ceil((last - first + 1) / 4)  # decades between labels
        objectives.set_yscale("symlog", linthresh=10.0**first, linscale=stride)
        low, high = objectives.get_ylim()
        ticks = [0.0, *(sign * 10.0**power for power in range(first, last + 1, stride) for sign in (1, -1))]
        objectives.set_yticks([tick for tick in ticks if low <= tick <= high])
        objectives.minorticks_off()
    objectives.set(ylabel="objective")
    objectives.legend()

    for axes, name in zip(own, quantities, strict=True):
        axes.plot(numbers, [it.quantities.get(name, math.nan) for it in iterations], marker=marker)
        axes.set(ylabel=name)
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    figure.axes[-1].set(xlabel="iteration")
    figure.axes[-1].locator_params(axis="x", integer=True)
    return figure


def performance_profile(ratios: Mapping[str, Sequence[float]], models: int) -> Figure:
    """Dolan and Moré's curves, from each run's times over the best time, on the models that it solved."""
    figure = new_figure(4.5)
    axes = figure.subplots()
    end = 1.5 * max(1.5, *(max(run, default=1.0) for run in ratios.values()))
    lines = []
    for number, run in enumerate(ratios.values()):
        shares = [100 * count / max(1, models) for count in (*range(len(run) + 1), len(run))]
        style = _LINE_STYLES[number % len(_LINE_STYLES)]
        lines += axes.step([1.0, *sorted(run), end], shares, where="post", linestyle=style)
    for label in axes.legend(lines, list(ratios), loc="lower right").get_texts():
        label.set_parse_math(False)
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlim=(1, end), ylim=(0, 102), title=f"Performance profile on {models} models")
    axes.set(xlabel="time, as a multiple of the fastest run's", ylabel="models solved within that time (%)")
    axes.grid(alpha=0.3)
    return figure


def save(figure: Figure, path: str) -> None:
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about missing glyphs in a name, or an axis with no data
        figure.savefig(image, format=_format(path), dpi=130)
    write_bytes(path, image.getvalue())


def new_figure(height: float) -> Figure:
    from matplotlib.figure import Figure  # not pyplot: no window, and no global state

    return Figure(figsize=(7, height), layout="constrained")


def _format(path: str) -> str:
    return os.path.splitext(path)[1][1:].lower()
