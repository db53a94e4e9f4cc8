"""LAeq, the octaves and the maximum against their limits: by a plain calculation, and at the edges."""

import math
import random
from types import SimpleNamespace

import msgspec
import pytest

from processors.rating.comparison import held_against_limit, laeq_rating
from tests.support.readings import DAY, NIGHT, message
from tests.support.tallies import fives, found, judged, mean_db

BANDS_HZ = [None, 31.5, 63, 125, 250, 500, 1000, 2000, 4000, 8000]
LIMITS = [45, 83, 67, 57, 49, 44, 40, 37, 35, 33]
BACKGROUND = [39, 70, 60, 50, 42, 38, 33, 30, 28, 26]
K2 = 10 * math.log10(0.16 * 50 / 1.0 / 10)


def random_interval(rng, index, shift):
    """One reading, from the start of a 5-minute interval."""
    laeq = rng.uniform(36, 50) + shift
    lasmax = laeq + rng.uniform(0.5, 4) + (12 if rng.random() < 0.03 else 0)
    return SimpleNamespace(
        index=index,
        seconds=rng.choice([300] * 5 + [120]),
        levels=[laeq, *(limit + rng.uniform(-12, 3) + shift for limit in LIMITS[1:])],
        lasmax=lasmax,
        lasmin=laeq - rng.uniform(0.5, 4),
        laimax=lasmax + rng.uniform(1, 8),
    )


def k3_and_k4(interval):
    return (0, 5) if interval.laimax - interval.lasmax >= 7 else (3, 0)


def plain_rating(night, column, literal):
    """docs/method.md, for aircraft in an unfurnished room, with a declared background and a noise floor."""
    measured_s, rows = sum(each.seconds for each in night), []
    for each in night:
        if column and each.lasmax - each.lasmin > 5:
            continue
        above = each.levels[column] - BACKGROUND[column]
        k1 = 0 if above < 3 else -3 if above < 3.5 else -2 if above < 5.5 else -1 if above < 9.5 else 0
        terms = [each.levels[column], k1, K2, *k3_and_k4(each), 10]
        rows.append((terms, each.seconds, above >= 3 and each.levels[0] > 40 + 3))
    weights = [seconds for _, seconds, _ in rows]
    stages = [mean_db([sum(terms[: k + 1]) for terms, _, _ in rows], weights) for k in range(6)]
    rating, n, coverage = stages[-1], len(rows), measured_s / 28_800
    formula = math.sqrt(sum((sum(terms) - rating) ** 2 for terms, _, _ in rows) / (n * (n - 1)))
    u_a = formula if literal else formula * math.sqrt(1 - coverage)
    expanded = 2 * math.hypot(u_a, 0.7)
    proving = sum(seconds * 10 ** (sum(terms) / 10) for terms, seconds, proves in rows if proves)
    silent_s = 0 if coverage >= 0.75 else 28_800 - measured_s
    at_least = 10 * math.log10(proving / (sum(weights) + silent_s)) + (expanded if literal else 1.4) - 10
    compared, limit = rating + expanded - 10, LIMITS[column]
    return {
        **{f"k{k}": stages[k] - stages[k - 1] for k in range(1, 6)},
        "band_hz": BANDS_HZ[column],
        "intervals": n,
        "level": stages[0],
        "rating": rating,
        "u_a": u_a,
        "u_a_formula": formula,
        "uncertainty": expanded,
        "upper": rating + expanded,
        "compared": compared,
        "at_least": at_least,
        "limit": limit,
        "verdict": "compliant" if compared <= limit else "exceeded" if at_least > limit else "undetermined",
    }


