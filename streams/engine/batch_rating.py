"""Rates the intervals that many meters close at one moment in one pass of array operations.

For a single interval NumPy's overhead is nearly all of the cost. So a track's work is a generator, which
stops at each `RatingRequest` and goes on once that has been rated along with those of the other tracks.
"""

from collections.abc import Generator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from processors.rating.calendar import PeriodWindow
from processors.rating.context import Context
from processors.rating.intervals import interval_results
from processors.rating.method import RatingMethod
from processors.rating.results import Interval
from processors.rating.tally import Tally, add_to_tallies
from processors.summary.packing import PackedSummary, unpack
from streams.batch import MeterId

T = TypeVar("T")

_MAX_AT_ONCE = 250  # More would gain little, and take memory.


class RatingKey(NamedTuple):
    """What meters must share to be rated together."""

    window: PeriodWindow
    method: RatingMethod
    context: Context


class RatingRequest(NamedTuple):
    meter: MeterId
    tally: Tally
    rows: Sequence[PackedSummary]  # Of whole intervals, which follow those in the tally.
    terms: RatingKey


RatedBatch = tuple[Tally, list[Interval]]
RatingTask = Generator[RatingRequest, RatedBatch, T]


def run_together(works: Sequence[RatingTask[T]]) -> list[T]:
    """What each came to. No two may be for the same meter."""
    results: dict[int, T] = {}
    for first in range(0, len(works), _MAX_AT_ONCE):
        answers: dict[int, RatedBatch | None] = dict.fromkeys(range(len(works))[first : first + _MAX_AT_ONCE])
        while answers:
            waiting: dict[RatingKey, dict[int, RatingRequest]] = {}
            for index, answer in answers.items():
                try:
                    closing = next(works[index]) if answer is None else works[index].send(answer)
                except StopIteration as done:
                    results[index] = done.value
                else:
                    waiting.setdefault(closing.terms, {})[index] = closing
            answers = {}
            for alike in waiting.values():
                answers.update(zip(alike, rate(list(alike.values())), strict=True))
    return [results[index] for index in range(len(works))]


def rate(closings: Sequence[RatingRequest]) -> list[RatedBatch]:
    """They all have the same terms."""
    window, method, context = closings[0].terms
    rows = unpack([row for closing in closings for row in closing.rows])
    meter_of_row = np.arange(len(closings)).repeat([len(closing.rows) for closing in closings])
    earlier = [closing.tally for closing in closings]
    tallies, _, rated = add_to_tallies(earlier, rows, meter_of_row, window, method, context)
    intervals: list[list[Interval]] = [[] for _ in closings]
    if rated:
        results = interval_results(rated, [closing.meter for closing in closings], window, method)
        for meter, interval in zip(rated.meter.tolist(), results, strict=True):
            intervals[meter].append(interval)
    return list(zip(tallies, intervals, strict=True))
