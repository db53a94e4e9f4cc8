"""The disk space of a meter-year on both stores, scaled from four weeks of 1 s readings with 27 bands."""

import sqlite3
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from deploy.services import InfluxDB
from processors.time_units import DAY_MS
from sonowatch.api.ingest import load
from sonowatch.clock import now_ms
from sonowatch.settings import load_settings
from sonowatch.simulation.meters import history, simulated_meters, site_file
from sonowatch.stores import open_store
from streams.engine.runner import EngineRunner

DAYS, TRACE_DAYS = 28, 90


def fill(folder: Path, url: str) -> None:
    meters, end_ms = simulated_meters(1), now_ms() // DAY_MS * DAY_MS
    config = folder / "sites.toml"
    config.write_text(f'store.url = "{url}"\n{site_file(meters)}', encoding="utf-8")
    settings = load_settings(config)
    with closing(open_store(settings.store)) as store:
        load(
            EngineRunner(settings.engine_sites, store),
            history(meters, end_ms - DAYS * DAY_MS, end_ms, 1),
            end_ms,
        )


def in_sqlite(folder: Path) -> tuple[int, int]:
    """The bytes of all, and of the traces among them."""
    fill(folder, "sqlite:///noise.db")
    with closing(sqlite3.connect(folder / "noise.db")) as database:
        sizes = dict(database.execute("SELECT name, sum(pgsize) FROM dbstat GROUP BY name"))
    return sum(sizes.values()), sum(size for name, size in sizes.items() if "traces" in name)


def in_influxdb(folder: Path) -> tuple[int, int]:
    """As written, before the server's full compaction."""
    with InfluxDB(folder / "influxdb") as influxdb:
        fill(folder, f"influxdb://{influxdb.address}/noise")
    sizes = {path: path.stat().st_size for path in folder.rglob("*") if path.suffix in (".tsm", ".wal")}
    return sum(sizes.values()), sum(size for path, size in sizes.items() if "readings" in path.parts)


def main() -> None:
    for store, measure in (("SQLite", in_sqlite), ("InfluxDB", in_influxdb)):
        with TemporaryDirectory() as folder:
            whole, traces = measure(Path(folder))
        print(
            f"{store}: {(whole - traces) * 365 / DAYS / 1e6:.0f} MB of summaries and results a year, and "
            f"{traces * TRACE_DAYS / DAYS / 1e6:.0f} MB for {TRACE_DAYS} days of single readings"
        )


if __name__ == "__main__":
    main()