@pytest.mark.parametrize("type_a", ["sampling", "literal"])
@pytest.mark.parametrize(("count", "shift"), [(96, 0), (88, -3), (50, 0), (40, 3)])
def test_a_random_night_equals_a_plain_calculation(count, shift, type_a):
    rng = random.Random(count)
    night = [random_interval(rng, index, shift) for index in sorted(rng.sample(range(96), count))]
    readings = [
        message(NIGHT, each.levels[0], each.seconds, 300 * each.index, octaves=each.levels[1:])
        | {"lasmax": each.lasmax, "lasmin": each.lasmin, "laimax": each.laimax}
        for each in night
    ]
    readings = [reading for reading in readings if reading["laeq"] > 35]  # No deaf time.
    night = [each for each in night if each.levels[0] > 35]

    period = judged(
        *readings,
        type_a=type_a,
        source="air",
        noise_floor_db=40,
        room={"furnished": False, "volume_m3": 50, "reverberation_s": 1.0},
        background={"night": BACKGROUND[0], "night_octaves": BACKGROUND[1:]},
    )

    for column, rating in zip(range(10), [laeq_rating(period), *period.octaves], strict=True):
        expected = plain_rating(night, column, type_a == "literal")
        assert msgspec.structs.asdict(rating) == pytest.approx(expected, abs=0.0051)
    corrected = [each.lasmax + K2 + sum(k3_and_k4(each)) + 1.4 for each in night]
    loudest, maximum = night[corrected.index(max(corrected))], period.maximum
    assert (maximum.level, maximum.k2, maximum.k3, maximum.k4, maximum.compared) == pytest.approx(
        (loudest.lasmax, K2, *k3_and_k4(loudest), max(corrected)), abs=0.0051
    )
    assert maximum.intervals_over == sum(level > 60 for level in corrected)


@pytest.mark.parametrize(("level", "verdict"), [(46.61, "undetermined"), (46.62, "exceeded")])
def test_an_exceedance_must_be_over_the_limit_and_not_at_it(level, verdict):
    night = judged(fives([level] * 48))  # Half the night: 3.01 dB less, and 1.4 dB more.
    assert (night.at_least, night.verdict) == (round(level - 1.61, 2), verdict)


def test_doubtful_time_is_silence_towards_an_exceedance_even_where_the_coverage_is_enough():
    night = judged(fives([44] * 72 + [5] * 18))
    assert (night.compared, night.at_least) == (45.4, 44.43)  # 10 lg(72 / 90) is -0.97.


@pytest.mark.parametrize(("level", "verdict"), [(45, "compliant"), (45.01, "undetermined"), (62, "exceeded")])
def test_two_intervals_have_no_uncertainty_and_are_spread_over_the_whole_night(level, verdict):
    night = judged(fives([level] * 2), min_coverage=0)
    rating = laeq_rating(night)
    assert (held_against_limit(rating, "once"), held_against_limit(rating, "add")) == (level, level + 10)
    assert (rating.at_least, rating.verdict) == (round(level - 16.81, 2), verdict)  # 10 lg 48 is 16.81.


@pytest.mark.parametrize(("level", "verdict"), [(57, "compliant"), (57.01, "undetermined")])
def test_an_octave_of_two_steady_intervals_is_judged_without_an_uncertainty(level, verdict):
    (octave,) = judged(fives([40] * 2, lasmin=39, octaves=[level]), limits=at_31_hz(57)).octaves
    assert (octave.compared, octave.verdict) == (None, verdict)


@pytest.mark.parametrize(("level", "verdict"), [(55.5, "compliant"), (55.7, "undetermined")])
def test_in_a_longer_night_such_an_octave_takes_the_uncertainty_of_laeq(level, verdict):
    readings = fives([40] * 2 + [36, 42] * 39, lasmin=[39] * 2 + [30] * 78, octaves=[level])
    night = judged(readings, limits=at_31_hz(57))
    (octave,) = night.octaves
    assert (octave.intervals, octave.u_a_formula, octave.u_a) == (2, None, night.u_a)
    assert (night.u_a > 0.1, octave.verdict) == (True, verdict)  # U is a little over 1.4 dB.


def at_31_hz(limit):
    return {"night": {"octaves": [limit] + [90] * 8}}


def test_two_intervals_keep_k5_where_the_site_adds_it():
    night = judged(fives([40] * 2), night_correction="add")
    assert (laeq_rating(night).verdict, found(night)["over_unproven"]["value"]) == ("undetermined", 50)


