"""What a worker makes of its own clock and Kafka's stamps."""

import pytest

from processors.time_units import DAY_MS, MINUTE_MS
from streams.worker import kafka_clock
from streams.worker.bus import Stamp
from tests.support.moved_clock import StillClocks

WRONG_MS = [15 * MINUTE_MS, -15 * MINUTE_MS, DAY_MS, -DAY_MS]


class Rig(StillClocks):
    """`wall_ms` is the true time."""

    def __init__(self, own_error_ms, monkeypatch):
        super().__init__(1_800_000_000_000)
        monkeypatch.setattr(kafka_clock, "time", self)
        self.own_error_ms, self.end = own_error_ms, 100
        self.clock = kafka_clock.KafkaClock(lambda: self.wall_ms + self.own_error_ms)

    @property
    def error_ms(self):
        return self.clock.now_ms() - self.wall_ms

    def run(self, seconds, traffic=True, kafka_error_ms=0):
        """The greatest error meanwhile. Each second has a look, and then a new message."""
        errors = []
        for _ in range(seconds):
            self.clock.look(lambda: {0: self.end})
            self.wait(1)
            if traffic:
                self.clock.note([Stamp(0, self.end, self.wall_ms + kafka_error_ms)])
                self.end += 1
            errors.append(abs(self.error_ms))
        return max(errors)


@pytest.mark.parametrize("error_ms", WRONG_MS)
def test_the_first_new_message_corrects_a_wrong_clock_for_good(monkeypatch, caplog, error_ms):
    rig = Rig(error_ms, monkeypatch)
    assert rig.run(30) <= 1000
    assert rig.run(3600, traffic=False) <= 1000
    assert rig.clock.skew_ms == pytest.approx(error_ms, abs=1000)
    (warning,) = caplog.messages
    assert ("ahead of" if error_ms > 0 else "behind") in warning


@pytest.mark.parametrize(("own_error_ms", "expected_ms"), [(0, 0), (-DAY_MS, -60 * MINUTE_MS)])
def test_a_backlog_never_sets_the_clock_back(monkeypatch, own_error_ms, expected_ms):
    rig = Rig(own_error_ms, monkeypatch)
    rig.run(2, traffic=False)
    for offset in range(50, 100):
        rig.clock.note([Stamp(0, offset, rig.wall_ms - (159 - offset) * MINUTE_MS)])
    assert rig.error_ms == expected_ms


@pytest.mark.parametrize("error_ms", WRONG_MS)
def test_a_jump_of_kafkas_clock_counts_only_once_it_has_lasted(monkeypatch, error_ms):
    rig = Rig(0, monkeypatch)
    rig.run(2)
    assert rig.run(3, kafka_error_ms=error_ms) == 0
    assert rig.run(60, traffic=False) == 0
    assert rig.run(1) == rig.run(10, kafka_error_ms=error_ms) == 0
    rig.run(1, kafka_error_ms=error_ms)
    assert rig.error_ms == pytest.approx(error_ms, abs=1000)


@pytest.mark.parametrize("error_ms", WRONG_MS)
def test_under_traffic_a_jump_of_its_own_clock_changes_nothing(monkeypatch, error_ms):
    rig = Rig(0, monkeypatch)
    rig.run(2)
    rig.own_error_ms = error_ms
    assert rig.error_ms == rig.run(30) == 0


@pytest.mark.parametrize("traffic", [True, False])
def test_a_slow_clock_that_is_set_right_is_not_corrected_twice(monkeypatch, traffic):
    rig = Rig(-15 * MINUTE_MS, monkeypatch)
    rig.run(2)
    rig.run(60, traffic)
    rig.own_error_ms = 0
    assert rig.error_ms == rig.run(30, traffic) == rig.clock.skew_ms == 0


def test_an_idle_worker_follows_its_clock_forwards_until_a_message_comes(monkeypatch):
    rig = Rig(0, monkeypatch)
    rig.run(2)
    rig.run(10, traffic=False)
    rig.own_error_ms = DAY_MS
    assert rig.run(10, traffic=False) == DAY_MS
    assert rig.run(1) <= 1000
