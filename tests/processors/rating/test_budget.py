"""The noise budget of a running night, whose limit is 45 dB (docs/alerts.md)."""

import math
import random

import msgspec
import pytest

from processors.rating.budget import RECENT_MS, RecentInterval, budget_of, certain_loss
from processors.rating.intervals import interval_results
from processors.rating.tally import Tally
from tests.support.readings import DAY, METER, NIGHT, message, ms
from tests.support.tallies import fives, judged, mean_db, method, tallied, window


def budget(*messages, at=NIGHT, lost=False, **settings):
    tally, _, parts = tallied(*messages, at=at, **settings)
    (closed,) = interval_results(parts, [METER], window(at), method(**settings))
    recent = [RecentInterval.of(each) for each in closed if each.end_ms > closed[-1].end_ms - RECENT_MS]
    return budget_of(tally, recent, *METER, window(at), method(**settings), lost)


def loss(*messages, at=NIGHT, **settings):
    return certain_loss(tallied(*messages, at=at, **settings).tally, window(at), method(**settings))


def test_the_example_of_the_manual():
    lasts_s = 28_800 * 10 ** ((43.6 - 50) / 10)
    assert msgspec.structs.asdict(budget(fives([50] * 3))) == {
        "site": "elm",
        "meter": "m1",
        "period": "night",
        "date": "2026-03-02",
        "start_ms": ms(NIGHT),
        "end_ms": ms(NIGHT) + 28_800_000,
        "time": "2026-03-02T23:15:00+03:00",
        "time_ms": ms(NIGHT) + 900_000,
        "limit": 45,
        "used": round(900 / lasts_s, 4),
        "elapsed": 0.0312,
        "recent_laeq": 50,
        "allowed_laeq": 43.1,
        "passes": "2026-03-03T00:49:57+03:00",
        "passes_ms": ms(NIGHT) + int(lasts_s) * 1000,
        "lost": False,
    }


def test_the_recent_level_is_the_mean_of_the_last_15_minutes_by_energy_and_time():
    readings = fives([70, 41, 52]), message(NIGHT, 47, 100, 900)
    assert budget(*readings).recent_laeq == round(mean_db([41, 52, 47], [300, 300, 100]), 2)


