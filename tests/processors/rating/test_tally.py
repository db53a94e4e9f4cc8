"""A period's running totals come to the same however its intervals, and its meters, are grouped."""

import random
from itertools import chain

import numpy as np
import pytest

from processors.rating.context import Context
from processors.rating.intervals import interval_results
from processors.rating.stuck import stuck_rows
from processors.rating.tally import Tally, add_to_tallies
from processors.rating.verdict import judge
from tests.support.readings import DAY, METER, NIGHT, message
from tests.support.tallies import fives, intervals, judged, mean_db, method, summaries, tallied, window


def random_intervals(seed, count=16):
    """The readings of each interval: tonal, impulsive, deaf, stuck or in rain, at random."""
    rng = random.Random(seed)

    def reading(minute):
        laeq = rng.choice([rng.randint(38, 62)] * 6 + [5])
        fields = {
            "lasmax": laeq + rng.choice([1, 8]),
            "lasmin": laeq - 1,
            "laimax": laeq + rng.choice([8, 9]),
            "third_octaves": [rng.choice([30] * 12 + [45, 50]) for _ in range(6)],
            "first_band_hz": 400,
            "rain": rng.random() < 0.1,
        }
        return message(NIGHT, laeq, 60, 60 * minute, **fields)

    return [[reading(5 * index + minute) for minute in range(rng.choice([1, 3]))] for index in range(count)]


def result(tally, **settings):
    return judge(tally, *METER, window(), method(**settings), closed=True)


@pytest.mark.parametrize("seed", range(2))
def test_intervals_that_come_one_by_one_give_the_same_period(seed):
    tally, groups = Tally(), random_intervals(seed)
    for readings in groups:
        tally = tallied(*readings, earlier=tally).tally
    assert result(tally) == judged(*chain(*groups))


@pytest.mark.parametrize("settings", [{}, {"rules": 1, "type_a": "literal"}], ids=["today", "first rules"])
def test_meters_that_are_rated_together_get_what_each_gets_alone(settings):
    logs = [
        [fives([40], rain=True)],
        [*chain(*random_intervals(2))],
        [fives([5, 6])],
        [message(NIGHT, [50] * 600)],
        [fives([41, 42], lasmax=[70, 50])],
        [fives([41, 42], lasmax=[45, 50])],
        [*chain(*random_intervals(3))],
        [fives([40], rain=True)],
    ]
    rules, each_rows = method(**settings), [summaries(*log) for log in logs]
    rows = each_rows[0]
    for more in each_rows[1:]:
        rows = rows.followed_by(more)
    stuck = np.concatenate([stuck_rows(own, rules) for own in each_rows])
    meter_of_row = np.arange(len(logs)).repeat([len(own) for own in each_rows])

    tallies, _, rated = add_to_tallies(
        [Tally()] * len(logs), rows, stuck, meter_of_row, window(), rules, Context()
    )

    assert [result(tally, **settings) for tally in tallies] == [judged(*log, **settings) for log in logs]
    assert {len(tally.totals) for tally in tallies} == {1}
    assert interval_results(rated, [METER] * len(logs), window(), rules) == [
        intervals(*log, **settings) for log in logs
    ]


def test_a_night_that_is_doubtful_throughout_shows_all_its_intervals_though_they_come_one_by_one():
    tally = tallied(fives([8], 5), earlier=tallied(fives([8])).tally).tally
    assert (result(tally).intervals, result(tally).doubtful_seconds) == (2, {"deaf": 600})


def test_a_tally_has_data_once_anything_was_measured():
    logs = [fives([40]), fives([5]), fives([40], rain=True)]
    assert [tallied(log).tally.has_data for log in logs] == [True] * 3
    assert not Tally().has_data


def test_an_interval_with_several_doubts_is_labelled_with_the_first():
    rated = intervals(message(NIGHT, [50] * 840 + [5] * 60 + [40, 41] * 150))
    assert [(each.doubt, each.trusted) for each in rated] == [
        *[("stuck", False)] * 2,
        ("deaf", False),
        (None, True),
    ]


