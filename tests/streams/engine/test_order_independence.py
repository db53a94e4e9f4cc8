"""However the same readings arrive, the store ends with the same results."""

import pytest
from msgspec.structs import replace

from connectors.sqlite import SqliteStore
from streams.storage.tables import EVENTS, INTERVALS
from tests.support.deliveries import random_case, stored_results
from tests.support.mending import MendedSite, check_mended_history
from tests.support.readings import LATER_MS


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(n, marks=pytest.mark.slow) for n in range(4, 12))]
)
def test_results_do_not_depend_on_order_grouping_duplicates_or_restarts(seed):
    the_site, readings, ways = random_case(seed)

    whole = stored_results(SqliteStore(None), [readings], the_site)

    assert whole[0] == len(readings)
    assert whole[1]
    for way, (deliveries, random) in ways.items():
        assert stored_results(SqliteStore(None), deliveries, the_site, random) == whole, way


@pytest.mark.parametrize("seed", range(6))
def test_any_mix_of_late_repeated_replaced_and_withdrawn_input_ends_as_what_finally_stands(seed):
    check_mended_history(SqliteStore(None), seed)


@pytest.mark.parametrize("seed", range(2))
def test_readings_of_every_kind_can_be_replaced_and_given_back(seed):
    the_site, readings, _ = random_case(seed)
    right = [reading for reading in readings if reading["meter"] == "m1"]
    wrong = [{**reading, "time": reading["time"] + 1234.5, "laeq": reading["laeq"] + 2} for reading in right]
    text = the_site.method.calendar.text
    span = (text(round(right[0]["time"]) * 1000 - 60_000), text(round(wrong[-1]["time"]) * 1000 + 3_660_000))

    def results(site):
        periods = [replace(period, revision=None) for period in site.periods()]
        return periods, site.store.records(INTERVALS), site.store.records(EVENTS), site.review().meters

    mended, clean = MendedSite(the_site, LATER_MS), MendedSite(the_site, LATER_MS)
    mended.load(*wrong)
    clean.load(*right)
    before = results(mended)
    step = mended.replace(*right, span=span)
    assert results(mended) == results(clean)
    mended.withdraw(step)
    assert results(mended) == before
