"""A jump of the wall clock counts only once it has lasted."""

import pytest

from processors.time_units import DAY_MS
from sonowatch import clock
from tests.support.moved_clock import StillClocks

START_MS = 1_800_000_000_000


@pytest.fixture
def clocks(monkeypatch):
    monkeypatch.setattr(clock, "time", StillClocks(START_MS))
    return clock.time


@pytest.mark.parametrize("jump_ms", [DAY_MS, -DAY_MS, 6000])
def test_brief_jumps_are_bridged_and_each_is_logged_once(clocks, caplog, jump_ms):
    steady, seen = clock.SteadyClock(), []
    for ahead_ms in ([jump_ms] * 9 + [0]) * 2:
        clocks.wait(1)
        clocks.wall_ms += ahead_ms
        seen.append(steady.now_ms())
        clocks.wall_ms -= ahead_ms
    assert seen == [START_MS + 1000 * second for second in range(1, 21)]
    assert len(caplog.messages) == 2


@pytest.mark.parametrize("jump_ms", [DAY_MS, -DAY_MS])
def test_a_jump_is_believed_after_ten_seconds(clocks, jump_ms):
    steady = clock.SteadyClock()
    clocks.wall_ms += jump_ms
    assert steady.now_ms() == START_MS
    clocks.wait(10)
    assert steady.now_ms() == START_MS + jump_ms + 10_000


def test_only_a_service_doubts_its_clock(clocks):
    with clock.steadied():
        clocks.wall_ms += 2000
        assert clock.now_ms() == START_MS + 2000
        clocks.wall_ms = START_MS + DAY_MS
        assert (clock.now_ms(), clock.latest_ms()) == (START_MS + 2000, START_MS + DAY_MS)
        clocks.wall_ms = 0
        assert (clock.now_ms(), clock.latest_ms()) == (START_MS + 2000, START_MS + 2000)
    assert clock.now_ms() == 0
