"""The web page over a year of one meter, and over 1,000 sites: `python -m benchmarks.page [sqlite|influxdb]`.

The year goes through the engine. The network's sites get copies of its last month of periods and its last
day of budgets, which is all that their page reads.
"""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import psutil
from msgspec.structs import replace

from benchmarks.measure import cpu_seconds, report
from deploy.services import InfluxDB
from processors.time_units import DAY_MS, MINUTE_MS
from sonowatch.api.ingest import load
from sonowatch.clock import now_ms
from sonowatch.settings import load_settings
from sonowatch.simulation.meters import history, simulated_meters, site_file
from sonowatch.stores import open_store
from sonowatch.web.page.overview import TABLE_REUSED_MS
from streams.alerts import BUDGETS
from streams.engine.runner import EngineRunner
from streams.storage.protocol import Writes
from streams.storage.tables import METERS, PERIODS
from tests.support.server import serving

SITES, RUNS, TARGET_S = 1000, 5, 1.0


def fill(config: Path) -> str:
    """Gives the id of the site that has the year."""
    settings, (meter,), end_ms = load_settings(config), simulated_meters(1), now_ms() // MINUTE_MS * MINUTE_MS
    with closing(open_store(settings.store)) as store:
        load(
            EngineRunner(settings.engine_sites, store),
            history([meter], end_ms - 365 * DAY_MS, end_ms, 60),
            end_ms,
        )
        copied = [
            (table, store.records(table, *meter.id, start_ms))
            for table, start_ms in ((METERS, 0), (PERIODS, end_ms - 31 * DAY_MS), (BUDGETS, end_ms - DAY_MS))
        ]
        for site in settings.sites.keys() - {meter.id.site}:
            store.write(Writes([table.put(replace(r, site=site)) for table, found in copied for r in found]))
    return meter.id.site


def pages(site: str) -> Iterator[tuple[str, str, float]]:
    """Each with the pause that it needs for nothing to be reused."""
    yield f"all {SITES:,} sites", "/", TABLE_REUSED_MS / 1000
    for name, days in (("24 hours", 1), ("a week", 7), ("a month", 31), ("a year", 365)):
        yield f"a site, {name}", f"/site?site={site}&span={days * 86_400}", 0
    yield "the live part", f"/now?site={site}", 0
    yield "a year's calendar", f"/year?site={site}", 0
    day = time.strftime("%Y-%m-%d", time.gmtime(time.time() - 100 * 86_400))
    yield "one night", f"/period?site={site}&date={day}&period=night", 0


def main(kind: str = "sqlite") -> None:
    with ExitStack() as stack:
        folder, url = Path(stack.enter_context(TemporaryDirectory())), "sqlite:///noise.db"
        if kind == "influxdb":
            influxdb = InfluxDB(folder)
            stack.callback(influxdb.kill)
            influxdb.start()
            url = f"influxdb://{influxdb.address}/noise"
        config = folder / "sites.toml"
        config.write_text(f'store.url = "{url}"\n{site_file(simulated_meters(SITES))}', encoding="utf-8")
        site = fill(config)
        server = stack.enter_context(serving("serve", "--config", config))
        process = psutil.Process(server.process.pid)
        for name, path, pause_s in pages(site):
            responses, cpu_s = [], []
            for _ in range(RUNS):
                time.sleep(pause_s)
                before_s = cpu_seconds(process)
                responses.append(server.client.get(path).raise_for_status())
                cpu_s.append(cpu_seconds(process) - before_s)
            seconds = median(response.elapsed.total_seconds() for response in responses)
            size_kb = responses[-1].num_bytes_downloaded / 1000
            figure = f"{seconds:.2f} s, {median(cpu_s):.2f} CPU s in the server, {size_kb:.0f} kB"
            report(f"page on {kind}, {name}", figure, f"under {TARGET_S:g} s", seconds < TARGET_S)


if __name__ == "__main__":
    main(*sys.argv[1:])
