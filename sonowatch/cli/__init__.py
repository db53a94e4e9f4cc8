"""The command line. Each module of `commands` adds its commands through `register(app)`.

Those modules import heavy libraries inside their functions, so that `--help` stays quick.
"""

import importlib
import logging
import pkgutil
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup
from typer.models import CommandInfo

from processors.errors import SonowatchError
from sonowatch.cli import commands
from sonowatch.services import process
from streams.version import __version__

BAD_INPUT = 2


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"sonowatch {__version__}")
        raise typer.Exit


def _log_verbosely(asked: bool) -> None:
    if asked:
        process.log_verbosely()


_Version = Annotated[
    bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
]
_VERBOSE_HELP = "Log details to standard error, the libraries' too."
_Verbose = Annotated[
    bool, typer.Option("--verbose", callback=_log_verbosely, expose_value=False, help=_VERBOSE_HELP)
]


class _RootGroup(TyperGroup):
    """The `sonowatch` command. It gives its own --verbose option to every command below it."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        verbose = next(option for option in self.params if option.name == "verbose")
        below = list(self.commands.values())
        while below:
            command = below.pop()
            command.params.append(verbose)
            if isinstance(command, TyperGroup):
                below += command.commands.values()


def _name_of(command: CommandInfo) -> str:
    return command.name or (command.callback.__name__ if command.callback else "")


def build_app() -> typer.Typer:
    app = typer.Typer(
        cls=_RootGroup,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"max_content_width": 120},
    )

    @app.callback()
    def sonowatch(version: _Version = False, verbose: _Verbose = False) -> None:
        """Noise monitoring where people live, rated by GOST 23337-2014. Start with `sonowatch demo`."""

    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    app.registered_commands.sort(key=_name_of)
    return app


def main() -> None:
    process.tune_runtime()
    process.silence_libraries()
    try:
        build_app()(prog_name="sonowatch")
    except SonowatchError as error:
        logging.getLogger(__name__).debug("the command failed", exc_info=True)
        print(f"error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
