"""What all commands share: exit codes, common flags, and the one place where errors become messages.

Command modules import NumPy, SciPy and rich inside their functions, so that help and completion stay quick.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager
from enum import IntEnum
from typing import TYPE_CHECKING, Any, NoReturn

import click

from ipmcli.cli.display.printing import note, print_json, silence, warn
from ipmcli.formats import MODEL_FORMATS

if TYPE_CHECKING:
    from readers.problem import Problem


class Exit(IntEnum):
    OK = 0
    ERROR = 1
    USAGE = 2  # which click gives by itself
    PRIMAL_INFEASIBLE = 3
    DUAL_INFEASIBLE = 4
    NO_PROOF = 5
    CHECK_FAILED = 6
    INTERRUPTED = 130


# By the status of a solve, and by what `center` and `path` find. Any other is no proof.
_EXITS = {
    "optimal": Exit.OK,
    "centered": Exit.OK,
    "primal_infeasible": Exit.PRIMAL_INFEASIBLE,
    "empty": Exit.PRIMAL_INFEASIBLE,
    "no_interior": Exit.PRIMAL_INFEASIBLE,
    "dual_infeasible": Exit.DUAL_INFEASIBLE,
    "unbounded": Exit.DUAL_INFEASIBLE,
    "interrupted": Exit.INTERRUPTED,
}


def exit_for(status: str) -> Exit:
    return _EXITS.get(status, Exit.NO_PROOF)


json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as one line of JSON.")
format_option = click.option(
    "--format",
    type=click.Choice(MODEL_FORMATS, case_sensitive=False),
    show_default="from the name and content",
    help="The model's format.",
)


def choice_option(
    flag: str, choices: Sequence[str], help: str, metavar: str = "NAME", any_case: bool = False, **more: Any
) -> Any:
    """For choices too many to stand beside the flag: its help lists them."""
    kind = click.Choice(choices, case_sensitive=not any_case)
    return click.option(flag, type=kind, metavar=metavar, help=f"{help}: {', '.join(choices)}.", **more)


# Completes file names, and leaves it to the reader to say what is wrong with one (exit 1, not 2).
PATH = click.Path(readable=False, allow_dash=True)


# Flags that are not listed here are the common ones, and come first.
_GROUPS = {
    "Linear models": "crossover basis ranging exact",
    "Tuning": "tol max_iter threads presolve start",
    "Formats and records": "format solution_format trace plot",
    "Many machines": "shard scheduler",
    "Classical methods": "algorithm growth step_fraction potential_weight line_search check_theory",
}
_FEW_PARAMETERS = 12  # so many fit on a screen, and need no groups


class Command(click.Command):
    """A command with examples in its help, which fails with a message and never with a traceback.

    The callback returns its exit code, or None for 0. It reports bad input by raising `InputError` or
    `OSError`. With `json_option`, a failure also prints the JSON line, whose `file` is the first argument.
    """

    def __init__(self, *args: Any, examples: Sequence[str] = (), **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.examples = examples

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """In groups, if there are many."""
        records = {
            param.name: record
            for param in self.get_params(ctx)
            if isinstance(param, click.Option) and (record := param.get_help_record(ctx))
        }
        groups = {
            title: [records.pop(name) for name in names.split() if name in records]
            for title, names in _GROUPS.items()
            if len(self.params) > _FEW_PARAMETERS
        }
        for title, group in {"Options": [*records.values()], **groups}.items():
            if group:
                with formatter.section(title):
                    formatter.write_dl(group)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        if self.examples:
            formatter.write("\nExamples:\n" + "".join(f"  {example}\n" for example in self.examples))
        super().format_epilog(ctx, formatter)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        as_json = "--json" in args and any(param.name == "as_json" for param in self.params)
        try:
            return super().parse_args(ctx, args)
        except click.UsageError as error:
            if as_json:
                print_json(self.failure_record(ctx, "error", error.format_message()))
            raise

    def invoke(self, ctx: click.Context) -> NoReturn:
        try:
            code = super().invoke(ctx) or Exit.OK
        except click.UsageError as error:
            if ctx.params.get("as_json"):
                print_json(self.failure_record(ctx, "error", error.format_message()))
            raise
        except (click.exceptions.Exit, BrokenPipeError):  # click ends quietly on a closed pipe
            raise
        except KeyboardInterrupt:
            code = Exit.INTERRUPTED
            self._fail(ctx, "interrupted", "interrupted")
        except Exception as error:
            if os.environ.get("IPM_TRACEBACK"):
                raise
            from ipmcli.model.failures import describe

            code = Exit.ERROR
            self._fail(ctx, "error", describe(error))
        ctx.exit(int(code))

    def failure_record(self, ctx: click.Context, status: str, message: str) -> dict[str, Any]:
        """The JSON line of a run that has no result."""
        arguments = (ctx.params.get(p.name or "") for p in self.params if isinstance(p, click.Argument))
        file = next(arguments, None)
        return {
            "file": str(file) if isinstance(file, str | os.PathLike) else None,
            "status": status,
            "message": message,
        }

    def _fail(self, ctx: click.Context, status: str, message: str) -> None:
        note(f"error: {message}" if status == "error" else message, "red")
        try:
            if ctx.params.get("as_json"):
                print_json(self.failure_record(ctx, status, message))
            if sys.stdout is not None:
                sys.stdout.flush()
        except OSError:  # standard output itself is what failed
            silence(sys.stdout)


def about(path: str) -> AbstractContextManager[None]:
    """Puts the model's name on any `InputError` raised inside."""
    from readers.text import naming

    return naming(path)


def read_model(path: str, format: str | None = None) -> Problem:
    """Read a model, and show the reader's warnings."""
    from readers.formats import read_lean

    problem = read_lean(path, format)
    for warning in problem.warnings:
        warn(warning)
    return problem
