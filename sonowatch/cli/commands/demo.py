from typing import Annotated

import typer

from sonowatch.cli.options import DEFAULT_HOST, DEFAULT_PORT, Host, Port


def demo(
    host: Host = DEFAULT_HOST,
    port: Port = DEFAULT_PORT,
    seed: Annotated[int, typer.Option(min=0, help="Another seed gives another week.")] = 1,
) -> None:
    """Serve simulated sites, with a week of history."""
    from sonowatch.services.demo import run_demo
    from sonowatch.services.process import prepare_process

    prepare_process()
    run_demo(host, port, seed)


def register(app: typer.Typer) -> None:
    app.command()(demo)
