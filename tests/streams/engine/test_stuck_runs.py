"""A stuck run is known only some time after it began, and may have begun in an earlier period."""

import numpy as np
import pytest

from connectors.sqlite import SqliteStore
from streams.engine.runner import EngineRunner
from streams.storage.tables import PERIODS, REVISIONS
from tests.support.deliveries import in_blocks, stored_results
from tests.support.readings import LATER_MS, NIGHT, batch, message, ms, site

HOUR_MS = 3_600_000


@pytest.fixture
def runner():
    return EngineRunner({"elm": site()}, SqliteStore(None))


def hour(number, level=30):
    return batch(message(ms(NIGHT) + number * HOUR_MS, level, 3600, lasmax=level + 3))


def test_the_hundredth_equal_hour_revises_the_days_before_it(runner):
    for number in range(99):
        runner.ingest(hour(number), LATER_MS)
    assert [period.verdict for period in runner.store.records(PERIODS)][:8] == ["compliant"] * 8

    runner.ingest(hour(99), LATER_MS)

    periods = runner.store.records(PERIODS)
    assert [(period.verdict, period.stuck) for period in periods] == [("undetermined", True)] * 9
    assert [period.revision for period in periods] == [2] * 8 + [1]


def test_a_late_reading_that_breaks_the_run_gives_the_days_back(runner):
    for number in (*range(50), *range(51, 104)):
        runner.ingest(hour(number), LATER_MS)
    assert {period.verdict for period in runner.store.records(PERIODS)} == {"undetermined"}
    runner.ingest(hour(50, level=31), LATER_MS)
    assert {period.verdict for period in runner.store.records(PERIODS)} == {"compliant"}


def test_a_log_that_is_stuck_over_many_periods_gives_each_one_revision(runner):
    runner.ingest(batch(message(NIGHT, [99] * 120, 3600)), LATER_MS)
    assert {(r.period.revision, r.period.verdict) for r in runner.store.records(REVISIONS)} == {
        (1, "undetermined")
    }


def test_a_meter_that_stays_stuck_costs_no_read_of_its_past(runner, monkeypatch):
    runner.ingest(batch(message(NIGHT, [50] * 900)), LATER_MS)
    monkeypatch.setattr(runner.store, "summaries", lambda *_: pytest.fail("summaries were read"))
    for minute in range(15, 60):
        runner.ingest(batch(message(NIGHT, [50] * 60, after_s=60 * minute)), LATER_MS)
    assert runner.store.records(PERIODS)[0].doubtful_seconds == {"stuck": 3600}


def faulty_readings(random):
    """Spells at one level, without a peak or deaf, each a little too short to be stuck, or long enough."""
    time_ms = ms(NIGHT) - int(random.integers(0, 1500)) * 1000
    readings = []
    for _ in range(5):
        seconds, count = [(1, 600), (20, 100), (145, 100), (900, 100), (145, 5), (400, 3)][random.integers(6)]
        level = float(random.choice([4, 40, 40, 41, 99]))
        is_peakless = count < 100
        for index in range(
            count + random.choice([-30, -1, 0, 1, 20]) if count > 50 else count + random.integers(-1, 2)
        ):
            laeq = level + index / 10 * is_peakless
            readings.append(message(time_ms, laeq, seconds, lasmax=laeq + (0 if is_peakless else 2)))
            time_ms += seconds * 1000
        time_ms += int(random.choice([0, 0, 30_000, 5 * HOUR_MS, 30 * HOUR_MS]))
    return readings


@pytest.mark.parametrize("seed", [1, 2, 3, 4, 7])
def test_doubtful_time_does_not_depend_on_order_grouping_or_restarts(seed):
    random = np.random.default_rng(seed)
    the_site, readings = site(interval_minutes=int(random.choice([1, 5, 30]))), faulty_readings(random)
    whole = stored_results(SqliteStore(None), [readings], the_site)
    assert any(period.doubtful_seconds for period in whole[1])

    blocks = in_blocks(readings, random)
    shuffled = [blocks[index] for index in random.permutation(len(blocks))]
    for way, (deliveries, restarts) in enumerate([(blocks, None), (blocks, random), (shuffled, random)]):
        assert stored_results(SqliteStore(None), deliveries, the_site, restarts) == whole, way
