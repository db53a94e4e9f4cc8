from pathlib import Path
from typing import Annotated

import typer

from processors.errors import InputError
from sonowatch.cli import options


def push(config: options.Config) -> None:
    """Put the data source, the folder and the dashboards into a Grafana. Repeat it after an upgrade."""
    from connectors.grafana.push import push
    from sonowatch.grafana.access import grafana_of, store_for_grafana
    from sonowatch.settings import load_settings

    settings = load_settings(config)
    store = store_for_grafana(settings)
    for done in push(grafana_of(settings), store):
        print(done)


def export(folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where to write them.")]) -> None:
    """Write the dashboards as JSON files, for Grafana's provisioning."""
    from connectors.grafana.dashboards import dashboard_files

    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in dashboard_files().items():
            (folder / name).write_text(content, encoding="utf-8")
            print(folder / name)
    except OSError as error:
        raise InputError(f"{error.filename or folder} cannot be written: {error.strerror}") from None


def register(app: typer.Typer) -> None:
    grafana = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Set up Grafana's dashboards.")
    grafana.command()(push)
    grafana.command()(export)
    app.add_typer(grafana, name="grafana")
