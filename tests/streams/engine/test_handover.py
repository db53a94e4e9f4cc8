"""A meter that is swapped at 03:00, with no gap."""

from datetime import date

import pytest

from streams.storage.tables import REVISIONS
from tests.support.alerts import MINUTE
from tests.support.mending import MendedSite, site_with
from tests.support.readings import NIGHT, codes, minutes, ms

SWAP = "2026-03-03T03:00:00+03:00"
DATES = {"m1": {"retired": "2026-03-03T03:00"}, "m2": {"installed": "2026-03-03T03:00"}}


def live(site, hours, level, meter):
    for _ in range(hours * 12):
        site.now_ms += 5 * MINUTE
        site.send(minutes([level] * 5, site.now_ms - 5 * MINUTE, meter=meter))
        site.runner.tick(site.now_ms)
    return site


def test_with_dates_added_afterwards_the_night_is_judged_from_both_and_the_alert_is_resolved():
    site = live(live(MendedSite(site_with({"m1": {}, "m2": {}}), NIGHT), 4, 40, "m1"), 4, 40, "m2")
    site.now_ms += 960 * MINUTE
    site.send(minutes([40] * 960, site.now_ms - 960 * MINUTE, meter="m2"))
    site.silence(2)
    assert [each.verdict for each in site.review().verdicts] == ["undetermined"] * 2
    assert site.open_kinds() == {"offline"}

    site.restart(site_with(DATES))
    site.silence(4)

    assert [(p.meter, p.coverage, p.verdict) for p in site.periods()] == [("m2", 1, "compliant")] * 2
    assert [each.verdict for each in site.review().verdicts] == ["compliant"] * 2
    assert "Until 03:00 this was measured by meter m1" in site.periods()[0].reasons[-1]
    assert site.store.records(REVISIONS, "elm", "m2")[1].cause == "service dates"
    assert (site.open_kinds(), site.sent()[-1].message.endswith("The meter is retired.")) == (set(), True)
    assert site.review().warnings == []


def test_with_dates_given_beforehand_it_is_one_night_with_one_alert():
    site = live(live(MendedSite(site_with(DATES), NIGHT), 4, 44.5, "m1"), 4, 44.5, "m2").silence(2)
    # Either half, with the other as silence, would be within the limit.
    assert [(p.meter, p.compared, p.verdict, p.revision) for p in site.periods()] == [
        ("m2", pytest.approx(45.9, abs=0.011), "exceeded", 1)
    ]
    assert [alert.meter for alert in site.sent("period_exceeded", "offline")] == ["m2"]


@pytest.mark.parametrize("order", [(0, 1), (1, 0), "together"])
def test_logs_in_any_order_give_the_same_night_with_the_larger_error(order):
    site = MendedSite(site_with({**DATES, "m1": {**DATES["m1"], "meter_class": 2}}))
    # Each also ran on a bench for an hour, while the other was in place.
    logs = [
        minutes([40] * 240 + [80] * 60),
        minutes([80] * 60 + [40] * 240, ms(SWAP) - 60 * MINUTE, meter="m2"),
    ]
    for together in [logs] if order == "together" else [[logs[index]] for index in order]:
        site.load(*together)
    (night,) = site.periods()
    assert (night.laeq, night.compared, night.accuracy_grade, night.verdict) == (40, 43, 2, "compliant")
    assert night.left_out_seconds == {"out_of_service": 7200}
    assert [overall.seconds for overall in site.review().meters if overall.meter == "m2"] == [4 * 3600]


def test_an_exclusion_in_the_old_meter_s_half_revises_the_night():
    site = MendedSite(site_with(DATES))
    site.load(minutes([75] * 10 + [40] * 230), minutes([40] * 240, SWAP, meter="m2"))
    step = site.annotate("exclusion", "2026-03-02T23:00", "2026-03-02T23:10", meter="m1")
    assert [(change.before.verdict, change.period.verdict) for change in step.periods] == [
        ("exceeded", "compliant")
    ]


def test_the_old_meter_s_half_stands_until_the_new_one_is_heard():
    site = MendedSite(site_with(DATES))
    site.load(minutes([60] * 240))
    assert [(period.meter, period.verdict) for period in site.periods()] == [("m1", "exceeded")]
    site.load(minutes([40] * 60, "2026-03-03T10:00:00+03:00", meter="m2"))
    assert [(period.meter, period.verdict) for period in site.periods()] == [
        ("m2", "exceeded"),
        ("m2", "undetermined"),
    ]


def test_meters_at_different_positions_do_not_share_a_night():
    site = MendedSite(site_with({name: {**dates, "position": name} for name, dates in DATES.items()}))
    site.load(minutes([40] * 240), minutes([40] * 240, SWAP, meter="m2"))
    assert [codes(period)[0] for period in site.periods()] == ["low_coverage"] * 2


def test_a_retired_meter_is_not_expected_beside_another():
    site = MendedSite(site_with({"m1": {}, "m2": {"retired": "2026-03-02T12:00"}}))
    site.load(minutes([40] * 480), minutes([40] * 240, "2026-03-02T07:00:00+03:00", meter="m2"))
    assert site.review(first=date(2026, 3, 2)).verdicts[-1].verdict == "compliant"


def test_a_process_with_an_older_site_file_does_not_undo_the_dates():
    old, new = site_with({"m1": {}, "m2": {}}), site_with(DATES)
    site = MendedSite(type(new)(**{**vars(new), "read_ms": 1}))
    site.load(minutes([40] * 240), minutes([40] * 240, SWAP, meter="m2"))
    before = site.store.records(REVISIONS)
    site.restart(old)
    assert site.silence(3).store.records(REVISIONS) == before


def test_a_review_keeps_the_old_meter_s_half_among_its_measurements():
    site = MendedSite(site_with(DATES))
    site.load(minutes([44] * 240), minutes([40] * 240, SWAP, meter="m2"))
    result = site.review()
    assert [(overall.meter, overall.seconds, overall.laeq) for overall in result.meters] == [
        ("m1", 4 * 3600, 44),
        ("m2", 4 * 3600, 40),
    ]
    assert (result.readings.accepted, len(result.intervals)) == (480, 96)
    assert [(meter.coverage, meter.gaps) for meter in result.sites[0].meters] == [(1, 0)] * 2
    assert site.review(meter="m1").periods == []


def test_readings_that_a_mistyped_date_leaves_unrated_get_a_warning():
    site = MendedSite(site_with({"m1": {"retired": "2025-03-03T08:00"}}))
    site.load(minutes([60] * 480))
    assert ["after it was retired" in warning for warning in site.review().warnings] == [True]
