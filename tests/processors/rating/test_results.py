"""How results round their figures, and what a stored result means where it is silent."""

import math

import msgspec
import pytest

from processors.rating.results import (
    SEVERITY,
    WORST_FIRST,
    Finding,
    Interval,
    PeriodResult,
    Verdict,
    by_band,
    round_each_for_output,
    round_for_output,
    worst,
)
from tests.support.readings import NIGHT, message
from tests.support.tallies import fives, intervals, judged


def test_verdicts_have_the_numbers_that_are_stored_and_the_worst_decides():
    assert SEVERITY == {"compliant": 0, "undetermined": 1, "exceeded": 2}
    assert WORST_FIRST == ["exceeded", "undetermined", "compliant"]
    assert worst([Verdict.COMPLIANT, Verdict.UNDETERMINED]) == "undetermined"
    assert worst([Verdict.UNDETERMINED, Verdict.EXCEEDED, Verdict.COMPLIANT]) == "exceeded"


def test_levels_are_rounded_half_up_to_two_decimals():
    levels, rounded = [45.005, 1.005, 45.0049, -3.005, math.nan], [45.01, 1.01, 45, -3, None]
    assert round_for_output(levels) == round_each_for_output(*levels) == rounded
    assert by_band([31.5, 63.0, 125.0], [50.126, 40, math.nan]) == {"31.5": 50.13, "63": 40}


def test_the_trusted_time_is_what_was_measured_less_the_doubtful():
    night = judged(message(NIGHT, [40, 5, 41], 100.001), fives([40] * 10, 10))
    assert (night.seconds, night.trusted_seconds, night.trusted_coverage) == (3300.003, 3200.002, 0.111)
    assert judged(fives([40] * 72)).trusted_coverage == 0.75
    assert msgspec.structs.replace(night, seconds=30_000).trusted_coverage == 1


def test_a_period_s_row_in_a_notebook():
    night = judged(fives([40] * 90 + [5] * 6, lasmax=70))
    assert night.table_row() == {
        "LAeq": 40,
        "LAeq compared": 41.4,
        "LAeq limit": 45,
        "LAmax compared": 71.4,
        "LAmax limit": 60,
        "Trusted coverage": 0.938,
        "Doubtful, s": 1800,
        "Decided by": "LAmax",
        "Compared": "71.4",
        "Limit": "60",
        "Verdict": "exceeded",
    }
    assert repr(night) == "<PeriodResult: elm/m1, night of 2026-03-02: exceeded>"
    assert all(text in night._repr_html_() for text in ("71.4</td>", "<li>The loudest moment"))


def without(result, *names):
    return {name: value for name, value in msgspec.to_builtins(result).items() if name not in names}


def test_a_stored_result_that_names_no_rules_has_those_of_the_first_release():
    period = msgspec.convert(
        without(judged(fives([40])), "rules", "type_a", "stuck", "version"), PeriodResult
    )
    assert (period.rules, period.type_a, period.stuck, period.version) == (1, "literal", False, "")
    assert msgspec.convert(without(*intervals(fives([40])), "trusted"), Interval).trusted
    assert msgspec.to_builtins(Finding("running")) == {"code": "running"}


@pytest.mark.parametrize("kind", ["steady", "impulsive", "tonal", "total_noise"])
def test_a_period_with_nothing_rated_counts_nothing(kind):
    night = judged(fives([40], rain=True))
    assert (getattr(night, f"{kind}_intervals"), night.intervals, night.lower_bound) == (0, 0, False)


def test_a_period_s_meters_are_those_that_were_swapped_in_it_and_then_its_own():
    night = judged(fives([40]))
    swapped = [*night.findings, Finding("carried_on", {"meter": "m0", "time": NIGHT})]
    assert (night.meters, msgspec.structs.replace(night, findings=swapped).meters) == (["m1"], ["m0", "m1"])
    assert msgspec.structs.replace(night, meter=None).meters == [""]
