import typer

from sonowatch.cli.options import DEFAULT_HOST, DEFAULT_PORT, Config, Host, Port


def gateway(config: Config, host: Host = DEFAULT_HOST, port: Port = DEFAULT_PORT) -> None:
    """Take readings over HTTP and MQTT, and put them into Kafka."""
    from sonowatch.services.gateway import run_gateway
    from sonowatch.services.process import prepare_process

    prepare_process()
    run_gateway(config, host, port)


def register(app: typer.Typer) -> None:
    app.command()(gateway)