def test_an_octave_that_was_not_measured_is_passed_over():
    night = judged(fives([40] * 3, lasmin=39, octaves=[50, None, 45]), limits={"night": {"laeq": 45}})
    assert [(each.band_hz, each.limit, each.verdict) for each in night.octaves] == [
        (31.5, None, None),
        (125, None, None),
    ]


@pytest.mark.parametrize(("limits", "verdict"), [("ru/dwelling-grounds", "undetermined"), ({}, None)])
def test_the_figures_of_a_doubtful_meter_are_shown_and_prove_nothing(limits, verdict):
    readings = fives([70] * 96, lasmax=70, lasmin=70, octaves=[90] * 9)
    night = judged(readings, limits=limits, background={"night": 69})
    assert (night.compared, night.maximum.compared, night.maximum.unproven) == (71.4, 71.4, None)
    ratings = [laeq_rating(night), *night.octaves]
    assert [(each.at_least, each.verdict) for each in ratings] == [(None, verdict)] * 10
    assert night.maximum.verdict == verdict
    deaf = laeq_rating(judged(fives([3] * 96), limits=limits))
    assert (deaf.compared, deaf.at_least, deaf.verdict) == (4.4, None, verdict)


def test_a_period_with_nothing_rated_has_no_rating():
    assert laeq_rating(judged(fives([40], rain=True))) is None


def test_a_day_has_no_k5():
    day = judged(fives([50] * 192, start=DAY), at=DAY)
    rating = laeq_rating(day)
    assert (rating.k1, rating.k2, rating.k3, rating.k4, rating.k5, rating.compared) == (0, 0, 0, 0, 0, 51.4)


def seconds(*spells, step=1):
    return message(NIGHT, [level for level, count in spells for _ in range(count)], step)


@pytest.mark.parametrize(
    ("readings", "settings", "level", "outcome"),
    [
        (seconds((80, 1), (70, 1), (65, 2), (40, 196)), {}, 70, "exceeded"),
        (seconds((80, 1), (58, 1), (40, 198)), {}, 58, "compliant"),
        (seconds((80, 1), (70, 1), (40, 198)), {"background": {"night": 68}}, 70, "total_noise"),
        (seconds((80, 1), (70, 1), (66, 198)), {"noise_floor_db": 67}, 70, "noise_floor"),
        # Two loud seconds are 1 % of 200 s, and less than that of 201 s.
        (seconds((70, 2), (40, 197), (5, 1)), {}, 70, "exceeded"),
        (seconds((70, 2), (40, 198), (5, 1)), {}, 70, "doubtful_time"),
        (seconds((70, 2), (40, 198), (5, 1)), {"background": {"night": 68}}, 70, "total_noise"),
        (seconds((50, 2), (40, 198), (5, 1)), {}, 50, "compliant"),
        (seconds((80, 1), (58, 1), (40, 198), step=1.05), {}, 58, "compliant"),
    ],
)
def test_la1_is_judged_like_a_maximum(readings, settings, level, outcome):
    maximum = judged(readings, maximum="la1", **settings).maximum
    assert (maximum.source, maximum.level, maximum.la1) == ("la1", level, level)
    assert (maximum.unproven or maximum.verdict) == outcome


def test_a_day_s_la1_with_the_doubtful_time_as_silence_is_held_against_the_day_s_limit():
    day = judged(message(DAY, [80] * 2 + [65] * 198 + [5]), at=DAY, maximum="la1")
    assert (day.maximum.limit, day.maximum.unproven) == (70, "doubtful_time")


def test_la1_takes_the_corrections_of_the_loudest_interval():
    # The louder interval proves nothing by itself, as its maximum is the LAeq of a tenth of a second.
    readings = message(NIGHT, [65] + [40] * 99, 0.1), message(NIGHT, 40, 1, 300, lasmax=59, laimax=66)
    assert judged(*readings, maximum="la1").maximum.interval_start == NIGHT
    assert judged(*readings).maximum.interval_start == "2026-03-02T23:05:00+03:00"
