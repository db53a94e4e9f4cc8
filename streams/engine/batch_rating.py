"""Rates the intervals that many meters close at one moment in one pass of array operations.

For a single interval NumPy's overhead is nearly all of the cost. So the work for one meter is a generator,
a `RatingTask`. Where it needs such work done, it pauses at `answer = yield from together(...)`.
`run_together` runs every task up to such a pause, answers all like requests at once, and sends each task its
answer. It repeats that until all have ended. A task does nothing unless it is passed to `run_together`.
"""

from collections.abc import Callable, Generator, Hashable, Sequence, Set
from itertools import compress
from typing import Any, NamedTuple, TypeVar

import numpy as np

from processors.arrays import Ints
from processors.rating.calendar import PeriodWindow
from processors.rating.context import Context
from processors.rating.intervals import interval_results
from processors.rating.method import RatingMethod
from processors.rating.results import Interval
from processors.rating.stuck import Runs, find_stuck
from processors.rating.tally import Tally, add_to_tallies
from processors.summary.minutes import Summaries
from processors.summary.packing import PackedSummary, RowKey, row_key, unpack
from streams.batch import MeterId

T = TypeVar("T")
Key = TypeVar("Key", bound=Hashable)
Request = TypeVar("Request")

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
    stuck: Set[RowKey]


class StuckRequest(NamedTuple):
    rows: Sequence[PackedSummary]
    earlier: Runs


RatedBatch = tuple[Tally, list[Interval]]  # The tally with the rows added, and their intervals.
_Work = tuple[Callable[[Any, list[Any]], list[Any]], Hashable]  # What answers the requests, and their key.
RatingTask = Generator[tuple[_Work, Any], Any, T]  # Yields requests, is sent answers, and returns a T.
_Task = RatingTask[None]


def together(
    answer_all: Callable[[Key, list[Request]], list[T]], key: Key, request: Request
) -> RatingTask[T]:
    """The answer to one request. Those of all tasks with this function and key go to it in one call."""
    answer: T = yield (answer_all, key), request
    return answer


def run_together(tasks: Sequence[_Task]) -> None:
    """Run the tasks to their end. No two may be for the same meter."""
    for first in range(0, len(tasks), _MAX_AT_ONCE):
        answers: dict[_Task, Any] = dict.fromkeys(tasks[first : first + _MAX_AT_ONCE])
        while answers:
            paused: dict[_Work, dict[_Task, Any]] = {}
            for task, answer in answers.items():
                try:
                    work, request = task.send(answer)
                except StopIteration:
                    continue
                paused.setdefault(work, {})[task] = request
            answers = {}
            for (answer_all, key), requests in paused.items():
                answers.update(zip(requests, answer_all(key, list(requests.values())), strict=True))


def rate(key: RatingKey, requests: list[RatingRequest]) -> list[RatedBatch]:
    window, method, context = key
    rows, meter_of_row = _unpacked(requests)
    stuck = np.zeros(len(rows), dtype=np.bool_)
    if any(request.stuck for request in requests):
        stuck[:] = [row_key(row) in request.stuck for request in requests for row in request.rows]
    earlier = [request.tally for request in requests]
    tallies, _, rated = add_to_tallies(earlier, rows, stuck, meter_of_row, window, method, context)
    intervals = interval_results(rated, [request.meter for request in requests], window, method)
    return list(zip(tallies, intervals, strict=True))


def follow_runs(method: RatingMethod, requests: list[StuckRequest]) -> list[tuple[set[RowKey], Runs, float]]:
    """For each meter: its stuck rows, its latest runs, and since when it was stuck before these rows."""
    rows, meter_of_row = _unpacked(requests)
    found = find_stuck(rows, meter_of_row, [request.earlier for request in requests], method)
    stuck: list[set[RowKey]] = [set() for _ in requests]
    if found.rows.any():
        owned = zip(meter_of_row.tolist(), (row for request in requests for row in request.rows), strict=True)
        for meter, row in compress(owned, found.rows.tolist()):
            stuck[meter].add(row_key(row))
    return list(zip(stuck, found.latest, found.since_ms, strict=True))


def _unpacked(requests: Sequence[RatingRequest | StuckRequest]) -> tuple[Summaries, Ints]:
    """The rows of all, and the number of each row's request."""
    rows = unpack([row for request in requests for row in request.rows])
    return rows, np.arange(len(requests)).repeat([len(request.rows) for request in requests])
