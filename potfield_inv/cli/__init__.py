"""The ``potfield-inv`` command: parse, call, print."""

import sys
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from potfield_inv import __version__
from potfield_inv.cli import continuation, demo, files, terminal

app = typer.Typer(
    help="Continue and filter gravity and magnetic grids. Lengths are in metres.",
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    continuation.down,
    continuation.up,
    files.spectrum,
    files.info,
    files.convert,
    demo.demo,
):
    app.command()(command)


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.")
    ] = False,
) -> None:
    if version or context.invoked_subcommand is None:
        print(f"potfield-inv {__version__}" if version else context.get_help())
        raise typer.Exit


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run the command, and exit with its status."""
    try:
        status = app(arguments, prog_name="potfield-inv", standalone_mode=False)
    except (KeyboardInterrupt, typer.Abort):
        status = 130
    except terminal.MISTAKES as error:
        terminal.complain(error)
        status = 1
    except Exception as error:
        # Typer does not export the class of its usage errors.
        if not hasattr(error, "format_message"):
            raise
        terminal.complain(terminal.usage(error.format_message()))
        status = 2
    sys.exit(status or 0)
