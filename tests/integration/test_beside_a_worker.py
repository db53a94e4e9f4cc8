"""`import` into the database that a real worker is writing to."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from msgspec.structs import replace

from connectors.influx.views import LISTINGS
from connectors.kafka import records
from connectors.messages import encode_blocks
from sonowatch.api.ingest import assess_batches
from sonowatch.stores import open_store
from streams.storage.tables import INTERVALS, METERS, PERIODS
from tests.support import pipeline as network
from tests.support.cli import run_json

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("pipeline")]


def test_an_import_and_a_busy_worker_on_the_same_meters_lose_nothing(tmp_path, kafka, influxdb):
    backlog, log = network.readings(-60, 10), tmp_path / "backlog.jsonl"
    log.write_bytes(
        b"\n".join(block for meter, rows in backlog.by_meter() for block in encode_blocks(meter, rows))
    )
    with network.pipeline_on(tmp_path, kafka, influxdb) as pipeline, ThreadPoolExecutor(1) as pool:
        worker = pipeline.worker()
        live = [network.send(pipeline, network.readings(10, 11))]
        pipeline.wait_until_stored(worker)
        imported = pool.submit(run_json, "import", log, "--config", pipeline.config)
        while not imported.done():
            live.append(network.send(pipeline, network.readings(10 + len(live), 11 + len(live))))
        network.produce(pipeline, records.ends_of_logs(pipeline.settings.kafka.topics, backlog.meters))
        pipeline.wait_until_stored(worker)

        assert imported.result()["readings"]["accepted"] == len(backlog)
        expected = assess_batches([backlog, *live], pipeline.settings, {})
        with closing(open_store(pipeline.settings.store, read_only=True)) as store:
            periods = [replace(period, revision=None) for period in store.records(PERIODS)]
            assert sorted(periods, key=PERIODS.address_of) == sorted(expected.periods, key=PERIODS.address_of)
            assert sorted(store.records(INTERVALS), key=INTERVALS.address_of) == sorted(
                expected.intervals, key=INTERVALS.address_of
            )
            assert {state.first_ms for state in store.records(METERS)} == {network.START_MS - 3_600_000}
            assert {row.site for row in store.records(LISTINGS, end_ms=2)} == pipeline.settings.sites.keys()
