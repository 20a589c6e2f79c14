"""The files that one solve is asked to write."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import click

import ipmcli
from ipmcli.cli.display.printing import note, safe

if TYPE_CHECKING:
    from ipmcli.model.solution import Iteration, Solution
    from readers.problem import Problem


@dataclass(frozen=True)
class Outputs:
    model: str
    solution: str | None
    solution_format: str | None
    basis: str | None
    trace: str | None
    plot: str | None

    def check_paths(self) -> None:
        """What can be checked before the model is read."""
        from ipmcli.formats.destination import check_destination

        if self.solution_format and self.solution is None:
            raise click.UsageError("--solution-format needs -o PATH")
        paths = [*map(os.path.realpath, filter(None, (self.solution, self.basis, self.trace, self.plot)))]
        if len(set(paths)) < len(paths):
            raise click.UsageError("-o, --basis, --trace and --plot need different paths")
        if self.basis is not None:
            check_destination(self.basis, self.model)
        if self.trace is not None:
            from ipmcli.formats.trace import check_trace_path

            check_trace_path(self.trace, self.model)
        if self.plot is not None:
            from ipmcli.cli.display.plots import check_plot_path

            check_plot_path(self.plot, self.model)

    def save(
        self, problem: Problem, solution: Solution, iterations: list[Iteration], tol: float
    ) -> list[str]:
        """Write each file even if another fails, and return the failures."""
        from readers.errors import InputError

        failures = []
        for write in self._writers(problem, solution, iterations, tol):
            try:
                for remark in write() or ():
                    note(f"note: {remark}")
            except InputError as error:
                failures.append(str(error))
        return failures

    def _writers(
        self, problem: Problem, solution: Solution, iterations: list[Iteration], tol: float
    ) -> Iterator[Callable[[], list[str] | None]]:
        if self.solution is not None:
            yield partial(ipmcli.write_solution, problem, solution, self.solution, self.solution_format)
        if self.basis is not None and solution.basic:
            yield partial(ipmcli.write_basis, problem, solution, self.basis)
        elif self.basis is not None:
            note(f"note: there is no optimal basis, so {self.basis} is not written")
        if self.trace is not None:
            from ipmcli.formats.trace import write_trace

            yield partial(write_trace, self.trace, iterations)
        if self.plot is not None:
            from ipmcli.cli.display import plots

            title = f"{safe(os.path.basename(self.model))}: {solution.status}"
            yield lambda: plots.save(plots.convergence(iterations, title, tol), str(self.plot))
