"""What a maximum proves, and what readings without one may hide. The limit is 60 dB, and 2 u_B is 1.4 dB."""

import pytest

from processors.rating.verdict import judge
from tests.support.readings import DAY, METER, NIGHT, message
from tests.support.tallies import fives, judged, method, tallied, window

ROOM = {"furnished": False, "volume_m3": 50, "octave_reverberation_s": [8, 4, 3.2, 2, 1.6, 1, 0.8, 0.5, 0.4]}


def outcome(*messages, **settings):
    maximum = judged(*messages, **settings).maximum
    return maximum.unproven or maximum.verdict


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"background": {"night": 61.1}}, "exceeded"),
        ({"background": {"night": 61.11}}, "total_noise"),
        ({"background": {"night": 40, "night_octaves": [70] * 9}}, "exceeded"),
        ({"noise_floor_db": 61.09}, "exceeded"),
        ({"noise_floor_db": 61.1}, "noise_floor"),
        ({"noise_floor_db": 62, "background": {"night": 62}}, "total_noise"),
    ],
)
def test_a_maximum_must_stand_clear_of_the_background_and_of_the_meter_s_own_noise(settings, expected):
    assert outcome(fives([60], lasmax=64.1), **settings) == expected


@pytest.mark.parametrize(
    ("seconds", "loud", "expected"),
    [
        (0.1, 68.6, "short_reading"),  # A tenth of a second is 10 dB less, once it is spread over a second.
        (0.1, 68.7, "exceeded"),
        (0.5, 61.6, "short_reading"),
        (0.5, 61.7, "exceeded"),
        (0.949, 58.7, "short_reading"),
        (0.95, 58.7, "exceeded"),  # A second, but for jitter.
        (1, 58.7, "exceeded"),
    ],
)
def test_the_laeq_of_under_a_second_proves_only_what_its_energy_does(seconds, loud, expected):
    assert outcome(message(NIGHT, [loud] + [40] * 30, seconds)) == expected


def test_short_readings_prove_an_exceedance_by_their_interval_s_laeq_or_by_a_measured_maximum():
    assert outcome(message(NIGHT, [59] * 30, 0.1)) == "exceeded"
    assert outcome(message(NIGHT, [40] * 30, 0.1, lafmax=[59] * 30)) == "exceeded"
    assert outcome(message(NIGHT, [59] + [40] * 30, 0.1), background={"night": 58}) == "total_noise"


@pytest.mark.parametrize(
    ("after_s", "expected"),
    [(-1.001, "crosses_edge"), (-1, "exceeded"), (28_501, "exceeded"), (28_501.001, "crosses_edge")],
)
def test_a_long_reading_that_runs_over_a_second_into_another_period_proves_no_maximum(after_s, expected):
    assert outcome(message(NIGHT, 50, 300, after_s, lasmax=70)) == expected


def test_what_still_proves_a_maximum_at_the_edge_of_a_period():
    assert outcome(message(NIGHT, 50, 60, -30, lasmax=70)) == "exceeded"  # It is only a minute long.
    assert outcome(message(NIGHT, 70, 300, -100)) == "exceeded"  # Its LAeq is taken to hold throughout.
    assert outcome(message(NIGHT, [50, 50], 120, -60, lasmax=[70, 69])) == "crosses_edge"
    assert outcome(message(NIGHT, [50, 50], 120, -60, lasmax=[69, 70])) == "exceeded"


def test_the_loudest_maximum_that_is_proven_is_given_before_a_louder_one_that_is_not():
    maximum = judged(message(NIGHT, [40] * 5, 600, -300, lasmax=[80, 62, 65, 65, 58.6])).maximum
    assert (maximum.level, maximum.interval_start[11:16], maximum.verdict) == (65, "23:15", "exceeded")
    assert maximum.intervals_over == 4


@pytest.mark.parametrize(("lasmax", "over"), [(53.61, 0), (53.614, 0), (53.62, 1)])
def test_intervals_are_counted_as_over_the_limit_after_k2_k3_and_k4(lasmax, over):
    # K2 is -3.01 dB, K3 is 3 dB and K4 is 5 dB.
    settings = {"room": ROOM, "source": "air", "tonal": True, "source_corrections": "add"}
    assert judged(fives([40, 40], lasmax=[45, lasmax]), **settings).maximum.intervals_over == over


def test_a_day_s_intervals_are_held_against_the_day_s_limit():
    assert judged(fives([50, 50], start=DAY, lasmax=[65, 69]), at=DAY).maximum.intervals_over == 1


def test_each_maximum_is_held_against_the_background_of_its_own_interval():
    def with_background(level, minute):
        return message(NIGHT, level, 60, 60 * minute, source_off=True), fives([40], minute + 5, lasmax=65)

    assert outcome(*with_background(64, 0), *with_background(30, 10)) == "exceeded"
    assert (
        outcome(fives([30, 64], lasmax=[31, 65]), background={"night": 63, "night_octaves": [9] * 9})
        == "total_noise"
    )


def test_without_a_limit_no_interval_is_over_it():
    maximum = judged(fives([70]), maximum="none").maximum
    assert (maximum.verdict, maximum.intervals_over) == (None, None)


@pytest.mark.parametrize(
    ("readings", "settings", "bound", "expected"),
    [
        (message(NIGHT, [30, 38.6, 20], 100), {}, 60, "compliant"),  # 10 lg 100 is 20 dB.
        (message(NIGHT, [30, 38.61, 20], 100), {}, 60.01, "unmeasured"),
        (message(NIGHT, [30, 41], 600), {"source": "rail"}, 67.18, "unmeasured"),  # 41 + 27.78 - 3 + 1.4
        (message(NIGHT, [50], 1.05), {}, None, "compliant"),
        (message(NIGHT, [50], 1.1), {}, 51.81, "compliant"),
        (message(NIGHT, [50, 20], 100, lasmax=[55, None]), {}, 56.4, "compliant"),
        (message(NIGHT, [50, 20], 100, lasmax=[55, 25]), {}, None, "compliant"),
        (message(NIGHT, [60], 100), {}, 81.4, "exceeded"),
    ],
)
def test_a_long_reading_without_a_maximum_may_hide_all_its_energy_in_one_second(
    readings, settings, bound, expected
):
    maximum = judged(readings, **settings).maximum
    assert (maximum.bound, maximum.unproven or maximum.verdict) == (bound, expected)


@pytest.mark.parametrize("lasmax", [[80, 62, 65, None, 65, 50], [80, 50, None, 50], [50, 55, 55, None, 45]])
def test_the_maximum_is_the_same_when_the_intervals_come_one_by_one(lasmax):
    readings = [message(NIGHT, 40, 600, 600 * index - 300, lasmax=each) for index, each in enumerate(lasmax)]
    tally = None
    for reading in readings:
        tally = tallied(reading, earlier=tally).tally
    assert judge(tally, *METER, window(), method(), closed=True).maximum == judged(*readings).maximum
