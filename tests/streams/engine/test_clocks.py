"""Wrong clocks, of meters and of the server."""

from datetime import date

import pytest
from msgspec.structs import replace

from processors.errors import InputError
from streams.batch import Batch, MeterId, Rejection
from streams.storage.protocol import Writes
from streams.storage.tables import METERS, PERIODS, REVISIONS
from tests.support.alerts import MINUTE
from tests.support.mending import MendedSite, site_with
from tests.support.readings import DAY, LATER_MS, METER, NIGHT, batch, message, minutes, ms

HOUR, DAY_MS = 60 * MINUTE, 1440 * MINUTE
IN_2031 = "2031-03-02T12:00:00+03:00"


def live(site, count, level):
    for _ in range(count // 5):
        site.now_ms += 5 * MINUTE
        site.send(minutes([level] * 5, site.now_ms - 5 * MINUTE))
        site.runner.tick(site.now_ms)
    return site


@pytest.mark.parametrize("ahead", [IN_2031, "2026-03-03T03:00:00+03:00"])
def test_an_import_rejects_the_future(ahead):
    site = MendedSite(start="2026-03-03T00:00:00+03:00")
    counts, warnings = site.load(minutes([40] * 60), message(ahead, 40, 60))
    assert (counts.accepted, counts.rejected) == (60, 1)
    assert "over 10 minutes ahead" in warnings[0]
    assert [period.closed for period in site.periods()] == [False]
    with pytest.raises(InputError, match="over 10 minutes ahead"):
        site.load(message(ahead, 40, 60))


@pytest.mark.parametrize("seconds", [60, 3600])
def test_a_clock_that_is_a_little_fast_ends_no_night_early(seconds):
    site = MendedSite(start="2026-03-03T06:55:00+03:00")
    site.send(minutes([40] * 475), message("2026-03-03T07:03:00+03:00", 40, seconds))
    assert [period.closed for period in site.store.records(PERIODS)] == [False]
    assert site.silence(7).store.records(PERIODS)[0].closed


def poisoned(*messages):
    """A store as the first release left it at midnight, having taken readings of the future."""
    site = MendedSite(start=IN_2031)
    site.now_ms += DAY_MS
    site.load(minutes([40] * 60), *messages)
    site.now_ms = ms(NIGHT) + HOUR
    (state,) = site.store.records(METERS)
    site.store.write(Writes([METERS.put(replace(state, stints=None, arrived_ms=site.now_ms))]))
    site.restart()
    return site


@pytest.mark.parametrize("ahead", [message(IN_2031, 40, 60), minutes([80] * 60, "2026-03-03T03:00:00+03:00")])
def test_a_store_with_readings_of_the_future_recovers(ahead):
    site = poisoned(ahead)
    assert [(period.date, period.closed) for period in site.review().periods] == [("2026-03-02", False)]

    live(site.silence(0), 420, 50).silence(10)

    (night,) = site.periods()
    assert (night.coverage, night.lamax, night.revision, night.verdict) == (1, 53.04, 1, "exceeded")
    assert [alert.kind for alert in site.sent()] == [
        "level",
        "budget_warning",
        "budget_lost",
        "period_exceeded",
        "offline",
    ]
    (aside,) = site.review(first=date(2026, 3, 2), last=date(2031, 3, 3), empty_periods=False).annotations
    assert aside.entered.who == "Sonowatch"


def test_it_recovers_without_a_reading():
    site = poisoned(message(IN_2031, 40, 60)).silence(1)
    assert [(period.date, period.closed) for period in site.periods()] == [("2026-03-02", False)]
    assert site.store.records(METERS)[0].last_ms == ms(NIGHT) + HOUR


def test_a_jump_of_the_server_s_clock_closes_nothing_for_good():
    stories = []
    for jumps in (False, True):
        site = live(MendedSite(start=NIGHT), 60, 40)
        if jumps:
            site.runner.tick(site.now_ms + DAY_MS)
            assert site.store.records(PERIODS)[0].closed
        live(site, 420, 50).silence(10)
        assert [revision.period.revision for revision in site.store.records(REVISIONS)] == [1]
        stories.append(
            (site.periods(), site.story("level", "budget_warning", "budget_lost", "period_exceeded"))
        )
        assert "offline" in site.open_kinds()
    assert stories[0] == stories[1]


def test_a_reading_that_came_while_both_clocks_were_ahead_masks_no_later_one():
    site = MendedSite(start=IN_2031)
    site.load(message(site.now_ms - MINUTE, 40, 60))
    site.now_ms = ms(NIGHT)
    site.minutes(1, 40).silence(10)
    assert site.story() == ["23:07 offline firing"]
    assert [(period.date, period.closed) for period in site.store.records(PERIODS)] == [("2026-03-02", False)]


def test_a_replay_at_the_time_of_its_old_messages_opens_nothing():
    site = MendedSite(start="2026-03-03T07:30:00+03:00")
    site.send(minutes([40] * 510))
    site.now_ms -= HOUR
    assert not site.send(minutes([40] * 450)).writes


def test_a_server_and_its_meter_that_fall_back_together_undo_no_closed_period():
    site = MendedSite()
    site.send(minutes([40] * 480))
    closed = site.silence(3).store.records(REVISIONS)
    site.now_ms = ms("2019-01-01T12:00:00+03:00")
    site.minutes(10, 40)
    assert site.store.records(REVISIONS, start_ms=ms(NIGHT)) == closed


@pytest.mark.parametrize("legacy", [False, True])
@pytest.mark.parametrize("goes_on", [False, True])
@pytest.mark.parametrize("listed", [False, True])
def test_one_reading_of_the_year_2000_leaves_last_week_alone(listed, goes_on, legacy):
    site = MendedSite(site_with({"m1": {}, "m2": {}} if listed else {}), "2026-03-05T07:05:00+03:00")
    site.send(minutes([40] * 3 * 1440, DAY))
    site.send(message("2000-01-01T12:00:00+03:00", 40, 60, meter="m2"))
    if goes_on:
        site.send(message(site.now_ms - MINUTE, 40, 60, meter="m2"))
    site.silence(2)
    if legacy:
        site.store.write(Writes([METERS.put(replace(s, stints=None)) for s in site.store.records(METERS)]))
    result = site.review()
    assert [each.verdict for each in result.verdicts] == ["compliant"] * 6 + ["undetermined"] * goes_on
    assert "readings of 2000-01-01 lie far from all others" in result.warnings[0]
    assert site.review(first=date(2000, 1, 1), last=date(2000, 1, 1)).periods[0].seconds == 60


@pytest.mark.parametrize(("days_before", "is_shown"), [(89, True), (91, False)])
def test_a_short_log_of_the_same_season_is_in_the_review(days_before, is_shown):
    site = MendedSite()
    site.load(minutes([40] * 480), minutes([70] * 60, ms(NIGHT) - days_before * DAY_MS))
    result = site.review()
    assert (result.periods[0].verdict == "exceeded", not result.warnings) == (is_shown, is_shown)


def test_a_listed_meter_that_was_heard_on_time_is_expected_for_ever():
    site = MendedSite(site_with({"m1": {}, "m2": {}}), DAY).minutes(1, 40, meter="m2")
    site.now_ms = LATER_MS
    site.send(minutes([40] * 480, ms(NIGHT) + 30 * DAY_MS))
    assert site.review(first=date(2026, 4, 1)).verdicts[-1].verdict == "undetermined"


def test_a_backlog_of_single_posts_makes_a_few_revisions():
    site = MendedSite()
    site.send(minutes([40] * 10), message(site.now_ms - MINUTE, 40, 60))
    for minute in range(10, 480, 2):
        site.now_ms += 100
        site.send(minutes([40] * 2, ms(NIGHT) + minute * MINUTE))
    revisions = site.store.records(REVISIONS, end_ms=ms(NIGHT) + 1)
    assert [(r.period.revision, r.period.verdict) for r in revisions] == [
        (1, "undetermined"),
        (2, "undetermined"),
        (3, "compliant"),
    ]
    assert revisions[-1].period.coverage == 1


def reject(site, meter=METER, cause="time 2031-01-01T00:00:00Z is over 10 minutes ahead; check the clock"):
    rejected = Batch((), batch().meter_index, batch().readings, (Rejection(meter, cause),))
    site.runner.ingest(rejected, site.now_ms)
    return site


@pytest.mark.parametrize("was_heard", [False, True])
def test_a_meter_whose_readings_are_rejected_gets_an_alert_with_that_cause(was_heard):
    site = MendedSite(start=NIGHT).minutes(5 * was_heard, 40)
    for _ in range(8):
        reject(site).silence(1)
    (alert,) = site.sent()
    assert (alert.kind, "over 10 minutes ahead" in alert.message, "power" in alert.message) == (
        "offline",
        True,
        False,
    )
    assert [alert.state for alert in site.minutes(1, 40).sent()] == ["firing", "resolved"]


def test_one_rejection_among_good_readings_is_no_alert_and_no_cause():
    site = reject(MendedSite(start=NIGHT).minutes(5, 40)).minutes(10, 40)
    assert not site.sent()
    assert "power" in site.silence(10).sent()[0].message


def test_an_offline_meter_that_comes_back_with_a_wrong_clock_says_so():
    site = reject(MendedSite(start=NIGHT).minutes(5, 40).silence(10)).silence(1)
    assert ["ahead" in alert.message for alert in site.sent()] == [False, True]


def test_the_alert_on_a_mistyped_meter_id_ends_after_a_day():
    site = reject(MendedSite(start=NIGHT), MeterId("elm", "n1")).silence(10)
    assert site.open_kinds() == {"offline"}
    site.now_ms += DAY_MS
    assert not site.silence(10).open_kinds()


def test_a_listed_meter_that_was_never_heard_gets_an_alert_once_it_is_installed():
    site = MendedSite(site_with({"m1": {}, "m2": {"installed": "2026-03-03T00:00"}}), NIGHT).silence(30)
    site.restart()
    site.silence(40)
    assert [(alert.meter, alert.time[11:16]) for alert in site.sent()] == [("m1", "23:06"), ("m2", "00:05")]
    assert "no reading of it has ever come" in site.sent()[0].message
    assert site.minutes(1, 40).story()[-1] == "00:11 offline resolved"


def test_a_site_with_nothing_but_short_logs_shows_them_all():
    site = MendedSite()
    site.load(
        minutes([40] * 60, "2025-06-01T12:00:00+03:00"), minutes([90] * 10, "2025-09-01T12:00:00+03:00")
    )
    result = site.review()
    assert [(each.date, each.verdict) for each in result.verdicts] == [
        ("2025-06-01", "undetermined"),
        ("2025-09-01", "exceeded"),
    ]
    assert (result.warnings, result.sites[0].meters[0].gaps) == ([], 1)


def test_the_latest_level_is_not_that_of_a_reading_that_was_set_aside():
    site = poisoned(message(IN_2031, 90, 60)).silence(1)
    assert site.store.records(METERS)[0].last_laeq == pytest.approx(40, abs=0.1)
