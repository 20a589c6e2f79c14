"""The `ipm` command. Each subcommand is the `command` of the module with its name."""

from __future__ import annotations

import gc
import io
import os
import sys
from importlib import import_module

import click

from ipmcli import __version__
from ipmcli.cli.base import Exit
from ipmcli.cli.display.printing import silence

# Listed here so that `ipm --help` loads no command, and a command loads no other.
COMMANDS = {
    "solve": "Solve a model.",
    "explain": "Say why a model is infeasible or unbounded.",
    "verify": "Check any solver's solution against its model.",
    "batch": "Solve many models and score them against references.",
    "compare": "Compare the results of several runs or solvers.",
    "convert": "Write a model in another format.",
    "info": "Describe a model without solving it.",
    "center": "Find the analytic centre of a model's feasible region.",
    "path": "Follow and draw a model's central path.",
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"{__name__}.{cmd_name}").command if cmd_name in COMMANDS else None

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:  # while the command was loading
            ctx.exit(Exit.INTERRUPTED)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        formatter.write(_EPILOG)


_EPILOG = """
Examples:
  ipm solve model.lp --show
  ipm solve model.mps -o model.sol
  ipm verify model.mps model.sol
  ipm batch models/ --reference answers.csv -o results.csv

Shell completion (for zsh, write zsh_source):
  eval "$(_IPM_COMPLETE=bash_source ipm)"
"""


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(__version__, message="ipm %(version)s")
def ipm() -> None:
    """Solve linear, quadratic and conic models from MPS, LP, SDPA and CBF files."""


def main() -> None:
    """Run `ipm` as the whole process."""
    if sys.stderr is None:  # closed; click would send progress to standard output instead
        sys.stderr = open(os.devnull, "w")  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # any name can be shown in any locale
    # Importing NumPy and SciPy makes many objects and no garbage. Looking for some, on the way in and
    # again at exit, would take longer than solving a small model.
    gc.set_threshold(200_000)
    try:
        ipm(prog_name="ipm")
    except OSError as error:  # from printing help; commands report their own
        silence(sys.stdout)
        sys.exit(f"error: {error.strerror}")
    finally:
        gc.freeze()
