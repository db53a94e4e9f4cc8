from contextlib import closing
from typing import TYPE_CHECKING

import typer

from sonowatch.cli import options
from sonowatch.cli.read_options import with_read_options

if TYPE_CHECKING:
    from connectors.meter_files import ReadOptions


@with_read_options
def import_logs(
    files: options.LogFiles,
    config: options.Config,
    site: options.Site = None,
    meter: options.Meter = None,
    as_json: options.AsJson = False,
    *,
    read_options: "ReadOptions",
) -> None:
    """Load meter logs into the store. Loading one twice changes nothing."""
    from sonowatch.api import imports
    from sonowatch.api.log_source import log_source
    from sonowatch.cli.console import print_json, warn
    from sonowatch.clock import now_ms
    from sonowatch.grafana.site_metadata import list_sites
    from sonowatch.settings import load_settings
    from sonowatch.stores import open_store
    from streams.engine.runner import EngineRunner

    settings = load_settings(config)
    source = log_source(files, read_options, settings, site, meter)
    with closing(open_store(settings.store)) as store:
        list_sites(store, settings, whole_network=False)
        counts, warnings = imports.import_logs(EngineRunner(settings.engine_sites, store), source, now_ms())
    for warning in warnings:
        warn(warning)
    if as_json:
        print_json({"readings": counts, "warnings": warnings})
    else:
        print(
            f"Readings: {counts.accepted} accepted, {counts.rejected} rejected, {counts.duplicate} duplicate"
        )


def register(app: typer.Typer) -> None:
    app.command("import")(import_logs)
