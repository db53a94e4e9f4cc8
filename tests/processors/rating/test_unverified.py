"""Readings from no verified instrument are rated as any others, and the result says what they are."""

import msgspec
import pytest

from processors.rating.results import PeriodResult
from tests.support import tallies
from tests.support.readings import DAY, NIGHT, codes, minutes, ms, only_period, rate


def test_the_owner_s_error_is_used_and_named():
    """An error of 3 dB gives u_B = 3 / sqrt(3), and U twice that."""
    period = only_period(minutes([40] * 480, unverified=True), instrument_error_db=3)

    assert (period.unverified, period.u_b, period.compared, period.verdict) == (
        True,
        1.73,
        43.46,
        "compliant",
    )
    assert "unverified_with_error" in codes(period)
    assert any("not from a verified sound level meter" in reason for reason in period.reasons)


def test_without_a_stated_error_the_result_says_that_the_class_is_assumed():
    period = only_period(minutes([40] * 480, unverified=True), **{"class": 2})
    assert (period.u_b, "unverified" in codes(period)) == (1.5, True)


def test_only_a_period_that_rates_such_a_reading_is_marked():
    last_ms = ms(NIGHT) + 479 * 60_000
    periods = rate(
        minutes([40] * 959, ms(DAY) + 60_000),
        minutes([40], DAY, unverified=True, rain=True),
        minutes([40] * 479),
        minutes([40], last_ms, unverified=True),
        minutes([40] * 480, meter="m2"),
    ).periods

    marked = {(period.meter, period.period) for period in periods if period.unverified}
    assert marked == {("m1", "night")}
    assert sum("unverified" in codes(period) for period in periods) == 1


@pytest.mark.parametrize(
    ("unverified", "site", "told"),
    [
        (False, {}, []),
        (True, {}, ["unverified"]),
        (True, {"instrument_error_db": 3}, ["unverified_with_error"]),
    ],
)
def test_the_tally_carries_the_mark_to_the_verdict(unverified, site, told):
    period = tallies.judged(tallies.fives([40, 41, 42], unverified=unverified), **site)
    assert (period.unverified, [code for code in codes(period) if "unverified" in code]) == (unverified, told)


def test_a_period_that_was_stored_without_the_mark_has_none():
    stored = msgspec.to_builtins(tallies.judged(tallies.fives([40, 41, 42])))
    stored.pop("unverified", None)
    assert msgspec.convert(stored, PeriodResult).unverified is False