@pytest.mark.parametrize("one_by_one", [False, True])
def test_each_tone_keeps_the_spectrum_of_the_first_interval_in_which_it_was_loudest(one_by_one):
    spectra = [
        [30, 30, 30, 45.01, 30],
        [30, 45.01, 30, 30, 30],
        [30, 45.02, 30, 45.014, 30],
        [60, 60, 60, 60, 60],
        [30, 45.02, 30, 41, 30],
    ]
    readings = [
        message(NIGHT, 50, 300, 300 * index, third_octaves=spectrum, first_band_hz=630)
        for index, spectrum in enumerate(spectra)
    ]
    tally = Tally()
    for group in [[reading] for reading in readings] if one_by_one else [readings]:
        tally = tallied(*group, earlier=tally).tally
    night = result(tally)
    assert [(tone.tone_hz, tone.level, tone.interval_start[11:16]) for tone in night.tone_spectra] == [
        (800, 45.02, "23:10"),
        (1250, 45.01, "23:00"),
    ]
    assert night.tone_spectra[1].third_octaves == {
        "630": 30,
        "800": 30,
        "1000": 30,
        "1250": 45.01,
        "1600": 30,
    }
    assert (night.tones_hz, night.tonal_intervals) == ([800, 1250], 4)


@pytest.mark.parametrize(("level", "verdict"), [(43, "undetermined"), (43.01, "exceeded")])
def test_a_level_up_to_3_db_over_the_noise_floor_proves_no_exceedance_in_any_band(level, verdict):
    readings = fives([level] * 96, lasmax=level + 1, lasmin=level - 1, octaves=[95, 20])
    night = judged(readings, noise_floor_db=40)
    assert [octave.verdict for octave in night.octaves] == [verdict, "compliant"]


@pytest.mark.parametrize("settings", [{}, {"all_weather": True}])
def test_the_louder_tally_is_that_of_the_louder_readings_however_the_intervals_come(settings):
    stored = [fives([40], 5 * index, rain=index == 3) for index in range(6)]
    again = [fives([50], 5), fives([70], 15, rain=True), fives([30], 20)]
    options = {"conflicts": [(each, 40) for each in again], **settings}
    one_by_one = Tally()
    for reading in stored:
        one_by_one = tallied(reading, earlier=one_by_one, **options).tally
    levels = [40, 50, 40, 40, 40] + [70] * bool(settings)

    for tally in (one_by_one, tallied(*stored, **options).tally):
        assert (result(tally).laeq, result(tally.louder).laeq) == (40, round(mean_db(levels), 2))
        assert tally.conflicting_ms == (900_000 if settings else 600_000)


def test_a_louder_tally_goes_on_after_its_conflicts_and_leaves_stuck_time_out():
    tally = tallied(fives([40]), conflicts=[(fives([50]), 40)]).tally
    louder = tallied(fives([40], 5), fives([60] * 3, 10, lasmax=60), earlier=tally).tally.louder
    assert (result(louder).laeq, louder.doubtful_ms) == (round(mean_db([50, 40]), 2), {"stuck": 900_000})


def test_of_meters_that_are_rated_together_only_the_one_with_a_conflict_has_a_louder_tally():
    earlier = [tallied(fives([40]), conflicts=conflicts).tally for conflicts in ([(fives([50]), 40)], [])]
    rows = summaries(fives([40], 5)).followed_by(summaries(fives([60], 5)))
    stuck, meter_of_row = np.zeros(10, dtype=bool), np.repeat([0, 1], 5)
    (first, second), _, _ = add_to_tallies(earlier, rows, stuck, meter_of_row, window(), method(), Context())
    assert (result(first.louder).laeq, second.louder) == (round(mean_db([50, 40]), 2), None)


def test_conflicts_add_nothing_to_a_period_without_readings():
    assert not tallied(fives([40]), at=DAY, conflicts=[(fives([50]), 40)]).tally.has_data


def test_a_quieter_conflict_gives_no_louder_tally():
    assert tallied(fives([40]), conflicts=[(fives([30]), 40)]).tally.louder is None
