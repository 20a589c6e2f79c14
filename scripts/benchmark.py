"""Runs ipm beside other solvers on folders of instances, and prints who was right and who was faster.

    python scripts/benchmark.py run FOLDER... --reference FILE -o RESULTS
    python scripts/benchmark.py report RESULTS... --reference FILE

RESULTS is a folder with one `ipm batch` results file per solver, which `ipm compare` also reads.
The peers come from `pip install highspy highspy-extras clarabel piqp ecos sdpa-multiprecision` (with equal
versions of the first two) and `apt-get install coinor-csdp sdpa dsdp libopenblas0-pthread`. If IPM_BASELINE
names another `ipm` command, such as that of the last release, it runs as one more peer.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from fnmatch import fnmatch
from functools import partial
from pathlib import Path

import click
from benchmark_solvers import PEERS, peers_for

from ipmcli.batch.answers import read_answers
from ipmcli.batch.models import ModelFile, find_models, fingerprint, stem
from ipmcli.batch.references import References
from ipmcli.batch.results import ResultsFile, Row, read_rows
from ipmcli.batch.scoring import Outcome, Score, tally, time_ratios
from ipmcli.batch.tasks import Settings, Task, load_solver, run_task
from ipmcli.batch.workers import THREAD_VARIABLES, Worker, in_lanes
from ipmcli.cli.base import Command
from ipmcli.cli.display.printing import note, result, warn
from ipmcli.model.options import Options
from readers import InputError

SOLVERS = ("ipm", *PEERS)
TAKE_TOLERANCE = ("ipm", "baseline", "sdpa-gmp")
WHOLE_PROCESS = ("csdp", "sdpa", "dsdp")

reference_option = click.option("--reference", required=True, metavar="FILE", help="The known answers.")
details_option = click.option("--details", is_flag=True, help="Also list every instance's times.")


@click.group(context_settings={"show_default": True}, help=__doc__.split("\n")[0])
def main() -> None:
    pass


@main.command(cls=Command)
@click.argument("folders", nargs=-1, required=True)
@reference_option
@click.option("-o", "--output", required=True, metavar="RESULTS", help="The folder for the rows.")
@click.option("--solvers", help=f"Some of {','.join(SOLVERS)}. A peer runs only on its kinds of model.")
@click.option(
    "--tol",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    help="Race SDPA-GMP at this tolerance, such as 1e-30. Without it, the other peers run at their defaults.",
)
@click.option("--only", multiple=True, metavar="GLOB", help="Run the instances that match, such as 'pilot*'.")
@click.option("--skip", multiple=True, metavar="GLOB", help="Leave out the instances that match.")
@click.option("--threads", type=click.IntRange(min=1), default=1, help="Threads for each solve.")
@click.option(
    "--time-limit", type=click.FloatRange(min=0, min_open=True), default=60.0, help="Seconds for each solve."
)
@click.option("--memory-limit", type=float, metavar="MB", help="Kill a solve that uses more.")
@click.option(
    "--jobs", type=click.IntRange(min=1), default=1, help="Instances at once; each takes its solvers in turn."
)
@click.option("--crossover", is_flag=True, help="Ask ipm and HiGHS for a basis.")
@click.option("--resume", is_flag=True, help="Keep the rows that RESULTS has, and add the missing ones.")
@details_option
def run(
    folders: Sequence[str],
    reference: str,
    output: str,
    solvers: str | None,
    tol: float | None,
    only: Sequence[str],
    skip: Sequence[str],
    threads: int,
    time_limit: float,
    memory_limit: float | None,
    jobs: int,
    crossover: bool,
    resume: bool,
    details: bool,
) -> None:
    """Solve the instances that have a known answer. Each of the FOLDERS, or folder within one, is a set."""
    usual = TAKE_TOLERANCE if tol else [solver for solver in SOLVERS if solver != "sdpa-gmp"]
    chosen = solvers.lower().split(",") if solvers else usual
    if unknown := [solver for solver in chosen if solver not in SOLVERS]:
        raise click.UsageError(f"unknown solver {unknown[0]!r}: choose from {', '.join(SOLVERS)}")
    if tol and (fixed := [solver for solver in chosen if solver not in TAKE_TOLERANCE]):
        raise click.UsageError(f"{fixed[0]} runs at its defaults: --tol is for {', '.join(TAKE_TOLERANCE)}")
    absent = [solver for solver in chosen if solver != "ipm" and not PEERS[solver].installed]
    if peers := [solver for solver in absent if solver != "baseline"]:
        warn(f"not installed, so left out: {', '.join(peers)}")
    models = [
        ModelFile("/".join(Path(model.path).absolute().parts[-2:]), model.path)
        for model in find_models(folders)
    ]
    known = _known(reference, [model.name for model in models])
    models = [
        m for m in models if m.name in known and (not only or _matches(m, only)) and not _matches(m, skip)
    ]
    if not models:
        raise InputError("no instance with a known answer is left to run")
    settings = Settings(
        Options(
            tol=tol or Options.tol, time_limit=time_limit, threads=threads, relax=True, crossover=crossover
        ),
        memory_limit=memory_limit,
        check=False,  # a program would spend time on writing its answer
    )
    os.environ.update(
        dict.fromkeys(THREAD_VARIABLES, str(threads))
    )  # workers import this script, and so BLAS
    os.makedirs(output, exist_ok=True)

    with ExitStack() as stack:
        files = {
            solver: stack.enter_context(closing(ResultsFile(os.path.join(output, f"{solver}.csv"), resume)))
            for solver in chosen
            if solver not in absent
        }
        for solver, file in files.items():
            if not all(map(settings.made, file.rows)):
                raise InputError("these rows were made with other limits or threads", file.path)
            file.start(file.rows, columns=replace(settings, peer=PEERS.get(solver)).columns)
        done = {solver: {row.name for row in file.rows} for solver, file in files.items()}
        lane = partial(_lane, settings, done)
        for solver, row in stack.enter_context(closing(in_lanes(enumerate(models), jobs, lane))):
            row = row.scored(known[row.name])
            files[solver].add(row)
            outcome = f"{row.status:17} {row.verdict:8} {row.seconds or 0:8.3f} s {row.message[:80]}"
            note(f"{row.name:40} {solver:8} {outcome}")
    _report([output], reference, details)


@main.command(cls=Command)
@click.argument("results", nargs=-1, required=True)
@reference_option
@details_option
def report(results: Sequence[str], reference: str, details: bool) -> None:
    """Print the tables from saved rows. A row in a later folder replaces the same row in an earlier one."""
    _report(results, reference, details)


def _matches(model: ModelFile, patterns: Sequence[str]) -> bool:
    base = os.path.basename(model.name)
    return any(fnmatch(name, pattern) for name in (model.name, base, stem(base)) for pattern in patterns)


def _known(reference: str, names: Sequence[str]) -> dict[str, Outcome]:
    references = References(read_answers(reference, warn), names)
    for warning in references.warnings():
        warn(warning)
    return {name: answer for name, answer in references.by_name.items() if answer.conclusive}


def _lane(
    settings: Settings,
    done: Mapping[str, set[str]],
    models: Iterator[tuple[int, ModelFile]],
    cancelled: Callable[[], bool],
) -> Iterator[tuple[str, Row]]:
    """Each solve is the first in a process of its own, as it is for users of `ipm solve`."""
    threads = settings.options.threads or 1
    for number, model in models:
        missing = [solver for solver in done if model.name not in done[solver]]
        peers = peers_for(model.path) if set(missing) - {"ipm"} else ()
        missing = [solver for solver in missing if solver in ("ipm", "baseline", *peers)]
        for solver in missing[::-1] if number % 2 else missing:  # nobody always goes first
            task = Task(model, replace(settings, peer=PEERS.get(solver)))
            with closing(Worker(threads, partial(load_solver, task.settings))) as worker:
                row = run_task(task, worker, cancelled)
            yield solver, task.labelled(row, fingerprint(model.path))


def _report(folders: Sequence[str], reference: str, details: bool) -> None:
    runs: dict[str, dict[str, Row]] = {solver: {} for solver in SOLVERS}
    for folder in folders:
        paths = [path for solver in SOLVERS if (path := Path(folder, f"{solver}.csv")).exists()]
        if not paths:
            raise InputError("there are no results here", folder)
        for path in paths:
            runs[path.stem] |= {row.name: row for row in read_rows(str(path))}
    if len({row.options for rows in runs.values() for row in rows.values()}) > 1:
        warn("these rows were not all made with the same limits and threads")
    known = _known(reference, sorted({name for rows in runs.values() for name in rows}))
    for group in sorted({os.path.dirname(name) for name in known}):
        names = sorted(name for name in known if os.path.dirname(name) == group)
        scored = {
            solver: {n: rows[n].scored(known[n]) for n in names if n in rows} for solver, rows in runs.items()
        }
        _print_set(group, names, {solver: rows for solver, rows in scored.items() if rows}, details)
    result(
        "Seconds are summed over the right answers. Ratios are ipm's time over the peer's, on the instances"
    )
    result("that both get right; against CSDP, SDPA and DSDP, timed as processes, ipm's includes reading.")


def _print_set(
    title: str, names: Sequence[str], runs: Mapping[str, Mapping[str, Row]], details: bool
) -> None:
    result(f"{title}: {len(names)} scored")
    result("solver     run right false proved   seconds  both mean ratio total ratio  peak MB")
    right = {
        solver: {n: row for n, row in rows.items() if row.verdict == Score.RIGHT}
        for solver, rows in runs.items()
    }
    for solver, rows in runs.items():
        figures = tally([(row.answer, Score(row.verdict)) for row in rows.values()])
        pairs = [
            (
                (ours.seconds or 0) + ((ours.read_seconds or 0) if solver in WHOLE_PROCESS else 0),
                right[solver][name].seconds or 0,
            )
            for name, ours in right.get("ipm", {}).items()
            if solver != "ipm" and name in right[solver]
        ]
        mean, total = ("-" if ratio is None else f"{ratio:.2f}" for ratio in time_ratios(pairs))
        seconds = sum(row.seconds or 0 for row in right[solver].values())
        peak = max(row.peak_memory_mb or 0 for row in rows.values())
        result(
            f"{solver:9}{figures.models:5}{figures.right:6}{figures.false:6}"
            f"{figures.conclusive / figures.models:7.0%}"
            f"{seconds:10.2f}{len(pairs) or '-':>6}{mean:>11}{total:>12}{peak:9.0f}"
        )
    for solver, rows in runs.items():
        for verdict in (Score.FALSE, Score.UNSOLVED):
            if missed := [stem(os.path.basename(n)) for n, row in rows.items() if row.verdict == verdict]:
                result(f"  {solver} {verdict}: {' '.join(missed)}")
    if details:
        result(f"  {'seconds (iterations)':24}" + "".join(f"{solver:>17}" for solver in runs))
        for name in names:
            result(
                f"  {stem(os.path.basename(name)):24}"
                + "".join(f"{_cell(rows.get(name)):>17}" for rows in runs.values())
            )
        result("  F false, U unsolved, ~ right without a proof")
    result()


def _cell(row: Row | None) -> str:
    if row is None:
        return "-"
    mark = {"false": "F ", "unsolved": "U "}.get(row.verdict, "" if row.answer.conclusive else "~ ")
    return f"{mark}{row.seconds or 0:.3f} ({row.iterations or 0:3})"


if __name__ == "__main__":
    main()
