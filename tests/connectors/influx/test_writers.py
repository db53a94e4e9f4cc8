"""InfluxDB has no transactions: writers that meet, or die half way, must still give SQLite's results."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from itertools import count

import pytest
from msgspec.structs import replace

from connectors.influx import site_locks
from connectors.influx.client import Client
from connectors.sqlite import SqliteStore
from sonowatch.stores import open_store
from streams.engine.runner import EngineRunner
from streams.review.results import Scope
from streams.review.site import review
from streams.storage.protocol import StoreUnavailableError
from streams.storage.tables import EVENTS, INTERVALS, METERS, PERIODS
from tests.support.readings import LATER_MS, NIGHT, batch, message, site
from tests.support.stores import influx_settings

pytestmark = pytest.mark.xdist_group("influxdb")

SITE = site(event_threshold_db=65)


@pytest.fixture
def new_runner(influxdb):
    """Each is as another process on the same database."""
    settings = influx_settings(influxdb)
    with ExitStack() as stack:
        yield lambda: EngineRunner({"elm": SITE}, stack.enter_context(closing(open_store(settings))))


def ten_minutes(number, level=50):
    return batch(message(NIGHT, [level] * 300 + [80] + [level + 1] * 299, after_s=600 * number))


def results(store):
    return (
        review(store, SITE, Scope(), LATER_MS).meters,
        [(state.first_ms, state.last_ms) for state in store.records(METERS)],
        [replace(period, revision=None) for period in store.records(PERIODS)],
        store.records(INTERVALS),
        store.records(EVENTS),
    )


def on_sqlite(*batches):
    runner = EngineRunner({"elm": SITE}, SqliteStore(None))
    for readings in batches:
        runner.ingest(readings, LATER_MS)
    return results(runner.store)


def test_a_step_overtaken_by_an_import_is_worked_out_again(new_runner):
    live, importer = new_runner(), new_runner()
    backlog = [ten_minutes(-144)]

    def import_meanwhile(_):
        if backlog:
            importer.ingest(backlog.pop(), LATER_MS)

    step = live.apply(lambda engine: engine.ingest(ten_minutes(0), LATER_MS), import_meanwhile)

    assert step.new.all()
    assert results(live.store) == on_sqlite(ten_minutes(-144), ten_minutes(0))


def test_writers_at_full_speed_on_one_meter_count_each_reading_once(new_runner):
    batches = [ten_minutes(number, 40 + number % 7) for number in range(44, 52)]

    def send(runner, its_batches):
        return sum(int(runner.ingest(readings, LATER_MS).new.sum()) for readings in its_batches)

    with ThreadPoolExecutor(3) as pool:
        batches_by_writer = [batches[::2], batches[::-1], batches[1::2]]
        accepted = sum(pool.map(send, [new_runner() for _ in batches_by_writer], batches_by_writer))

    assert accepted == 600 * len(batches)
    assert results(new_runner().store) == on_sqlite(*batches)


def test_a_writer_that_dies_before_any_request_is_repaired_by_a_replay(influxdb, monkeypatch):
    """The second batch closes the night. The next process waits out the dead one's claim."""
    monkeypatch.setattr(site_locks, "LEASE_S", 0.3)
    before, fatal, after = ten_minutes(46), ten_minutes(47), ten_minutes(48)
    expected, request = on_sqlite(before, fatal, after), Client.request

    def dies_after(requests):
        def failing(client, method, path, *arguments):
            if path == "/write" and next(made) >= requests:
                raise StoreUnavailableError("killed")
            return request(client, method, path, *arguments)

        made = count()
        return failing

    for requests in count():
        settings = influx_settings(influxdb)
        with closing(open_store(settings)) as first, closing(open_store(settings)) as second:
            dying, survivor = EngineRunner({"elm": SITE}, first), EngineRunner({"elm": SITE}, second)
            survivor.ingest(before, LATER_MS)
            with monkeypatch.context() as patch:
                patch.setattr(Client, "request", dies_after(requests))
                try:
                    dying.ingest(fatal, LATER_MS)
                    break
                except StoreUnavailableError:
                    pass
            survivor.ingest(fatal, LATER_MS)
            survivor.ingest(after, LATER_MS)
            assert results(second) == expected, f"after {requests} requests"
    assert requests >= 6  # The claim, records, the meter's state, the trace, summaries, the release.
