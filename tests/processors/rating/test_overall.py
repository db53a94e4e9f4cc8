"""Long-term levels: all the rated time of a meter, pooled over its periods."""

import math

import pytest

from processors.rating.overall import LongTerm
from tests.support.readings import DAY, METER, NIGHT, message
from tests.support.tallies import each, fives, mean_db, method, tallied

NEXT_DAY = "2026-03-03T07:00:00+03:00"


def overall(*messages, periods=(DAY, NIGHT, NEXT_DAY), **settings):
    long_term = LongTerm()
    for at in periods:
        long_term = long_term.with_period(tallied(*messages, at=at, **settings), method(**settings))
    return long_term.result(*METER, method(**settings))


def test_every_figure_of_a_day_and_a_night():
    laeq = [70 - index / 10 for index in range(400)]  # Readings of 3 minutes, from 08:00 to 04:00.
    fields = each(400, lasmax=75, lafmax=77, laimax=80, lcpeak=99, octaves=[61, 52.5])
    fields |= {"laieq": [72] * 200 + [None] * 200, "lceq": [None] * 200 + [74] * 200}
    day, evening, night = mean_db(laeq[:220]), mean_db(laeq[220:300]), mean_db(laeq[300:])

    result = overall(message(DAY, laeq, 180, 3600, **fields)).to_dict()

    assert result.pop("octaves") == {"31.5": 61, "63": 52.5}
    assert [result.pop(name) for name in ("third_octaves", "left_out_seconds", "doubtful_seconds")] == [
        {}
    ] * 3
    expected = {
        "site": "elm",
        "meter": "m1",
        "start": "2026-03-02T08:00:00+03:00",
        "end": "2026-03-03T04:00:00+03:00",
        "seconds": 72_000,
        "laeq": mean_db(laeq),
        "lae": mean_db(laeq) + 10 * math.log10(72_000),
        **{f"l{percent}": laeq[4 * percent - 1] for percent in (1, 5, 10, 50, 90, 95, 99)},
        "percentile_step_seconds": 180,
        "lday": day,
        "levening": evening,
        "lnight": night,
        "lden": mean_db([day, evening + 5, night + 10], [12, 4, 8]),
        "lamax": 75,
        "lamax_source": "lasmax",
        "lasmax": 75,
        "lafmax": 77,
        "laimax": 80,
        "lcpeak": 99,
        "laieq": 72,
        "lceq": 74,
    }
    assert result == pytest.approx(expected, abs=0.0051)


def test_lae_is_the_level_of_one_second_with_all_the_energy():
    result = overall(message(DAY, [60.004] * 100, third_octaves=[[50, 40]] * 100))
    assert (result.lae, result.third_octaves) == (80, {"25": 50, "31.5": 40})
    assert overall(message(DAY, 60.006)).lae == 60.01


def test_lden_s_periods_start_when_the_site_says():
    # From 07:00, each hour is 1 dB louder than the one before.
    levels = list(range(40, 64))
    result = overall(message(DAY, levels, 3600), lden_starts=(9, 21, 2))
    parts = [mean_db(levels[2:14]), mean_db(levels[14:19]), mean_db(levels[19:] + levels[:2])]
    lden = mean_db([parts[0], parts[1] + 5, parts[2] + 10], [12, 5, 7])
    assert [result.lday, result.levening, result.lnight, result.lden] == pytest.approx(
        [*parts, lden], abs=0.0051
    )


def test_totals_that_were_made_apart_join_to_the_same():
    readings = message(DAY, list(range(40, 80)), 3600)
    day, night, next_day = (tallied(readings, at=at) for at in (DAY, NIGHT, NEXT_DAY))
    later = LongTerm().with_period(night, method()).with_period(next_day, method())
    joined = LongTerm().with_period(day, method()).followed_by(later)
    assert joined.result(*METER, method()) == overall(readings)


def test_doubtful_time_stays_in_the_levels_and_time_that_is_left_out_does_not():
    result = overall(
        fives([5, 50, 80], start=DAY, rain=[False, False, True]),
        fives([80], rain=True),
        fives([5, 5], start=NEXT_DAY),
    )
    assert (result.seconds, result.laeq, result.l50) == (1200, round(mean_db([5, 50, 5, 5]), 2), 5)
    assert (result.left_out_seconds, result.doubtful_seconds) == ({"rain": 600}, {"deaf": 900})
    assert (result.start, result.end) == (DAY, "2026-03-03T07:10:00+03:00")


def test_a_meter_with_nothing_rated_has_only_the_time_that_was_left_out():
    known = {name: value for name, value in overall(fives([50], rain=True)).to_dict().items() if value}
    assert known == {"site": "elm", "meter": "m1", "left_out_seconds": {"rain": 300}}
