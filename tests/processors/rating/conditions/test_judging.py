"""Windows judged straight from summaries: all their figures, and while they still run."""

import math
from dataclasses import replace

import numpy as np
import pytest

from processors.rating.conditions.evidence import Evidence, MeterRows
from processors.rating.conditions.judging import judge_windows
from processors.rating.conditions.results import worst_first_key
from processors.rating.conditions.windows import windows_reaching
from processors.rating.context import Context, LeftOut, Span
from processors.summary.coverage import MAX_JITTER_MS
from tests.support import tallies
from tests.support.readings import codes, message, minutes, ms

EIGHT = ms("2026-03-02T08:00:00+03:00")
ROOM = {
    "furnished": False,
    "volume_m3": 62.5,
    "octave_reverberation_s": [2, 2, 1, 1, 0.5, 0.4, 0.4, 0.4, 0.4],
}


def at(minute):
    return EIGHT + round(minute * 60_000)


def judgements(*messages, now=10_000, site=None, when="08:00-09:00", conflicts=(), spans=(), **condition):
    """Of the windows that reach the readings, `now` minutes after 08:00."""
    rules = tallies.method(conditions=[{"name": "Work", "when": when, **condition}], **site or {})
    rows = tallies.summaries(*messages)
    context = replace(tallies.context(rows, rules), packed_conflicts=tallies.packed_conflicts(conflicts))
    context = replace(context, spans=(*context.spans, *spans))
    evidence = Evidence.of([MeterRows(rows, np.zeros(len(rows), bool), context, rules)])
    windows = list(windows_reaching(rules, int(rows.first_ms.min()), int(rows.last_ms.max())))
    return judge_windows(windows, evidence, "elm", "m1", at(now))


def result(*messages, **options):
    (only,) = judgements(*messages, **options)
    return only.result


def mean(levels, count=None):
    return round(10 * math.log10(sum(10 ** (db / 10) for db in levels) / (count or len(levels))), 2)


def told(window):
    return [(each.code, each.values) for each in window.findings]


def test_every_field_of_a_rolling_window():
    readings = minutes([60] * 10 + [70] * 4 + [80] * 2 + [70] * 4 + [60] * 40, EIGHT)
    found = result(readings, laeq=73, warn=70, over="10min", rolling=True)
    level = mean([70] * 8 + [80] * 2)
    assert found.to_dict() == {
        "site": "elm",
        "meter": "m1",
        "name": "Work",
        "quantity": "laeq",
        "date": "2026-03-02",
        "start": "2026-03-02T08:10:00+03:00",
        "end": "2026-03-02T08:20:00+03:00",
        "span_start": "2026-03-02T08:00:00+03:00",
        "span_end": "2026-03-02T09:00:00+03:00",
        "start_ms": at(10),
        "end_ms": at(20),
        "span_start_ms": at(0),
        "span_end_ms": at(60),
        "value": level,
        "level": level,
        "at_least": level,
        "limit": 73,
        "warn": 70,
        "allowed": None,
        "coverage": 1,
        "seconds": 600,
        "loudest": "2026-03-02T08:15:00+03:00",
        "verdict": "exceeded",
        "rolling": True,
        "closed": True,
        "unverified": False,
        "revision": None,
        "earlier": [],
        "reasons": ["LAeq is 74.5 dB, over the limit of 73 dB."],
        "findings": [{"code": "window_over", "values": {"value": level, "limit": 73}}],
    }


