import typer

from sonowatch.cli.options import DEFAULT_HOST, DEFAULT_PORT, Config, Host, Port


def serve(config: Config, host: Host = DEFAULT_HOST, port: Port = DEFAULT_PORT) -> None:
    """Monitor live meters in one process."""
    from sonowatch.services.process import prepare_process
    from sonowatch.services.serve import service
    from sonowatch.settings import load_settings

    prepare_process()
    with service(load_settings(config), host, port) as running:
        print(f"Sonowatch is at {running.address}", flush=True)
        running.run()


def register(app: typer.Typer) -> None:
    app.command()(serve)
