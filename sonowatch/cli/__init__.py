"""The command line. Each module of `commands` adds its commands through `register(app)`.

Those modules import heavy libraries inside their functions, so that `--help` stays quick.
"""

import atexit
import gc
import importlib
import os
import pkgutil
import sys
from typing import Annotated

import typer
from typer.models import CommandInfo

from processors.errors import SonowatchError
from sonowatch.cli import commands
from streams.version import __version__

BAD_INPUT = 2


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"sonowatch {__version__}")
        raise typer.Exit


def _name_of(command: CommandInfo) -> str:
    return command.name or (command.callback.__name__ if command.callback else "")


def build_app() -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"max_content_width": 120},
    )

    @app.callback()
    def sonowatch(
        version: Annotated[
            bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
        ] = False,
    ) -> None:
        """Noise monitoring where people live, rated by GOST 23337-2014. Start with `sonowatch demo`."""

    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    app.registered_commands.sort(key=_name_of)
    return app


def tune_runtime() -> None:
    # The matrices here are small, and idle BLAS threads spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports and decoding make many objects and few cycles; at its default the collector scans them often.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def main() -> None:
    tune_runtime()
    try:
        build_app()(prog_name="sonowatch")
    except SonowatchError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
