"""`ipm batch`."""

from __future__ import annotations

import os
import re
from contextlib import ExitStack, closing
from dataclasses import asdict, fields, replace
from typing import TYPE_CHECKING

import click
from click.core import ParameterSource

from ipmcli import __version__
from ipmcli.batch.solvers import SOLVERS, peer
from ipmcli.cli.base import PATH, Command, Exit, choice_option, format_option, json_option
from ipmcli.cli.display.printing import count, note, print_json, warn
from ipmcli.cli.solve_options import solve_options
from ipmcli.formats import SOLUTION_FORMATS
from ipmcli.formats.printable import listing
from ipmcli.model.options import Options
from ipmcli.model.precise import DOUBLE_TOLERANCE

if TYPE_CHECKING:
    from ipmcli.batch.models import ModelFile
    from ipmcli.batch.plan import Plan
    from ipmcli.batch.references import References
    from ipmcli.batch.tasks import Settings

_MEGABYTES = {"k": 2**-10, "m": 1, "": 1, "g": 2**10, "t": 2**20}


def _parse_memory(ctx: click.Context, param: click.Parameter, text: str | None) -> float | None:
    if text is None:
        return None
    size = re.fullmatch(r"(\d+\.?\d*|\.\d+) ?(?:([kmgt])(?:i?b)?)?", text.lower())
    if not size or not float(size[1]):
        raise click.BadParameter("give a size such as 500M or 4G")
    return float(size[1]) * _MEGABYTES[size[2] or ""]


