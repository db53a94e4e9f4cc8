"""Meters that are rated in one pass get the results that each gets alone."""

import numpy as np
import pytest

from connectors.sqlite import SqliteStore
from streams.engine.runner import EngineRunner
from streams.storage.tables import PERIODS
from tests.support.deliveries import random_readings, stored_results
from tests.support.readings import DAY, LATER_MS, batch, message, site


@pytest.mark.parametrize("seed", range(2))
def test_many_meters_in_one_batch(seed):
    random, the_site = np.random.default_rng(seed), site(timezone="Europe/Berlin")
    meters = [random_readings(random, f"m{number}") for number in range(12)]

    together = stored_results(
        SqliteStore(None), [[reading for readings in meters for reading in readings]], the_site
    )

    assert together == stored_results(SqliteStore(None), meters, the_site)


def test_one_meter_s_run_of_equal_levels_does_not_join_the_next_meter_s():
    store = SqliteStore(None)
    runner = EngineRunner({"elm": site()}, store)
    # Six minutes each are not stuck; ten are.
    levels = {"a": [50] * 240 + [52] * 360, "b": [52] * 360 + [50] * 240, "c": [50] * 600}
    runner.ingest(batch(*(message(DAY, laeq, meter=meter) for meter, laeq in levels.items())), LATER_MS)

    assert {period.meter: period.stuck for period in store.records(PERIODS)} == {
        "a": False,
        "b": False,
        "c": True,
    }