@pytest.mark.parametrize("seed", range(8))
def test_each_quantity_of_gappy_seconds_against_a_plain_calculation(seed):
    random = np.random.default_rng(seed)
    firsts = sorted(random.choice(np.arange(0, 1800, 100), 15, replace=False).tolist())
    seconds = [first + later for first in firsts for later in range(100)]
    laeq = random.normal(55, 6, len(seconds)).round(1)
    others = {"lasmax": 4, "lceq": 12, "lcpeak": 35}
    others = {key: (laeq + random.uniform(0, most, len(laeq))).round(1) for key, most in others.items()}
    blocks = [
        message(
            EIGHT + first * 1000,
            laeq[part].tolist(),
            **{key: levels[part].tolist() for key, levels in others.items()},
        )
        for index, first in enumerate(firsts)
        for part in [slice(index * 100, index * 100 + 100)]
    ]
    limits = dict.fromkeys(["laeq", "lamax", "lceq", "lcpeak", "l10", "l90"], 150)
    found = [each.result for each in judgements(*blocks, when="08:00-08:30", over="10min", **limits)]
    assert len(found) == 18
    for window in found:
        inside = (np.array(seconds) // 600) == (window.start_ms - EIGHT) // 600_000
        own = {"lamax": others["lasmax"], **others}.get(window.quantity, laeq)[inside]
        if window.quantity in ("laeq", "lceq"):
            expected = mean(own), mean(own, 600)
        elif window.quantity in ("l10", "l90"):
            share, falling = int(window.quantity[1:]), [*sorted(own, reverse=True), *[None] * 600]
            expected = falling[len(own) * share // 100 - 1], falling[6 * share - 1]
        else:
            expected = own.max(), own.max()
        assert (window.value, window.at_least) == pytest.approx(expected, abs=0.006), window.quantity
        assert (window.seconds, window.coverage) == (len(own), round(len(own) / 600, 3))


@pytest.mark.parametrize(
    ("now", "allowed"),
    # 20 of 60 minutes at 78 dB: 10 lg((60 * 10^7.5 - 20 * 10^7.8) / 40) = 72.01. Ten more minutes that
    # were missed count like those: 10 lg((60 * 10^7.5 - 30 * 10^7.8) / 30) = 51.76.
    [(20, 72.0), (30, 51.7), (31, None)],
)
def test_a_running_window_says_what_may_be_kept(now, allowed):
    (running,) = judgements(minutes([78] * 20, EIGHT), now=now, laeq=75)
    window = running.result
    assert (window.verdict, window.closed, codes(window)) == ("undetermined", False, ["window_running"])
    assert (window.allowed, running.reached_db) == (allowed, mean([78] * 20, 60))


def test_what_may_be_kept_is_a_measured_level():
    options = {"now": 20, "uncertainty": True}
    # The limit less 1.4 dB: 10 lg((60 * 10^7.36 - 20 * 10^7) / 40) = 74.68.
    assert result(minutes([70] * 20, EIGHT), laeq=75, **options).allowed == 74.6
    assert result(minutes([70] * 20, EIGHT), lamax=80, **options).allowed == 78.6


def test_a_rolling_window_allows_what_its_tightest_place_does():
    # The place from 08:20 has six minutes left: 10 lg((10 * 10^7.5 - 4 * 10^7.7) / 6) = 72.85.
    (running,) = judgements(minutes([40] * 20 + [77] * 4, EIGHT), now=24, laeq=75, over="10min", rolling=True)
    assert (running.result.allowed, running.reached_db) == (72.8, mean([77] * 4, 10))


def test_an_exceedance_is_certain_before_the_window_closes_and_compliance_is_not():
    loud = result(minutes([82] * 20, EIGHT), now=20, laeq=75)
    assert (loud.verdict, loud.allowed) == ("exceeded", None)
    assert told(loud) == [
        ("window_over", {"value": 82, "limit": 75}),
        ("window_at_least", {"value": mean([82] * 20, 60), "limit": 75}),
        ("window_running", {}),
    ]
    for now, verdict in ((59.99, "undetermined"), (60, "compliant")):
        (quiet,) = judgements(minutes([60] * 60, EIGHT), now=now, laeq=75)
        assert (quiet.result.verdict, math.isnan(quiet.reached_db)) == (verdict, now == 60)


@pytest.mark.parametrize(("now", "verdict"), [(4.99, "undetermined"), (5, "exceeded")])
def test_a_correction_proves_nothing_until_its_interval_has_closed(now, verdict):
    readings = minutes([95] * 4, EIGHT)
    assert result(readings, now=now, laeq=75, corrections=True).verdict == verdict
    assert result(readings, now=now, laeq=75).verdict == "exceeded"


def test_a_corrected_window_closes_with_its_last_interval():
    options = {"when": "08:02-08:13", "laeq": 75, "corrections": True}
    assert [result(minutes([60] * 14, EIGHT), now=now, **options).closed for now in (14, 15)] == [False, True]


@pytest.mark.parametrize(
    ("site", "average", "maximum"),
    [
        ({"source": "air"}, (3, 3), (3, 3)),
        ({"room": {"furnished": False}}, (-2, -2), (-2, -2)),
        ({"room": ROOM}, (3.01, 3.01), (3.01, 3.01)),  # At 500 Hz: 10 lg(0.16 * 62.5 / 0.5 / 10)
        ({"night_correction": "add"}, (0, 10), (0, 0)),
        ({"background": {"night": 66}}, (0, -2), (0, 0)),
    ],
)
def test_corrections_on_both_sides_of_the_start_of_the_night(site, average, maximum):
    readings = minutes([70] * 60, "2026-03-02T22:30:00+03:00")
    options = {"when": "22:30-23:30", "over": "30min", "laeq": 90, "lamax": 90, "corrections": True}
    found = [each.result for each in judgements(readings, site=site, **options)]
    added = [round(each.value - each.level, 2) for each in found]
    assert (added, [each.at_least for each in found]) == ([*average, *maximum], [e.value for e in found])
    assert [told(each)[1:] for each in found] == [
        [("window_added", {"offset": db})] * bool(db) for db in added
    ]


@pytest.mark.parametrize(("background", "outcome"), [(66, (68, "exceeded")), (68, (70, "undetermined"))])
def test_the_background_of_the_octaves_is_nothing_to_laeq(background, outcome):
    """LAeq is 4 or 2 dB over its background, and each octave 20 dB over its own."""
    readings = message(EIGHT, [70] * 60, 60, **tallies.each(60, octaves=[63] * 9))
    site = {"background": {"day": background, "day_octaves": [43] * 9}}
    window = result(readings, site=site, laeq=60, corrections=True)
    assert (window.value, window.verdict) == outcome


@pytest.mark.parametrize(("start", "levels"), [(-20, [59, 40]), (0, [40, 59])])
def test_a_long_reading_over_either_edge(start, levels):
    """Two readings of 40 minutes, of which the louder has 20 outside the hour."""
    window = result(message(at(start), levels, 2400), laeq=56)
    assert (window.value, window.at_least) == (mean([59, 40, 40]), mean([40, 40], 3))
    assert told(window) == [("window_cut_reading", {"value": mean([59, 59, 40, 40], 3), "limit": 56})]


@pytest.mark.parametrize("early_s", [0.5, -0.5])
def test_long_readings_a_moment_off_the_edges_belong_to_the_window(early_s):
    halves = message(EIGHT - round(early_s * 1000), [80, 81], 1800, lasmax=[90, 91])
    found = [each.result for each in judgements(halves, laeq=80, lamax=90)]
    assert [(each.verdict, each.at_least) for each in found] == [("exceeded", 80.53), ("exceeded", 91)]


@pytest.mark.parametrize(("level", "is_proven"), [(33, False), (33.1, True)])
@pytest.mark.parametrize("quantity", ["laeq", "lamax", "l10"])
def test_a_level_within_three_db_of_the_noise_floor_proves_nothing(quantity, level, is_proven):
    readings = message(EIGHT, [level] * 60, lasmax=[level] * 60)
    window = result(readings, when="08:00-08:01", site={"noise_floor_db": 30}, **{quantity: 25})
    assert (window.verdict == "exceeded") == is_proven


def test_a_brief_reading_without_a_maximum_proves_its_energy_spread_over_a_second():
    window = result(message(EIGHT, [50, 80] + [50] * 78, 0.125), lamax=70)
    # 80 + 10 lg 0.125 = 70.97
    assert (window.value, window.at_least, window.verdict) == (80, 70.97, "exceeded")


def test_what_was_lost_is_named_with_its_length():
    parts = [([60] * 30, 0, {}), ([90] * 10, 30, {"rain": True}), ([5] * 16, 40, {})]
    readings = [minutes(levels, at(first), **more) for levels, first, more in parts]
    readings.append(minutes([60] * 4, at(56), overload=True))
    assert told(result(*readings, laeq=75)) == [
        ("deaf", {"duration": 960}),
        ("window_low_coverage", {"percent": 56.6, "needed": 75}),
        ("overload", {"duration": 240}),
        ("left_out_rain", {"duration": 600}),
    ]
    assert result(*readings[:2], laeq=75, site={"all_weather": True}).verdict == "exceeded"


def test_a_rolling_window_with_a_gap_shows_its_loudest_covered_place():
    readings = minutes([60] * 10 + [65] * 10, EIGHT), minutes([70] * 2, at(58))
    window = result(*readings, laeq=75, over="10min", rolling=True)
    assert window.value == pytest.approx(65, abs=0.02)
    assert told(window) == [("window_gap", {"percent": 0, "needed": 75})]
    sparse = result(minutes([70] * 2, EIGHT), minutes([60] * 4, at(30)), laeq=75, over="10min", rolling=True)
    assert (sparse.value, sparse.seconds) == (60, 240)


def test_a_window_with_no_readings_has_no_result():
    found = judgements(minutes([60] * 2, EIGHT), minutes([60] * 2, at(58)), laeq=75, over="20min")
    assert [each.result is None for each in found] == [False, True, False]


def test_the_worst_window_is_the_furthest_over_its_own_limit():
    hours = [
        result(minutes([level] * 60, EIGHT), laeq=limit) for level, limit in ((60, 50), (80, 75), (70, 75))
    ]
    unproven = result(minutes([90], EIGHT), laeq=75)
    assert sorted([*hours, unproven], key=worst_first_key) == [hours[2], unproven, hours[1], hours[0]]


def test_a_window_that_holds_an_unverified_reading_says_so():
    readings = minutes([70] * 10, EIGHT), minutes([60] * 50, at(10), unverified=True)
    thirds = [each.result for each in judgements(*readings, laeq=75, over="10min")]
    assert [(each.unverified, codes(each)[1:]) for each in thirds[:2]] == [
        (False, []),
        (True, ["window_unverified"]),
    ]
    assert result(*readings, laeq=75, over="10min", rolling=True).unverified


@pytest.mark.parametrize("site", [{}, {"all_weather": True}])
def test_a_conflict_is_told_with_its_length_inside_the_window(site):
    fields = {"rain": True} if site else {}
    conflicts = [(minutes([90], at(minute), **fields), 60) for minute in (9, 10, 19, 20)]
    found = judgements(
        minutes([60] * 60, EIGHT, **fields), conflicts=conflicts, site=site, laeq=75, over="10min"
    )
    assert [told(each.result)[0] for each in found[:3]] == [
        ("conflict", {"duration": seconds, "verdict": "exceeded"}) for seconds in (60, 120, 60)
    ]


@pytest.mark.parametrize(("seconds", "verdict"), [(2718, "compliant"), (2717.875, "undetermined")])
def test_coverage_that_is_just_enough(seconds, verdict):
    levels = [50, 51] * 1358 + [50]
    readings = message(EIGHT, levels), message(EIGHT, 50, seconds - 2717, after_s=2717)
    window = result(*readings, laeq=75, min_coverage=0.755)
    assert (window.verdict, window.seconds, window.allowed) == (verdict, seconds, None)
    if verdict != "compliant":
        assert told(window) == [("window_low_coverage", {"percent": 75.4, "needed": 75.5})]


def test_the_coverage_that_is_needed_is_told_to_one_place():
    window = result(minutes([60] * 30, EIGHT), laeq=75, min_coverage=2 / 3)
    assert told(window) == [("window_low_coverage", {"percent": 50, "needed": 66.7})]


def test_a_reading_that_runs_a_moment_past_the_end_brings_no_coverage_over_the_whole():
    window = result(message(EIGHT, [60, 61], 30.025), when="08:00-08:01", laeq=75)
    assert (window.seconds, window.coverage) == (60.05, 1)


@pytest.mark.parametrize(
    ("readings", "limits", "reason"),
    [
        (message(EIGHT, [62, 63] * 600), {"l10": 75}, "window_gap"),
        (message(EIGHT, [62] * 20, 60), {"lamax": 75}, "window_gap"),
        (message(EIGHT, [62] * 20, 60), {"lcpeak": 75}, "window_no_quantity"),
        (message(EIGHT, [62] * 5, 60), {"laeq": 75, "when": "08:00-08:11"}, "window_gap"),
    ],
)
def test_a_rolling_window_that_was_measured_in_part_has_one_reason(readings, limits, reason):
    assert codes(result(readings, over="10min", rolling=True, **limits)) == [reason]


def test_even_without_a_least_coverage_an_empty_place_is_a_gap():
    window = result(minutes([60] * 10, EIGHT), laeq=75, over="10min", rolling=True, min_coverage=0)
    assert codes(window) == ["window_gap"]


@pytest.mark.parametrize(("quantity", "minute"), [("laeq", 0), ("lamax", 1), ("lceq", 2), ("lcpeak", 3)])
def test_the_loudest_minute_goes_by_the_quantity(quantity, minute):
    others = {
        "lasmax": [71, 80, 65, 65, 65],
        "lceq": [75, 70, 85, 70, None],
        "lcpeak": [90, 90, 90, 110, None],
    }
    window = result(message(EIGHT, [70, 60, 61, 62, 63], 60, **others), **{quantity: 150})
    assert window.loudest[11:16] == f"08:0{minute}"


@pytest.mark.parametrize(
    ("doubt", "limits", "reason"),
    [
        (minutes([40], at(59), overload=True), {"laeq": 75}, "overload"),
        (message(at(59), 60, 60), {"lamax": 75}, "window_hidden_maximum"),
        (message(at(59), 40, 60), {"l10": 75}, "window_of_averages"),
    ],
)
def test_a_doubt_anywhere_keeps_a_rolling_window_from_compliance(doubt, limits, reason):
    window = result(message(EIGHT, [62, 63] * 1770), doubt, over="10min", rolling=True, **limits)
    assert (window.verdict, codes(window)) == ("undetermined", [reason])


def test_of_two_loud_places_the_one_that_proves_more_is_shown():
    # Three minutes of 90 dB prove 84.77 for ten; ten minutes of 80 dB are covered, and prove less.
    window = result(
        minutes([80] * 10, EIGHT), message(at(40), [90] * 3, 60), laeq=75, over="10min", rolling=True
    )
    assert (window.value, window.at_least) == (90, 84.77)


def test_a_place_that_proves_just_the_limit_gives_way_to_one_that_is_covered():
    window = result(minutes([60] * 10, EIGHT), message(at(40), 85, 60), laeq=75, over="10min", rolling=True)
    assert (window.value, window.at_least, window.verdict) == (60, 75, "undetermined")


@pytest.mark.parametrize(
    ("loud", "outcomes"),
    [
        (range(26, 34), [("compliant", "08:20"), ("exceeded", "08:24")]),
        (range(20, 30), [("exceeded", "08:20"), ("compliant", "08:30")]),
    ],
)
def test_a_rolling_window_across_two_spans_is_told_once(loud, outcomes):
    readings = message(EIGHT, [77 if minute in loud else 40 for minute in range(60)], 60)
    options = {"when": ["08:00-08:30", "08:30-09:00"], "site": {"stuck_test": False}}
    found = [each.result for each in judgements(readings, laeq=75, over="10min", rolling=True, **options)]
    assert [(each.verdict, each.start[11:16]) for each in found] == outcomes


def test_a_successor_carries_on_the_window_and_time_out_of_service_is_not_told():
    rules = tallies.method(
        conditions=[{"name": "Work", "when": "08:00-09:00", "laeq": 75, "corrections": True}]
    )
    parts = []
    for level, away in ((60, (at(30), at(60))), (99, (at(0), at(60))), (70, (at(0), at(30)))):
        wet = (minutes([level], at(minute), rain=True) for minute in (0, 1, 56, 57, 58, 59))
        rows = tallies.summaries(minutes([level] * 54, at(2)), *wet)
        context = Context((Span(*away, LeftOut.OUT_OF_SERVICE),))
        parts.append(MeterRows(rows, np.zeros(len(rows), bool), context, rules))
    windows = list(windows_reaching(rules, at(0), at(60)))
    (hour,) = judge_windows(windows, Evidence.of(parts), "elm", "m2", at(60))
    assert (hour.result.value, hour.quantity) == (mean([60] * 28 + [70] * 26), "laeq")
    assert told(hour.result)[1:] == [("left_out_rain", {"duration": 360})]


def test_one_minute_on_each_side_of_the_start_of_the_night_has_its_own_correction():
    readings = message("2026-03-02T22:59:00+03:00", [70, 70], 60)
    options = {"when": "22:59-23:01", "over": "1min", "laeq": 90, "corrections": True}
    found = judgements(readings, site={"night_correction": "add", "source": "air"}, **options)
    assert [each.result.value for each in found] == [73, 83]


@pytest.mark.parametrize(("early_ms", "at_least"), [(1000, 70), (1001, None)])
def test_a_reading_may_cross_an_edge_by_a_second(early_ms, at_least):
    assert result(message(EIGHT - early_ms, 70, 122), when="08:00-08:02", laeq=75).at_least == at_least


def test_a_cut_reading_counts_whole_even_if_its_outer_minute_was_left_out():
    readings = message(at(-10), 30, 300), message(at(-1), 75, 120), message(at(1), [40] * 58, 60)
    spans = [Span(at(minute), at(minute + 1), LeftOut.OUT_OF_SERVICE) for minute in (-1, 60)]
    window = result(*readings, message(at(59), 72, 120), spans=spans, laeq=60)
    assert told(window) == [
        ("window_cut_reading", {"value": mean([75, 75, 72, 72, *[40] * 58], 60), "limit": 60})
    ]


def test_loud_minutes_beside_a_window_are_nothing_to_it():
    assert result(message(at(-1), [99, *[60] * 60, 99], 60), laeq=60).verdict == "compliant"


def test_only_the_time_over_the_noise_floor_proves_and_only_for_a_weighted_levels():
    readings = message(EIGHT, [33] * 30 + [60] * 30, 60, lceq=[70] * 60)
    found = judgements(readings, site={"noise_floor_db": 30}, laeq=50, lceq=60)
    assert [each.result.at_least for each in found] == [mean([60] * 30, 60), 70]


def test_a_peak_is_judged_on_the_time_that_has_one():
    window = result(message(EIGHT, [70] * 60, 60, lcpeak=[85] * 50 + [None] * 10), lcpeak=86)
    assert (window.verdict, window.seconds) == ("compliant", 3000)


@pytest.mark.parametrize(
    ("length_ms", "verdicts"),
    [(1000 + MAX_JITTER_MS, ["compliant"] * 2), (1001 + MAX_JITTER_MS, ["undetermined"] * 2)],
)
def test_readings_of_about_a_second_show_the_maximum_and_the_percentiles(length_ms, verdicts):
    found = judgements(message(EIGHT, [59, 60] * 25, length_ms / 1000), when="08:00-08:01", lamax=60, l10=60)
    assert [each.result.verdict for each in found] == verdicts


@pytest.mark.parametrize(
    ("length_ms", "is_whole"), [(1000 - MAX_JITTER_MS, True), (999 - MAX_JITTER_MS, False)]
)
def test_a_reading_of_about_a_second_proves_its_level_as_a_maximum(length_ms, is_whole):
    assert (result(message(EIGHT, [50, 80, 50], length_ms / 1000), lamax=70).at_least == 80) == is_whole


def test_a_corrected_maximum_three_db_over_the_background_is_proven_and_a_hidden_one_is_corrected_too():
    options = {"corrections": True, "site": {"background": {"day": 67}, "source": "air"}}
    assert result(message(EIGHT, [60] * 60, 60, lasmax=[70] * 60), lamax=72, **options).at_least == 73
    # 60 + 10 lg 60 + 3 = 80.78
    hidden = result(message(EIGHT, [60] * 60, 60), lamax=80, **options)
    assert told(hidden)[0] == ("window_hidden_maximum", {"value": 80.78, "limit": 80})


def test_a_window_that_has_not_begun_has_reached_nothing():
    readings = minutes([80] * 5, EIGHT), minutes([60], at(25))
    assert math.isnan(judgements(*readings, now=5, laeq=75, over="10min")[1].reached_db)


@pytest.mark.parametrize(
    ("first", "levels", "outcome"),
    [
        (0, [40] * 10, ("08:00", "compliant")),
        (4, [90] * 2, ("08:00", "exceeded")),
        (5, [40] * 2, ("08:00", "undetermined")),
    ],
)
def test_spans_that_are_shorter_than_a_rolling_window(first, levels, outcome):
    options = {"when": ["08:00-08:05", "08:05-08:10", "20:00-21:00"], "over": "10min", "rolling": True}
    found = judgements(message(at(first), levels, 60), laeq=75, **options)
    second = next(each.result for each in found if each.window.start_ms == at(5))
    assert (second.start[11:16], second.verdict) == outcome
    assert [each.result.end[11:16] for each in found if each.result][:-1] == ["08:05"] * (first < 5)


def test_a_span_whose_last_window_was_just_at_the_limit_hides_no_exceedance_after_it():
    readings = message(at(20), [75] * 10 + [80] + [40] * 29, 60)
    options = {"when": ["08:00-08:30", "08:30-09:00"], "over": "10min", "rolling": True}
    assert [each.result.verdict for each in judgements(readings, laeq=75, **options)][1] == "exceeded"


def test_a_short_span_hides_no_exceedance_that_begins_in_it():
    readings = message(EIGHT, [74] * 5 + [83] + [40] * 24, 60)
    options = {"when": ["08:00-08:05", "08:05-08:30"], "over": "10min", "rolling": True}
    first, second = (each.result for each in judgements(readings, laeq=75, **options))
    assert (first.verdict, second.verdict) == ("compliant", "exceeded")
    assert (second.start_ms, second.value) == (EIGHT, mean([74] * 5 + [83] + [40] * 4))


def test_a_level_is_rounded_once():
    # 60.0047 dB, which would become 60.01 by way of 60.005.
    window = result(message(EIGHT, [60.01] * 28 + [60] * 32, 60), laeq=75)
    assert (window.level, window.value) == (60, 60)


def test_a_small_addition_is_told_to_two_places():
    window = result(
        message(EIGHT, [60] * 60, 60), laeq=75, uncertainty=True, site={"instrument_error_db": 0.5}
    )
    assert told(window)[1:] == [("window_added", {"offset": 0.58})]  # 2 * 0.5 / sqrt(3)


def test_two_loud_minutes_across_two_spans_prove_an_exceedance_without_coverage():
    # Each alone proves 84 - 10 = 74 dB for ten minutes, and both together 77.01.
    options = {"when": ["08:00-08:30", "08:30-09:00"], "over": "10min", "rolling": True}
    found = [each.result for each in judgements(message(at(29), [84, 84], 60), laeq=75, **options)]
    assert [(each.verdict, each.at_least) for each in found] == [("undetermined", 74), ("exceeded", 77.01)]
