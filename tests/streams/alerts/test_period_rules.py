"""The noise budget and closed periods, for a class 1 meter under a night limit of 45 dB."""

import random
from dataclasses import replace

import pytest

from processors.rating.annotations import Annotation, AnnotationKind, Signature
from processors.rating.method import RatingMethod
from streams.alerts import BUDGETS
from streams.storage.tables import PERIODS
from tests.support.alerts import MINUTE, LiveMeter, alerting_site
from tests.support.readings import NIGHT, minutes, ms

BUDGET = ("budget_warning", "budget_lost")


def at_once(meter, count, laeq):
    sent = minutes([laeq] * count, meter.now_ms)
    meter.now_ms += count * MINUTE
    meter.send(sent)
    return meter


def verdict(meter):
    return meter.store.records(PERIODS)[0].verdict


def test_the_budget_warning_matches_a_hand_calculation():
    # U = 2 x 0.7, so the night may average 43.6 dB: 480 min x 10^((43.6 - 50) / 10) = 109.96 min at 50 dB.
    # After 15 min, 13.64 % is gone, and the other 465 min may hold (480 x 10^4.36 - 15 x 10^5) / 465, or
    # 43.10 dB. By the letter, those 3 + 93 intervals have u_A = 0.127, so U = 1.423, which leaves 43.07 dB.
    assert LiveMeter().minutes(15, 50).store.records(BUDGETS)[-1].allowed_laeq == 43.1
    meter = LiveMeter(alerting_site(type_a="literal")).minutes(15, 50)

    (warning,) = meter.sent(*BUDGET)
    assert warning.message == (
        "Elm Street, meter m1, 2026-03-02 23:15. The night of 2026-03-02: 14 % of the noise budget is used. "
        "At the recent level of 50.0 dB the limit of 45 dB is passed at 00:49. "
        "Keep the level at 43.0 dB or less until it ends."
    )
    budgets = meter.store.records(BUDGETS)
    assert [budget.used for budget in budgets] == [0.0455, 0.0909, 0.1364]
    assert (budgets[-1].passes, budgets[-1].allowed_laeq) == ("2026-03-03T00:49:57+03:00", 43.0)


def test_the_night_is_lost_when_the_budget_is_spent_and_closes_as_exceeded_however_quiet_the_rest():
    # 50 + 10 lg(110 / 480) + 1.4 is 45.00, which is still within the limit; 115 min give 45.19.
    meter = at_once(at_once(LiveMeter().minutes(15, 50), 95, 50).minutes(5, 50), 365, 20)
    assert meter.story(*BUDGET, "period_exceeded") == [
        "23:15 budget_warning firing",
        "00:55 budget_lost firing",
        "07:00 period_exceeded firing",
    ]
    assert not meter.open_kinds()


def test_the_warning_is_resolved_once_the_recent_level_will_keep_the_limit():
    meter = LiveMeter().minutes(15, 50).minutes(60, 40)
    assert meter.story(*BUDGET) == ["23:15 budget_warning firing", "23:30 budget_warning resolved"]


@pytest.mark.parametrize("seed", range(6))
def test_keeping_to_the_allowed_level_is_enough_and_a_little_more_is_not(seed):
    choose = random.Random(seed)
    settings = {"source": choose.choice(["road", "rail", "air"]), "meter_class": choose.choice([1, 2])}
    settings["type_a"] = "literal" if seed % 2 else "sampling"
    levels = [round(choose.uniform(30, 43), 1) for _ in range(choose.randint(2, 8))]
    verdicts = []
    for more_db in (0, 0.2):
        meter = LiveMeter(alerting_site(**settings))
        for level in levels:
            at_once(meter, 20, level)
        allowed = meter.store.records(BUDGETS)[-1].allowed_laeq
        verdicts.append(verdict(at_once(meter, 480 - 20 * len(levels), allowed + more_db)))
    assert verdicts == ["compliant", "exceeded"]


def exclude(meter, first_minute, end_minute):
    exclusion = Annotation(
        id="dog",
        kind=AnnotationKind.EXCLUSION,
        site="elm",
        meter=None,
        start_ms=ms(NIGHT) + first_minute * MINUTE,
        end_ms=ms(NIGHT) + end_minute * MINUTE,
        entered=Signature("inspector", "a dog", meter.now_ms),
    )
    meter.runner.apply(lambda engine: engine.annotate(exclusion, meter.now_ms))


def test_an_exclusion_gives_a_lost_night_back():
    meter = LiveMeter().minutes(20, 38).minutes(1, 40, lasmax=80).minutes(9, 38)
    exclude(meter, 20, 21)
    assert meter.story(*BUDGET) == ["23:25 budget_lost firing", "23:30 budget_lost resolved"]


def test_the_budgets_of_excluded_latest_intervals_go_with_them():
    meter = LiveMeter().minutes(20, 38).minutes(10, 75)
    assert meter.store.records(BUDGETS)[-1].lost
    exclude(meter, 20, 30)
    latest = meter.store.records(BUDGETS)[-1]
    assert (latest.time_ms, latest.lost) == (ms(NIGHT) + 20 * MINUTE, False)


def test_a_night_that_silence_closes_is_announced_soon_after_0700():
    meter = at_once(LiveMeter(), 470, 50).silence(12)
    assert meter.story("period_exceeded") == ["07:00 period_exceeded firing"]
    assert [(alert.value, alert.limit) for alert in meter.sent("period_exceeded")] == [(51.4, 45)]


def test_a_late_upload_in_pieces_changes_the_verdict_once():
    meter = at_once(LiveMeter(), 120, 40).silence(370)
    assert verdict(meter) == "undetermined"

    for hour in range(2, 8):
        meter.send(minutes([40 if hour < 7 else 55] * 60, ms(NIGHT) + hour * 60 * MINUTE))
    meter.restart()
    meter.silence(3)

    (changed,) = meter.sent("verdict_changed", "period_exceeded")
    assert "with late readings the verdict changed from “undetermined” to “exceeded”" in changed.message


def test_a_site_without_limits_gets_no_budget_and_no_alert_on_levels():
    meter = LiveMeter(replace(alerting_site(), method=RatingMethod(timezone="Europe/Moscow"))).minutes(15, 90)
    assert not meter.recorded()
    assert not meter.store.records(BUDGETS)
