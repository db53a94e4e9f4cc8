from typing import Annotated

import typer

from sonowatch.cli.options import DEFAULT_HOST, Config, Host, Port

Name = Annotated[str | None, typer.Option(help="Its name on the health dashboard. Default: HOSTNAME:PORT.")]


def worker(config: Config, host: Host = DEFAULT_HOST, port: Port = 0, name: Name = None) -> None:
    """Rate the readings in Kafka, and store the results. The port serves /healthz and /metrics."""
    from sonowatch.services.process import prepare_process
    from sonowatch.services.worker import run_worker

    prepare_process()
    run_worker(config, host, port, name)


def register(app: typer.Typer) -> None:
    app.command()(worker)
