"""What holds for any readings."""

import random
from itertools import groupby

import pytest

from streams.alerts import AlertKind, messages
from tests.support.alerts import MINUTE, LiveMeter
from tests.support.readings import message, ms

START = "2026-03-02T22:20:00+03:00"
BY_MEASUREMENT = ("level", "lamax", "impulsive", "overload")


def random_minutes(choose):
    """Three hours across the start of a night, in spells of one character, with short gaps."""
    readings = []
    while len(readings) < 180:
        level, impulse_db = choose.choice([35, 35, 44, 47, 57]), choose.choice([1, 1, 9])
        for _ in range(choose.randint(3, 25)):
            laeq = round(choose.gauss(level, 1), 1)
            lasmax = laeq + choose.choice([3] * 40 + [30])
            fields = {"lasmax": lasmax, "laimax": lasmax + impulse_db, "overload": lasmax > 80}
            readings.append(message(START, laeq, 60, after_s=60 * len(readings), **fields))
    return [reading for reading in readings if choose.random() > 0.05]


def sent_in_blocks(readings, size, restarts=False):
    meter = LiveMeter(start=START, restarts=restarts)
    for _, block in groupby(readings, lambda sent: (sent["time"] * 1000 - ms(START)) // (size * MINUTE)):
        block = list(block)
        meter.now_ms = round(block[-1]["time"] * 1000) + MINUTE
        meter.send(*block)
        meter.send(*block)
    return sorted(meter.sent(*BY_MEASUREMENT), key=lambda alert: (alert.kind, alert.time_ms))


@pytest.mark.parametrize("seed", range(4))
def test_alerts_alternate_and_do_not_depend_on_blocks_duplicates_or_restarts(seed):
    readings = random_minutes(random.Random(seed))
    alerts = sent_in_blocks(readings, 1)

    assert len({alert.id for alert in alerts}) == len(alerts) > 2
    for _, of_kind in groupby(alerts, lambda alert: alert.kind):
        states = [alert.state for alert in of_kind]
        assert states == (["firing", "resolved"] * len(states))[: len(states)]
    for size, restarts in ((7, False), (3, True)):
        again = sent_in_blocks(readings, size, restarts)
        assert [(alert.id, alert.message) for alert in again] == [(a.id, a.message) for a in alerts]


def test_every_kind_has_words():
    assert messages.TITLES.keys() == messages._FIRING.keys() == set(AlertKind)
