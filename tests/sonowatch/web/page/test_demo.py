"""Whenever it is started, the demo has a week with every verdict, and live readings."""

import re

import pytest

from processors.time_units import DAY_MS, HOUR_MS
from sonowatch.api.ingest import assess_batches
from sonowatch.services.demo import store_history
from sonowatch.simulation.meters import history, simulated_meters, site_file
from tests.support.pages import calendar_verdicts, part, text_of
from tests.support.readings import DAY, ms
from tests.support.server import serving
from tests.support.waiting import eventually

VERDICTS = {"compliant", "exceeded", "undetermined"}


def test_the_demo_serves_a_week_and_live_readings():
    with serving("demo") as server:

        def levels():
            return re.findall(r'<p class="level"><b>([\d.]+)', server.client.get("/").text)

        assert set(re.findall(r'data-verdict="(\w+)"', server.client.get("/").text)) == VERDICTS
        first = eventually(levels)
        assert eventually(lambda: levels() != first)


@pytest.mark.parametrize("now", ["2026-03-08T00:10:00+03:00", "2026-03-10T07:00:30+03:00"])
def test_the_park_has_an_outage_and_an_excluded_firework_at_any_start(open_pages, now):
    park = simulated_meters()[-1:]
    pages = open_pages(now, site_file(park))

    store_history(pages.settings, park, pages.now_ms)

    verdicts = calendar_verdicts(pages.get("/site", site="park-side"))
    assert len(verdicts) >= 14
    assert set(verdicts.values()) == {"compliant", "undetermined"}
    saturday = "2026-02-28" if now < "2026-03-09" else "2026-03-07"
    night = pages.get("/period", site="park-side", date=saturday, period="night")
    assert re.search("2. An annotation .* 1. The period closed Exceeded", text_of(part(night, "revisions")))


@pytest.mark.parametrize(("step_s", "hours"), [(1, 24), (10, 72), (60, 168)])
def test_no_simulated_meter_is_in_doubt(step_s, hours):
    for meter in simulated_meters():
        batches = history([meter], ms(DAY), ms(DAY) + hours * HOUR_MS, step_s)
        result = assess_batches(batches, None, {"timezone": meter.zone})
        assert result.overall.seconds >= hours * 2400  # The park is offline for 8 hours of every third night.
        assert result.overall.doubtful_seconds == {}


def test_at_any_hour_of_three_weeks_most_meters_send_believable_levels():
    for time_ms in range(ms(DAY), ms(DAY) + 21 * DAY_MS, 5 * HOUR_MS):
        readings = [meter.readings(time_ms, time_ms + HOUR_MS, 60) for meter in simulated_meters()]

        assert sum(len(each) == 60 for each in readings) >= 3
        assert all(25 < level < 80 for each in readings for level in each.laeq)