def _parse_shard(ctx: click.Context, param: click.Parameter, text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    numbers = re.fullmatch(r"(\d{1,9})/(\d{1,9})", text)
    if not numbers or not 1 <= int(numbers[1]) <= int(numbers[2]):
        raise click.BadParameter("give I/N with I from 1 to N, such as 2/8")
    return int(numbers[1]), int(numbers[2])


@click.command(
    "batch",
    cls=Command,
    examples=[
        "ipm batch models/ --reference answers.csv -o results.csv --jobs 4",
        "ipm batch models/ -o results.csv --time-limit 60 --memory-limit 4G --resume",
        "ipm batch models/ -o highs.csv --solver highs",
        "ipm batch models/ -o part3.csv --shard 3/8",
        "ipm batch models/ -o results.csv --scheduler tcp://127.0.0.1:8786",
    ],
)
@click.argument("paths", metavar="PATH...", nargs=-1, required=True, type=PATH)
@click.option("--reference", type=PATH, help="Known answers: CSV, MIPLIB .solu, or earlier results.")
@click.option("-o", "--output", type=PATH, help="Save a row per model to a new .csv or .jsonl file.")
@click.option("--resume", is_flag=True, help="Continue the -o file: solve only what is missing or changed.")
@click.option("--retry", is_flag=True, help="As --resume, and solve again what ended without a proof.")
@click.option(
    "-j",
    "--jobs",
    type=int,
    metavar="N",
    show_default="1, or all of a cluster",
    help="Solve N models at once, dividing the threads among them.",
)
@click.option(
    "--memory-limit",
    callback=_parse_memory,
    metavar="SIZE",
    show_default="none",
    help="Kill a solve that uses more, such as 4G. Plain numbers are MB.",
)
@click.option(
    "--match",
    multiple=True,
    metavar="PATTERN",
    help="Tabulate the values and duals of the names that match, as in 'flow*'. Repeatable.",
)
@click.option("--solutions", type=PATH, metavar="DIR", help="Write each model's solution under DIR.")
@choice_option(
    "--solution-format",
    SOLUTION_FORMATS,
    "The format for --solutions",
    any_case=True,
    show_default="the model's own",
)
@choice_option("--solver", SOLVERS, "Run another solver and check its answers", any_case=True)
@click.option("--shard", callback=_parse_shard, metavar="I/N", help="Solve only part I of N, counted from 1.")
@click.option("--scheduler", metavar="ADDRESS", help="Solve on the Dask cluster with this scheduler.")
@solve_options()
@format_option
@json_option
@click.option("-q", "--quiet", is_flag=True, help="Show no progress: only warnings and the summary.")
def command(
    paths: tuple[str, ...],
    reference: str | None,
    output: str | None,
    resume: bool,
    retry: bool,
    jobs: int | None,
    memory_limit: float | None,
    match: tuple[str, ...],
    solutions: str | None,
    solution_format: str | None,
    solver: str | None,
    shard: tuple[int, int] | None,
    scheduler: str | None,
    options: Options,
    format: str | None,
    as_json: bool,
    quiet: bool,
) -> Exit:
    """Solve the given files, and the models anywhere under the given folders.

    A broken file, a crash, a hang or a memory overrun becomes a row, and the batch goes on. Exits 0 if
    every model ends with a proof that agrees with its reference, and 6 otherwise.
    """
    if jobs is not None and jobs < 1:
        raise click.UsageError("--jobs must be at least 1")
    resume |= retry
    if resume and output is None:
        raise click.UsageError(f"--{'retry' if retry else 'resume'} needs -o PATH")
    if solution_format and solutions is None:
        raise click.UsageError("--solution-format needs --solutions DIR")

    from ipmcli.batch.models import find_models, shard_of
    from ipmcli.batch.plan import make_tasks, plan
    from ipmcli.batch.results import ResultsFile
    from ipmcli.batch.scoring import Score, tally
    from ipmcli.batch.tasks import Settings, run_here
    from ipmcli.cli.display.batch import RowDisplay, bounded, show_summary
    from ipmcli.cli.display.matched import matched_record, note_unmatched, show_matched

    folder = solutions and os.path.normpath(solutions)  # so that out and out/ are the same on resuming
    settings = Settings(options, format, memory_limit, folder, solution_format, match)
    if solver is not None:
        settings = _with_peer(settings, solver)
    version = __version__
    if settings.peer:  # on a cluster, only the workers need to have it
        version = "" if scheduler else settings.peer.version()
    models = find_models(paths)
    references = None if reference is None else _references(reference, models)
    known = references.by_name if references else {}
    all_tasks = make_tasks(models, settings)  # like the matching, before sharding, so that shards agree
    tasks = [all_tasks[model] for model in (shard_of(models, *shard) if shard else models)]
    tables = {os.path.realpath(path) for path in (output, reference) if path}
    for task in tasks:
        if task.solution_path and os.path.realpath(task.solution_path) in tables:
            raise click.UsageError(
                f"a solution would overwrite {task.solution_path}: choose another --solutions"
            )

    interrupted = False
    with ExitStack() as stack:
        if solutions is not None:
            os.makedirs(solutions, exist_ok=True)
        if scheduler is not None:
            from ipmcli.batch.cluster import connect, run_on_cluster

            client = stack.enter_context(connect(scheduler))
        results = None if output is None else stack.enter_context(closing(ResultsFile(output, resume)))
        work = plan(tasks, results.rows if results else [], retry)
        rows = [row.scored(known.get(row.name)) for row in work.done]
        if results:
            replaced = [row for stale in work.stale.values() for row in stale]
            results.start([*work.others, *rows], replaced, settings.columns)
            if results.rows:
                _explain_resumption(work, results.archive_path, version)
        display = stack.enter_context(RowDisplay(len(rows), len(tasks), quiet))
        fresh = (
            run_here(work.tasks, jobs or 1, display.start)
            if scheduler is None
            else run_on_cluster(client, work.tasks, jobs, note, display.start)
        )
        stack.enter_context(closing(fresh))
        try:
            for row in fresh:
                rows.append(row.scored(known.get(row.name)))
                if results:
                    results.add(rows[-1])
                display.add(rows[-1])
        except KeyboardInterrupt:
            interrupted = True

    figures = tally([(row.answer, Score(row.verdict)) for row in rows])
    usable = references is None or references.usable
    holds = figures.conclusive + figures.unsupported == len(tasks)
    refuted = [row.name for row in rows if row.verdict == Score.WRONG_REFERENCE]
    holds = holds and not figures.false and not figures.unverified and not refuted and usable
    note_unmatched(rows, match)
    if as_json:
        status = "interrupted" if interrupted else "passed" if holds else "failed"
        counts = {**asdict(figures), "missing": len(tasks) - len(rows)}
        counts |= {"bounded": bounded(rows), "wrong_references": sorted(refuted)} if options.certify else {}
        counts |= {"matched": matched_record(rows)} if match else {}
        print_json(
            {"file": output, "status": status, **counts, **(references.report() if references else {})}
        )
    else:
        show_matched(rows)
        show_summary(rows, figures, len(tasks), references, holds, options.certify)
    if interrupted:
        note("interrupted" + (": run the same command with --resume to continue" if output else ""), "yellow")
        return Exit.INTERRUPTED
    return Exit.OK if holds else Exit.CHECK_FAILED


def _references(path: str, models: list[ModelFile]) -> References:
    from ipmcli.batch.answers import read_answers
    from ipmcli.batch.references import References

    absolute = [os.path.abspath(model.path) for model in models]
    references = References(read_answers(path, warn), [model.name for model in models], absolute)
    for warning in references.warnings():
        warn(warning)
    return references


def _with_peer(settings: Settings, solver: str) -> Settings:
    """Refuses the flags that the solver would not heed."""
    other, source = peer(solver), click.get_current_context().get_parameter_source
    given = [field.name for field in fields(Options) if source(field.name) is not ParameterSource.DEFAULT]
    for name in given:
        if name not in ("time_limit", "threads", "relax", "maximize", "minimize", "certify", *other.takes):
            flag = "no-presolve" if name == "presolve" and not settings.options.presolve else name
            raise click.UsageError(f"--{flag.replace('_', '-')} does not apply to --solver {solver}")
    if settings.options.tol < DOUBLE_TOLERANCE:
        raise click.UsageError(f"{solver} works in doubles: --tol must be at least {DOUBLE_TOLERANCE:g}")
    return replace(settings, peer=other, peer_tol=settings.options.tol if "tol" in given else None)


def _explain_resumption(work: Plan, archive: str, version: str) -> None:
    note(f"resuming: {count(len(work.done), 'model')} done, {len(work.tasks):,} to solve")
    for reason, rows in work.stale.items():
        warn(f"{reason}, so solving again: {listing([row.name for row in rows])}")
    if work.stale:
        note(f"note: the old rows are kept in {archive}")
    older = {
        row.version if row.solver else f"ipm {row.version}" for row in work.done if row.version != version
    }
    if version and (versions := sorted(older - {""})):
        warn(f"keeping rows from {', '.join(versions)}")
    if work.others:
        note(f"note: {count(len(work.others), 'row')} of other models left in place, outside the summary")
