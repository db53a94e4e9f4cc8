"""One site file run by `serve` on SQLite, or by a gateway and a worker on Kafka and InfluxDB."""

from collections.abc import Callable
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx

from deploy.pipeline import Node
from sonowatch.settings import load_settings
from sonowatch.stores import open_store
from streams.alerts import ALERTS
from streams.storage.protocol import Store
from streams.storage.tables import PERIODS
from tests.support.cli import run_json
from tests.support.moved_clock import MovedClock
from tests.support.pipeline import pipeline_on, toml_table
from tests.support.stores import CENTURY_DAYS


@dataclass
class Deployment:
    config: Path
    clock: MovedClock  # Of all its services.
    client: httpx.Client
    store: Store
    rater: Node  # `serve` or the worker.
    wait_until_stored: Callable[[], None]
    has_gateway: bool

    def post(self, *messages):
        """Gives the answer, once all is stored."""
        answer = self.client.post("/api/v1/readings", json=messages).json()
        self.wait_until_stored()
        return answer

    def command(self, site, *arguments):
        return run_json(*arguments, "--config", self.config, "--site", site)

    def periods(self, site):
        return self.store.records(PERIODS, site)

    def verdicts(self, site):
        return [period.verdict for period in self.periods(site)]

    def alerts(self, site, kind):
        return [alert for alert in self.store.records(ALERTS, site) if alert.kind == kind]

    def wait_until(self, condition, what):
        return self.rater.wait_until(condition, what, 60)


@contextmanager
def by_serve(folder, sites, prepare):
    """`prepare` gets the settings and the store before any service starts."""
    config, clock = folder / "sites.toml", MovedClock(folder / "clock")
    config.write_text(toml_table("store", keep_readings_days=CENTURY_DAYS) + sites, encoding="utf-8")
    with _prepared(config, prepare) as store:
        node = Node([*clock.command, "serve", "--config", config, "--port", 0], folder / "serve.log", None)
        try:
            with _client(node) as client:
                yield Deployment(config, clock, client, store, node, lambda: None, has_gateway=False)
        finally:
            node.kill()


@contextmanager
def through_kafka(folder, sites, prepare, kafka, influxdb):
    clock = MovedClock(folder / "clock")
    with (
        pipeline_on(folder, kafka, influxdb, sites) as pipeline,
        _prepared(pipeline.config, prepare) as store,
    ):
        gateway, worker = pipeline.gateway(program=clock.command), pipeline.worker(program=clock.command)
        pipeline.wait_for_group(worker)
        with _client(gateway) as client:
            yield Deployment(
                pipeline.config,
                clock,
                client,
                store,
                worker,
                lambda: pipeline.wait_until_stored(worker),
                True,
            )


@contextmanager
def _prepared(config, prepare):
    settings = load_settings(config)
    with closing(open_store(settings.store)) as store:
        prepare(settings, store)
    with closing(open_store(settings.store, read_only=True)) as store:
        yield store


def _client(node):
    return httpx.Client(base_url=node.url, timeout=120, trust_env=False)