@pytest.mark.parametrize(
    ("levels", "after_minutes", "settings"),
    [
        ([47, 41, 44, 45, 46], 0, {}),
        ([47, 41, 44, 45, 46], 0, {"source": "air", "meter_class": 2, "limits": "ru/dwelling-grounds"}),
        ([36, 30, 34, 35, 36], 0, {"night_correction": "add"}),
        ([50, 30, 48, 35, 46] * 4, 0, {"type_a": "literal"}),
        ([50, 30, 48, 35, 46] * 4, 100, {}),
    ],
)
def test_the_allowed_level_is_the_highest_that_lets_the_night_comply(levels, after_minutes, settings):
    so_far, minute = fives(levels, after_minutes), after_minutes + 5 * len(levels)
    allowed = budget(so_far, **settings).allowed_laeq
    kept, passed = (
        judged(so_far, fives([level] * (96 - minute // 5), minute), **settings).compared
        for level in (allowed, allowed + 0.11)
    )
    assert kept <= 45 <= passed


def test_a_very_uneven_night_that_keeps_to_the_allowed_level_complies():
    so_far = fives([44, 12] * 40)
    rest = fives([budget(so_far, type_a="literal").allowed_laeq] * 16, 400)
    assert judged(so_far, rest, type_a="literal").verdict == "compliant"


def test_where_u_a_depends_on_the_allowed_level_that_level_errs_only_a_little_and_on_the_safe_side():
    for seed in range(12):
        rng = random.Random(seed)
        loud, quiet, pairs = rng.uniform(45, 47), rng.uniform(15, 30), rng.randint(5, 20)
        so_far = fives([loud, quiet] * pairs)
        allowed = budget(so_far, type_a="literal").allowed_laeq
        rest = fives([allowed] * (96 - 2 * pairs), 10 * pairs)
        assert 44.85 < judged(so_far, rest, type_a="literal").compared <= 45, seed


@pytest.mark.parametrize(("level", "count"), [(52, 6), (54, 6), (50, 12), (50.5, 12)])
def test_after_a_loud_start_a_quieter_rest_raises_u_a_and_the_allowed_level_allows_for_it(level, count):
    so_far = fives([level] * count)
    rest = fives([budget(so_far, type_a="literal").allowed_laeq] * (96 - count), 5 * count)
    assert 44.9 < judged(so_far, rest, type_a="literal").compared <= 45


@pytest.mark.parametrize(("after_minutes", "settings"), [(0, {"type_a": "literal"}), (100, {})])
def test_the_share_that_is_used_sets_aside_the_uncertainty_that_the_night_will_have(after_minutes, settings):
    levels = [52, 30, 48, 35] * 3 + [44] * 3
    ratings = levels + [44] * (96 - 15 - after_minutes // 5)
    n, mean = len(ratings), mean_db(ratings)
    u_a = math.sqrt(sum((each - mean) ** 2 for each in ratings) / (n * (n - 1)))
    u_a *= 1 if settings else math.sqrt(1 - n / 96)
    permitted = n * 10 ** ((45 - 2 * math.hypot(u_a, 0.7)) / 10)
    used = sum(10 ** (level / 10) for level in levels) / permitted
    assert budget(fives(levels, after_minutes), **settings).used == round(used, 4)


def test_a_night_that_cannot_reach_its_coverage_may_hold_the_energy_of_a_whole_one():
    assert budget(fives([43.6] * 24, 240)).used == 0.25
    assert budget(fives([43.6] * 24, 120)).used == 0.3333


def test_a_short_last_interval_counts_in_the_uncertainty():
    # The intervals start at 23:00, 00:00, 03:00 and 06:00.
    mean = mean_db([50, 40], [1, 7])
    u_a = math.sqrt(sum((level - mean) ** 2 for level in (50, 40, 40, 40)) / (4 * 3))
    used = (10**5 + 3 * 10**4) / (8 * 10 ** ((45 - 2 * math.hypot(u_a, 0.7)) / 10))
    assert budget(fives([50] * 12 + [40] * 36), interval_minutes=180, type_a="literal").used == round(used, 4)


def test_a_night_of_two_intervals_has_only_the_meter_s_uncertainty():
    first = budget(fives([43.6] * 12), interval_minutes=480, type_a="literal")
    assert (first.used, first.allowed_laeq) == (0.125, 43.6)


def test_the_allowed_level_leaves_out_k1_which_shrinks_as_the_level_rises():
    # K1 is -2 dB, so the hour counts as 43.6 dB.
    assert budget(fives([45.6] * 12), background={"night": 41}).allowed_laeq == 43.6


def test_a_budget_that_lasts_to_the_end_is_never_passed():
    lasting = budget(fives([43.59] * 48))
    assert (lasting.passes, lasting.passes_ms, lasting.elapsed) == (None, None, 0.5)
    assert budget(fives([43.61] * 48)).passes_ms == ms(NIGHT) + int(28_800 / 10**0.001) * 1000


def test_a_budget_that_is_spent_is_passed_now_and_no_level_helps():
    spent = budget(fives([60] * 3))
    assert (spent.passes_ms, spent.allowed_laeq) == (spent.time_ms, None)
    lost = budget(fives([40] * 3), lost=True)
    assert (lost.lost, lost.allowed_laeq) == (True, None)


def test_there_is_no_budget_without_a_limit_or_with_no_time_left():
    assert budget(fives([40] * 3), limits={}) is None
    assert budget(fives([40] * 96)) is None
    assert budget(fives([40] * 95)).elapsed == 0.9896


LOUD_MAXIMUM = message(NIGHT, [30] * 10, lasmax=[70] * 10)


@pytest.mark.parametrize(
    ("readings", "settings", "expected"),
    [
        # Three intervals are 15.05 dB less over the night, and have 2 u_B. Two are 16.81 dB less, with none.
        (fives([58.65] * 3), {"maximum": "none"}, None),
        (fives([58.66] * 3), {"maximum": "none"}, ("laeq", 45.01, 45)),
        (fives([61.81] * 2), {"maximum": "none"}, None),
        (fives([61.82] * 2), {"maximum": "none"}, ("laeq", 45.01, 45)),
        (fives([48.66] * 3), {"night_correction": "add"}, ("laeq", 45.01, 45)),
        (fives([70] * 3), {"background": {"night": 69}, "maximum": "none"}, None),
        (fives([70] * 3), {"limits": {}}, None),
        (fives([40] * 3, lasmin=39, octaves=[50, 80.66]), {}, ("octave", 67.01, 67)),
        (LOUD_MAXIMUM, {}, ("lamax", 71.4, 60)),
        (LOUD_MAXIMUM, {"background": {"night": 69}}, None),
        (message(NIGHT, [70] * 10), {"maximum": "la1"}, None),  # Quiet hours can still bring LA1 down.
        (fives([5] * 3), {}, None),
    ],
)
def test_a_night_is_lost_when_it_is_exceeded_even_if_the_rest_is_silence(readings, settings, expected):
    assert loss(readings, **settings) == expected


def test_a_day_has_the_day_s_limit():
    assert budget(fives([53.6] * 96, start=DAY), at=DAY).used == 0.5
    assert loss(fives([57] * 96, start=DAY), at=DAY) == ("laeq", 55.39, 55)
    assert certain_loss(Tally(), window(DAY), method()) is None
