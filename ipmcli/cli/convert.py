"""`ipm convert`."""

from __future__ import annotations

import click

from ipmcli.cli.base import PATH, Command, format_option, json_option, read_model
from ipmcli.cli.display.printing import note, print_json, warn
from ipmcli.cli.solve_options import solve_options
from ipmcli.formats import MODEL_FORMATS
from ipmcli.model.options import Options


@click.command(
    "convert",
    cls=Command,
    examples=[
        "ipm convert model.mps model.cbf",
        "ipm convert model.cbf.gz model.dat-s.xz",
        "ipm convert model.cbf model.txt --to mps",
    ],
)
@click.argument("source", metavar="IN", type=PATH)
@click.argument("target", metavar="OUT", type=PATH)
@solve_options("maximize", "minimize")
@format_option
@click.option(
    "--to",
    type=click.Choice(MODEL_FORMATS, case_sensitive=False),
    show_default="from the name of OUT",
    help="The format to write.",
)
@json_option
def command(
    source: str, target: str, format: str | None, to: str | None, as_json: bool, options: Options
) -> None:
    """Write the model IN as OUT, with the same optimum, or refuse if that format cannot hold it.

    OUT ends in .mps or .qps, .lp, .dat-s (sparse SDPA), .dat (dense SDPA) or .cbf. Add .gz, .bz2 or .xz to
    compress it.
    """
    from ipmcli.formats.destination import check_destination
    from ipmcli.formats.models import ROUNDED, model_format, write_model

    check_destination(target, source)
    to = model_format(target, to)
    problem = options.directed(read_model(source, format))
    notes = write_model(problem, target, to)
    for text in notes:
        if text.startswith(ROUNDED):
            warn(text)
        else:
            note(f"note: {text}")
    if as_json:
        print_json({"file": source, "status": "ok", "output": target, "output_format": to, "notes": notes})
