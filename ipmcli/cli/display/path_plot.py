"""The picture of a central path, in two of the model's variables."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ipmcli.analysis.central_path import PathPoint, dikin_shape
from ipmcli.analysis.own_region import OwnRegion
from ipmcli.analysis.projection import projection
from ipmcli.cli.display.plots import MOST_MARKERS, new_figure
from ipmcli.cli.display.printing import safe
from readers.problem import Vector

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ELLIPSES_AT = 0.0, 0.4, 0.7, 0.9  # shares of the path's length as drawn; later ones would be too small


def path_figure(
    own: OwnRegion,
    points: list[PathPoint],
    columns: tuple[int, int],
    iterates: list[Vector],
    algorithm: str,
    title: str,
) -> Figure:
    path = np.array([point.x[list(columns)] for point in points])
    # On an unbounded region the path comes from infinity: show it from a gap of the objective's size.
    near = [point.gap <= 3 * max(1.0, abs(points[-1].objective)) for point in points[:-1]]
    corners, window = projection(own.problem, columns, path[[*near, True]])
    figure = new_figure(5.5)
    axes = figure.subplots()
    region = "feasible region" if len(own.problem.c) == 2 else "feasible region, projected"
    axes.fill(*corners.T, facecolor="0.93", edgecolor="0.3", label=region)
    axes.plot(*path.T, color="C0", linewidth=2, label="central path")

    visible = np.flatnonzero(((path >= window[0]) & (path <= window[1])).all(axis=1))
    strides = np.diff(path[visible], axis=0) / np.ptp(window, axis=0)
    lengths = np.append(0.0, np.cumsum(np.hypot(*strides.T)))
    centres = np.unique(visible[np.searchsorted(lengths, lengths[-1] * np.array(ELLIPSES_AT))])
    angles = np.linspace(0, 2 * np.pi, 120)
    for number, k in enumerate(centres):
        values, vectors = np.linalg.eigh(dikin_shape(own, points[k].inner, columns))
        ellipse = (vectors * np.sqrt(np.maximum(values, 0.0))) @ np.array([np.cos(angles), np.sin(angles)])
        label = None if number else "Dikin ellipsoids"
        axes.plot(*(path[k, :, None] + ellipse), color="C2", linewidth=1, label=label)
    if iterates:
        marker = "o" if len(iterates) <= MOST_MARKERS else ""
        axes.plot(*np.array(iterates).T, "--", color="C1", marker=marker, markersize=4, label=algorithm)
    axes.plot(*path[-1], "k*", markersize=11, label="end of the path")
    axes.set(xlim=tuple(window[:, 0]), ylim=tuple(window[:, 1]))
    axes.set_xlabel(safe(own.problem.column_name(columns[0])), parse_math=False)
    axes.set_ylabel(safe(own.problem.column_name(columns[1])), parse_math=False)
    axes.set_title(title, parse_math=False)
    figure.legend(loc="outside lower center", ncols=3)
    return figure
