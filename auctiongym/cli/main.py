"""The ``auctiongym`` program. Exit status: 0 done, 1 target not reached, 2 bad input."""

from __future__ import annotations

import io
import sys
import warnings
from functools import cache
from typing import Annotated

import typer

from auctiongym.cli import commands
from auctiongym.cli.games import list_games, with_set
from auctiongym.cli.price import price

app = typer.Typer(
    help="Solve combinatorial auctions for verified epsilon-Bayes-Nash equilibria.",
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (*commands.COMMANDS, price):
    app.command()(command)
app.command("list")(list_games)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print("auctiongym", version("auctiongym"))
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Takes the options that stand before a command."""


def _explain(error: Exception) -> str | None:
    """One line for bad input, or None for a fault of ours."""
    if hasattr(error, "format_message"):
        return f"{error.format_message()} See --help."
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, MemoryError):
        return f"out of memory; ask for less. {error}"
    return str(error) if isinstance(error, ValueError | TypeError | OSError | ImportError) else None


def _warn_in_lines() -> None:
    """Show a warning as one line, and once however many steps of a command give it."""
    say = cache(lambda text: print("warning:", text, file=sys.stderr))
    warnings.showwarning = lambda message, *_, **__: say(str(message))


def main() -> None:
    """Run the command in `sys.argv`."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    _warn_in_lines()
    try:
        words = with_set(sys.argv[1:]) or ["--help"]
        status = app(words, prog_name="auctiongym", standalone_mode=False)
    except Exception as error:
        cause = _explain(error)
        if cause is None:
            raise
        print("auctiongym:", " ".join(cause.split()), file=sys.stderr)
        status = 2
    sys.exit(status or 0)
