"""Rates the intervals that many meters close at one moment in one pass of array operations.

For a single interval NumPy's overhead is nearly all of the cost. So the work for one meter is a generator,
a `RatingTask`. Where it needs a rating, it pauses at `tally, intervals = yield RatingRequest(...)`.
`run_together` runs every task up to such a pause, rates all their requests at once, and sends each task its
answer. It repeats that until all have ended. A task does nothing unless it is passed to `run_together`.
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
    key: RatingKey


RatedBatch = tuple[Tally, list[Interval]]  # The tally with the rows added, and their intervals.
RatingTask = Generator[RatingRequest, RatedBatch, T]  # Yields requests, is sent answers, and returns a T.
_Task = RatingTask[None]


def run_together(tasks: Sequence[_Task]) -> None:
    """Run the tasks to their end. No two may be for the same meter."""
    for first in range(0, len(tasks), _MAX_AT_ONCE):
        answers: dict[_Task, RatedBatch | None] = dict.fromkeys(tasks[first : first + _MAX_AT_ONCE])
        while answers:
            paused: dict[RatingKey, dict[_Task, RatingRequest]] = {}
            for task, answer in answers.items():
                try:
                    request = next(task) if answer is None else task.send(answer)
                except StopIteration:
                    continue
                paused.setdefault(request.key, {})[task] = request
            answers = {}
            for requests in paused.values():
                answers.update(zip(requests, rate(list(requests.values())), strict=True))


def rate(requests: Sequence[RatingRequest]) -> list[RatedBatch]:
    """The requests all have the same key."""
    window, method, context = requests[0].key
    rows = unpack([row for request in requests for row in request.rows])
    meter_of_row = np.arange(len(requests)).repeat([len(request.rows) for request in requests])
    earlier = [request.tally for request in requests]
    tallies, _, rated = add_to_tallies(earlier, rows, meter_of_row, window, method, context)
    intervals: list[list[Interval]] = [[] for _ in requests]
    if rated:
        results = interval_results(rated, [request.meter for request in requests], window, method)
        for meter, interval in zip(rated.meter.tolist(), results, strict=True):
            intervals[meter].append(interval)
    return list(zip(tallies, intervals, strict=True))
