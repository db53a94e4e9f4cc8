"""Rates one meter's period with `processors` alone, which is several times quicker than through a store."""

import math
from dataclasses import replace
from functools import cache

import msgspec
import numpy as np

from connectors.limit_profiles import load_limits
from processors.rating.context import calibration_checks, context_of, spans_of
from processors.rating.intervals import interval_results
from processors.rating.method import RatingMethod
from processors.rating.stuck import stuck_rows
from processors.rating.tally import Tally, add_to_tally
from processors.rating.verdict import judge
from processors.summary.coverage import Pieces
from processors.summary.duplicates import conflicts_of
from processors.summary.minutes import Condition, summarise
from tests.support.readings import METER, NIGHT, batch, message, ms

profile = cache(load_limits)


def method(limits="ru/dwelling-grounds", **settings):
    """A class 1 meter in Moscow: 2 u_B is 1.4 dB, and the night's limits are LAeq 45 and LAmax 60."""
    limits = profile(limits) if isinstance(limits, str) else limits
    settings = {"timezone": "Europe/Moscow", "meter_class": 1, "limits": limits, **settings}
    return msgspec.convert(settings, RatingMethod)


def window(time=NIGHT):
    return method().calendar.window_at(ms(time))


def summaries(*messages):
    """The readings must not overlap."""
    readings = batch(*messages).readings
    return summarise(readings, Pieces(np.arange(len(readings)), readings.start_ms, readings.end_ms))


def context(rows, rules, annotations=()):
    calibration, source_off = (
        rows.take(rows.condition & flag.value != 0) for flag in (Condition.CALIBRATION, Condition.SOURCE_OFF)
    )
    spans = spans_of(calibration_checks(calibration, annotations, rules), annotations, rules)
    return context_of(spans, source_off, annotations, rules)


def packed_conflicts(conflicts):
    """Each is a message for time that is covered, and the level that is stored for that time."""
    return b"".join(conflicts_of(batch(again).readings, stored).tobytes() for again, stored in conflicts)


def tallied(*messages, at=NIGHT, annotations=(), conflicts=(), earlier=None, **settings):
    """The period that holds `at`. Readings outside it give only its context."""
    rows, rules, period = summaries(*messages), method(**settings), window(at)
    inside = (rows.minute_ms >= period.start_ms) & (rows.minute_ms < period.end_ms)
    stuck, around = stuck_rows(rows, rules)[inside], context(rows, rules, annotations)
    around = replace(around, packed_conflicts=packed_conflicts(conflicts))
    return add_to_tally(earlier or Tally(), rows.take(inside), stuck, period, rules, around)


def judged(*messages, at=NIGHT, annotations=(), conflicts=(), **settings):
    tally = tallied(*messages, at=at, annotations=annotations, conflicts=conflicts, **settings).tally
    return judge(tally, *METER, window(at), method(**settings), closed=True)


def intervals(*messages, at=NIGHT, annotations=(), **settings):
    parts = tallied(*messages, at=at, annotations=annotations, **settings).intervals
    return interval_results(parts, [METER], window(at), method(**settings))[0]


def fives(levels, after_minutes=0, start=NIGHT, **fields):
    """Readings of 5 minutes, so each is an interval and 96 are a night. By default LASmax is LAeq + 3 dB."""
    fields = {"lasmax": [level + 3 for level in levels], **fields}
    return message(start, levels, 300, 60 * after_minutes, **each(len(levels), **fields))


def each(count, **fields):
    """For a block: a single value, or spectrum, goes to each reading."""

    def is_single(name, value):
        return not isinstance(value, list) or ("octaves" in name and not isinstance(value[0], list))

    return {
        name: [value] * count if is_single(name, value) else value
        for name, value in fields.items()
        if value is not None
    }


def found(period):
    """The values of its findings, by code."""
    return {finding.code: finding.values for finding in period.findings}


def mean_db(levels, weights=None):
    weights = weights or [1] * len(levels)
    energy = sum(weight * 10 ** (level / 10) for level, weight in zip(levels, weights, strict=True))
    return 10 * math.log10(energy / sum(weights))
