"""Replacements and offsets: what stands is what `assess` finds in the right readings."""

from datetime import date

import msgspec
import numpy as np
import pytest

from connectors.sqlite import SqliteStore
from processors.errors import InputError
from streams import transfer
from streams.engine.engine import PERIODS_PER_STEP
from streams.storage.tables import EVENTS, INTERVALS, METERS, PERIODS, REVISIONS
from tests.support.alerts import MINUTE, alerting_site
from tests.support.mending import MendedSite
from tests.support.readings import DAY, NIGHT, message, minutes, ms, rate

HOUR = 60 * MINUTE


def figures(periods):
    return [msgspec.structs.replace(period, revision=None, settings="") for period in periods]


def uneven(count, seed=0, level=40):
    return (level + np.random.default_rng(seed).normal(0, 2, count)).round(1).tolist()


def log(levels, start=NIGHT, **fields):
    return message(start, levels, 60, lasmax=[round(level + 3, 1) for level in levels], **fields)


def test_a_log_under_the_wrong_zone_is_mended_by_replacing_that_whole_range():
    site, levels = MendedSite(), uneven(480)
    site.load(log(levels, ms(NIGHT) + 3 * HOUR))
    counts, warnings = site.load(log(levels))
    assert (counts.accepted, counts.duplicate) == (180, 300)
    assert "--replace" in warnings[0]

    site.replace(log(levels), span=("2026-03-02T23:00", "2026-03-03T10:00"))

    assert figures(site.periods()) == figures(site.review().periods) == figures(rate(log(levels)).periods)
    assert site.store.records(INTERVALS) == rate(log(levels)).intervals


def test_without_a_range_only_the_time_of_the_logs_is_replaced():
    site = MendedSite()
    site.load(log(wrong := uneven(480, level=60)))
    site.replace(log(first := uneven(60, 1)), log(last := uneven(60, 2), ms(NIGHT) + 7 * HOUR))
    assert figures(site.periods()) == figures(rate(log(first + wrong[60:420] + last)).periods)


def test_a_replacement_that_cuts_a_minute_says_what_goes_with_it():
    site = MendedSite()
    site.load(message(NIGHT, uneven(600)))
    step = site.replace(message(NIGHT, uneven(100, 1), after_s=130))
    assert "20 s of stored readings share a minute" in step.warnings[0]  # From 120 to 130, and 230 to 240.
    assert site.periods()[0].seconds == 580


def test_a_withdrawal_gives_back_what_was_replaced_and_all_is_on_record():
    site = MendedSite(alerting_site(event_threshold_db=70))
    site.load(log([*uneven(100), 80, *uneven(379)]))
    before, events = site.periods(), site.store.records(EVENTS)
    step = site.replace(log(uneven(480, 1)))
    assert (site.verdicts(), site.store.records(EVENTS), len(events)) == (["compliant"], [], 1)
    site.withdraw(step)
    assert (figures(site.periods()), site.store.records(EVENTS)) == (figures(before), events)
    assert [r.period.verdict for r in site.store.records(REVISIONS)] == ["exceeded", "compliant", "exceeded"]
    assert [record.replacement for record in site.review().imports] == [None, step.annotation.id]
    assert not site.sent()


def test_a_late_reading_fills_a_gap_that_a_replacement_left_but_a_replay_does_not():
    site = MendedSite()
    site.send(wrong := log(uneven(480, level=70)))
    site.replace(log(right := uneven(400, 1)), span=("2026-03-02T23:00", "2026-03-03T07:00"))
    assert not site.send(wrong).new.any()
    assert site.send(log(late := uneven(80, 2), ms(NIGHT) + 400 * MINUTE)).new.all()
    assert figures(site.periods()) == figures(rate(log(right + late)).periods)


def test_a_band_file_after_its_broadband_log_gets_a_warning_that_says_how():
    site, levels = MendedSite(), uneven(60)
    site.load(log(levels))
    with_bands = log(levels, octaves=[[30] * 9] * 60)
    assert "have bands or maxima that the stored ones lack" in site.load(with_bands)[1][0]
    site.replace(with_bands)
    assert site.review().overall.octaves["1000"] == 30


def test_a_replacement_that_is_refused_half_way_changes_nothing():
    site = MendedSite()
    site.load(log(uneven(480)))
    before = site.review().to_dict()
    scattered = [message(DAY, 90, after_s=80 * number) for number in range(1001)]
    with pytest.raises(InputError, match="give --from and --to"):
        site.replace(*scattered)
    assert site.review().to_dict() == before


