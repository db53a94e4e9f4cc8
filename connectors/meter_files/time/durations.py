"""How long each row lasts, when only its time is written.

A row lasts until the next one, but never longer than the step at which the logger was running: a gap stays
a gap. Equal distances in a row establish a step, so the step may change within a file.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from connectors.meter_files.findings import Findings
from connectors.meter_files.rows import UNKNOWN_DURATION, Rows
from processors.acoustics.readings import MAX_READING_MS
from processors.arrays import Ints, run_starts
from processors.errors import InputError
from processors.language import Text
from processors.time_units import HOUR_MS

_CONTEXT_ROWS = 256
_JITTER_MS = 50
# Fewer equal distances than this, between stretches at a shorter step, are rows lost at a steady rate.
_SURE_RUN = 8
_ROUND_STEPS_MS = np.array([10, 20, 25, 50, 100, 125, 200, 250, 500, *range(1000, HOUR_MS + 1, 1000)])
_HALVES_BEFORE_STAMP = {"start": 0, "middle": 1, "end": 2}
_NO_TIMES = np.empty(0, dtype=np.int64)
_ONE_TIME = Text("it has one time and no duration; 1 s is assumed (--step SECONDS)")
_UNEVEN = Text(
    "its rows are unevenly spaced; each is taken to last until the next, or {seconds:g} s "
    "before a gap (--step SECONDS)"
)


def usual_step(stamps: Ints) -> int | None:
    """The step that most rows have, ms."""
    distinct = _distinct(stamps)
    if len(distinct) < 2:
        return None
    return int(np.quantile(_local_steps(np.diff(distinct))[0], 0.5, method="lower"))


def with_durations(
    chunks: Iterable[Rows], stamp: str, step_ms: int | None, lone_ms: int | None, findings: Findings
) -> Iterator[Rows]:
    """Turns stamps into starts. `step_ms` is the user's step; `lone_ms` is the file's, for a lone row."""
    earlier = _NO_TIMES
    remaining = (rows for rows in chunks if len(rows))
    rows = next(remaining, None)
    while rows is not None:
        following = next(remaining, None)
        stamps, durations = rows.readings.start_ms, rows.readings.duration_ms
        unknown = durations == UNKNOWN_DURATION
        if step_ms:
            durations = np.full(len(rows), step_ms)
        elif unknown.any():
            later = following.readings.start_ms[:_CONTEXT_ROWS] if following else _NO_TIMES
            durations = np.where(
                unknown, _inferred(rows, earlier, later, stamp, lone_ms, findings), durations
            )
        starts = stamps - durations * _HALVES_BEFORE_STAMP[stamp] // 2
        yield rows.timed(*_in_sixteenths(starts, durations)).take(~rows.is_event)
        earlier = np.concatenate([earlier, stamps[-_CONTEXT_ROWS:]])[-_CONTEXT_ROWS:]
        rows = following


def _in_sixteenths(starts: Ints, durations: Ints) -> tuple[Ints, Ints]:
    """A step of 1/16 s is no whole number of milliseconds, so its rows last 62 and 63 ms in turn."""
    if not ((durations == 62) | (durations == 63)).all():
        return starts, durations
    ticks = (starts * 2 + 62) // 125
    if (np.diff(ticks) == 0).any():
        return starts, durations
    return ticks * 125 // 2, 62 + ticks % 2


def _inferred(
    rows: Rows, earlier: Ints, later: Ints, stamp: str, lone_ms: int | None, findings: Findings
) -> Ints:
    # An end stamp looks back as a start stamp looks ahead.
    sign = -1 if stamp == "end" else 1
    stamps = np.concatenate([earlier, rows.readings.start_ms, later])
    distinct = _distinct(sign * stamps)
    if len(distinct) == 1:
        if lone_ms is None:
            findings.warn(rows.file, _ONE_TIME.bind())
        return np.full(len(rows), lone_ms or 1000)
    distances = np.diff(distinct)
    steps, regular = _local_steps(distances)
    if len(earlier) + len(later) and 0.05 < (np.diff(stamps) < 0).mean() < 0.95:
        # A chunk of a shuffled file lacks most of its neighbours; its commonest distance is still the step.
        values, counts = np.unique(_rounded(distances), return_counts=True)
        steps, regular = np.full(len(distances), values[counts.argmax()]), True
    if steps.min() > MAX_READING_MS:
        raise InputError(
            f"{rows.file}: its rows are {steps.min() / HOUR_MS:.3g} h apart, and a reading lasts at most "
            "1 h; if each row is a shorter measurement, give its length with --step SECONDS"
        )
    if regular:
        durations = np.where(distances >= steps - np.minimum(_JITTER_MS, steps // 4), steps, distances)
    else:
        durations = np.minimum(np.where(distances <= 1.5 * steps, distances, steps), MAX_READING_MS)
        findings.warn(rows.file, _UNEVEN.bind(seconds=float(steps[0] / 1000)))
    durations = np.append(durations, steps[-1])
    if durations.min() == durations.max():
        return np.full(len(rows), durations[0])
    return durations[np.searchsorted(distinct, sign * rows.readings.start_ms)]


def _distinct(stamps: Ints) -> Ints:
    if (stamps[1:] > stamps[:-1]).all():
        return stamps
    ordered = np.sort(stamps)
    return ordered[run_starts(ordered)]


def _local_steps(distances: Ints) -> tuple[Ints, bool]:
    """The logger's step at each distance between rows, and whether it kept to a step at all."""
    if distances.min() == distances.max():
        return np.full(len(distances), _rounded(distances[:1])[0]), True
    allowed = np.minimum(2 * _JITTER_MS, np.minimum(distances[1:], distances[:-1]) // 4)
    firsts = np.flatnonzero(np.append(True, np.abs(np.diff(distances)) > allowed))
    lengths = np.diff(firsts, append=len(distances))
    steps = _rounded(np.add.reduceat(distances, firsts) // lengths)
    runs = np.flatnonzero((lengths > 1) & (steps <= MAX_READING_MS))
    if lengths[runs].sum() < len(distances) / 3:
        typical = distances.min() if len(distances) < 5 else np.quantile(distances, 0.5, method="lower")
        step = _rounded(np.array([typical], dtype=np.int64))[0]
        on_grid = np.abs((distances + step // 2) % step - step // 2) <= min(_JITTER_MS, step // 4)
        return np.full(len(distances), step), bool(len(distances) < 5 or on_grid.mean() > 0.9)
    runs = runs[_are_steps(steps[runs], lengths[runs])]
    # Each distance takes the step of the last run that began before it, or else that of the first run.
    latest = np.maximum(np.searchsorted(firsts[runs], np.arange(len(distances)), side="right") - 1, 0)
    return steps[runs][latest], True


def _are_steps(steps: Ints, lengths: Ints) -> Ints:
    """Which runs of equal distances show a step of the logger, and not chance."""
    values, places = np.unique(steps, return_inverse=True)
    usual = values[np.bincount(places, lengths).argmax()]
    at_usual = np.flatnonzero(steps == usual)
    position = np.arange(len(steps))
    is_enclosed = (position > at_usual[0]) & (position < at_usual[-1])
    by_chance = (
        (lengths < _SURE_RUN) & (steps != usual) & (is_enclosed | ((steps > usual) & (steps < 3 * usual)))
    )
    return np.flatnonzero(~by_chance)


def _rounded(steps: Ints) -> Ints:
    """1005 ms is a logger that means 1 s."""
    above = np.clip(np.searchsorted(_ROUND_STEPS_MS, steps), 1, len(_ROUND_STEPS_MS) - 1)
    low, high = _ROUND_STEPS_MS[above - 1], _ROUND_STEPS_MS[above]
    nearest = np.where(steps - low <= high - steps, low, high)
    return np.where(np.abs(steps - nearest) <= np.clip(nearest // 20, 1, _JITTER_MS), nearest, steps)