def test_an_offset_corrects_every_level_and_its_withdrawal_restores_the_verdicts():
    def night(add_db, later_days):
        levels = [round(level + add_db, 1) for level in uneven(480, later_days)]
        others = {
            name: [round(level + db, 1) for level in levels]
            for name, db in {"lasmin": -1, "laimax": 4, "lceq": 9}.items()
        }
        return log(
            levels, after_s=later_days * 86_400, octaves=[[level - 8] * 9 for level in levels], **others
        )

    site = MendedSite(start="2026-03-20T12:00:00+03:00")
    site.load(*(night(0, day) for day in range(12)))
    before = site.periods()

    step = site.annotate("offset", "2026-03-03T12:00", "2026-03-13T12:00", offset_db=6)

    right = rate(*(night(6 if 0 < day < 11 else 0, day) for day in range(12)))
    assert figures(site.periods()) == figures(right.periods)
    assert site.review().overall == right.overall
    assert [change.period.verdict for change in step.periods] == ["exceeded"] * 10
    site.withdraw(step)
    assert figures(site.periods()) == figures(before)


def test_an_offset_that_covers_a_bad_check_makes_it_good():
    site = MendedSite()
    site.load(minutes([32] * 480))
    site.annotate("calibration", "2026-03-03T08:00", level_db=88)
    assert site.verdicts() == ["undetermined"]
    site.annotate("offset", "2026-03-02T12:00", "2026-03-03T09:00", offset_db=6)
    assert [(night.laeq, night.verdict) for night in site.periods()] == [(38, "compliant")]


def test_an_offset_that_reaches_into_the_future_corrects_live_readings_and_their_alerts():
    site = MendedSite(start=NIGHT).minutes(3, 40, lasmax=45)
    site.annotate("offset", "2026-03-02T23:00", "2026-03-04T00:00", offset_db=6)
    site.minutes(12, 40, lasmax=55)
    assert [(alert.kind, alert.value) for alert in site.sent("lamax", "level")] == [
        ("lamax", 61),
        ("level", 46),
    ]
    assert site.periods()[0].laeq == 46


def test_a_long_annotation_is_rated_in_small_steps_which_a_service_finishes_if_its_command_is_killed(
    monkeypatch,
):
    site = MendedSite(start="2026-03-20T12:00:00+03:00")
    site.load(message(DAY, uneven(15 * 24), 3600, lasmax=[50] * 360))
    monkeypatch.setattr(site.runner, "catch_up", lambda *_: [])
    step = site.annotate("offset", "2026-03-02T07:00", "2026-03-17T07:00", offset_db=6)
    assert len(step.periods) == PERIODS_PER_STEP
    site.restart()
    assert {period.revision for period in site.silence(4).periods()} == {2}
    assert site.store.records(METERS)[0].stale == ()


def test_rerate_takes_one_meter_and_a_few_days_in_each_step(monkeypatch):
    site = MendedSite(start="2026-03-20T12:00:00+03:00")
    site.load(*(message(DAY, uneven(240), 3600, meter=meter) for meter in ("m1", "m2")))
    site.restart(alerting_site(source="air"))
    sizes, write = [], site.store.write
    monkeypatch.setattr(
        site.store, "write", lambda writes: sizes.append(len(writes.records_of(PERIODS))) or write(writes)
    )
    assert len(site.runner.rate_again("elm", date(2026, 3, 1), date(2026, 3, 31), site.clock)) == 40
    assert max(sizes) == PERIODS_PER_STEP


@pytest.mark.parametrize(
    ("start", "end", "warns"),
    [
        ("2025-03-03T01:00", "2025-03-03T02:00", True),
        ("2026-03-03T02:00", "2026-03-03T03:00", True),
        ("2026-03-03T00:59", "2026-03-03T03:00", False),
    ],
)
def test_an_exclusion_that_touches_no_reading_gets_a_warning(start, end, warns):
    site = MendedSite()
    site.load(minutes([40] * 120), minutes([40] * 60, ms(NIGHT) + 5 * HOUR))
    assert ["touches no reading" in text for text in site.annotate("exclusion", start, end).warnings] == [
        True
    ] * warns


def test_a_backup_keeps_what_was_replaced_and_the_conflicts():
    site = MendedSite()
    site.load(log(uneven(480), ms(NIGHT) + 3 * HOUR), minutes([75] * 20, ms(NIGHT) + 4 * HOUR))
    before = site.periods()
    step = site.replace(log(uneven(480, 1)), span=("2026-03-02T23:00", "2026-03-03T10:00"))
    copy = MendedSite()
    transfer.restore(copy.store, "id", lambda: transfer.parts_of(site.store))
    assert copy.review().to_dict() == site.review().to_dict()
    copy.withdraw(step)
    assert figures(copy.periods()) == figures(before)


def test_old_traces_are_dropped_from_every_layer():
    site = MendedSite(store=SqliteStore(None, keep_readings_days=0.01))
    site.load(log(uneven(60)))
    site.replace(log(uneven(60, 1)))
    site.store.prune(site.now_ms)
    assert not [part for part in transfer.parts_of(site.store) if isinstance(part, transfer.TracePart)]
