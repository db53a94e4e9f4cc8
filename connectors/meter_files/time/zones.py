"""The wall clock to UTC, through the hour that autumn repeats and the hour that spring skips."""

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta, tzinfo

import numpy as np

from connectors.meter_files.findings import Findings
from connectors.meter_files.rows import Rows
from processors.arrays import Ints, Mask, run_starts
from processors.errors import InputError
from processors.language import Text
from processors.time_units import DAY_MS, EARLIEST_MS, HOUR_MS, LATEST_MS, MINUTE_MS

_QUARTER_MS = 15 * MINUTE_MS
_EPOCH = datetime(1970, 1, 1)
_CLOCK_ADVICE = Text(
    "if the meter's clock does not follow summer time, give its offset, as in --clock-tz +01:00"
).bind()
_HOUR_ONCE = Text("the hour that the clock change repeats is there once, and taken as the first; {advice}")
_DATE_STAYS = Text("the time passes midnight, but the date stays; the rows are dated as they are written")
_SKIPPED_TIME = Text("the clock change skips this time; {advice}")


def in_utc(chunks: Iterable[Rows], zone: tzinfo | None, stamp: str, findings: Findings) -> Iterator[Rows]:
    chunks = (_checked_for_wraps(rows, findings) for rows in chunks)
    if zone is None:
        yield from _as_written(chunks)
        return
    pending: Rows | None = None
    for rows in chunks:
        rows = pending.followed_by(rows) if pending else rows
        before, after = _offsets(rows, zone)
        # Both passes through the repeated hour have to be seen together.
        pending = rows if before[-1] > after[-1] else None
        if pending is None:
            yield _shifted(rows, before, after, stamp, findings)
    if pending:
        yield _shifted(pending, *_offsets(pending, zone), stamp, findings)


def offset_at(wall_ms: int, zone: tzinfo, fold: int = 0) -> int:
    moment = _EPOCH + timedelta(milliseconds=min(max(wall_ms, EARLIEST_MS), LATEST_MS))
    return (moment.replace(tzinfo=zone, fold=fold).utcoffset() or timedelta()) // timedelta(milliseconds=1)


def _checked_for_wraps(rows: Rows, findings: Findings) -> Rows:
    """Looks for a time of day that wraps around while the date stays the same."""
    wall = rows.readings.start_ms
    advances = np.diff(wall)
    back = np.flatnonzero((advances <= -11 * HOUR_MS) & (advances > -DAY_MS))
    if not len(back) or (advances > 0).mean() < 0.6:
        return rows
    hours = wall % DAY_MS // HOUR_MS
    wraps = back[(hours[back] == 12) & (hours[back + 1] == 1)]
    if len(wraps) and ((hours >= 1) & (hours <= 12)).all():
        raise InputError(
            f"{rows.file}, line {rows.lines[wraps[0] + 1]}: the time goes from 12 o'clock back to 1, "
            "as on a 12-hour clock without AM and PM; export it with 24-hour times"
        )
    after_midnight = back[(hours[back] == 23) & (hours[back + 1] == 0)] + 1
    findings.count(rows.file, _DATE_STAYS.bind(), rows.lines[after_midnight])
    return rows


def _as_written(chunks: Iterable[Rows]) -> Iterator[Rows]:
    last: Rows | None = None
    for rows in chunks:
        written = ~np.isnan(rows.offset_min)
        if written.all():
            yield rows.timed(rows.readings.start_ms - (rows.offset_min * MINUTE_MS).astype(np.int64))
        elif written.any():
            raise InputError(
                f"{rows.file}, line {rows.lines[~written][0]}: the time has no UTC offset, while others "
                "have; give its zone with --tz"
            )
        else:
            if last:
                _refuse_repeated_hour(last.followed_by(rows.take(slice(3))))
            _refuse_repeated_hour(rows)
            last = rows.take(np.arange(len(rows))[-3:])
            yield rows


def _refuse_repeated_hour(rows: Rows) -> None:
    wall, laeq = rows.readings.start_ms, rows.readings.laeq
    advances = np.diff(wall)
    back = np.flatnonzero((advances <= 0) & (advances > -HOUR_MS))
    if not len(back) or not (advances > 0).any():
        return
    sample_period = np.median(advances[advances > 0])
    time = wall[back + 1]
    month = time.astype("datetime64[ms]").astype("datetime64[M]").astype(np.int64) % 12 + 1
    is_sunday = time // DAY_MS % 7 == 3  # 1970 began on a Thursday.
    repeats = (
        (np.abs(advances[back] + HOUR_MS - sample_period) <= sample_period / 2)
        & (time % HOUR_MS <= sample_period)
        & (time % DAY_MS < 5 * HOUR_MS)
        & is_sunday
        & np.isin(month, (4, 9, 10, 11))
        & ((advances[back] < 0) | (laeq[back] != laeq[back + 1]))
    )
    if repeats.any():
        raise InputError(
            f"{rows.file}, line {rows.lines[back[repeats][0] + 1]}: the clock goes back an hour, as at the "
            "end of summer time; give the time zone, as in --tz Europe/Berlin, so that both hours count"
        )


def _offsets(rows: Rows, zone: tzinfo) -> tuple[Ints, Ints]:
    """Each row's offset in ms by the rule before, and by the rule after, a clock change that it falls in."""
    quarters = rows.readings.start_ms // _QUARTER_MS
    firsts = run_starts(quarters)
    distinct, places = np.unique(quarters[firsts], return_inverse=True)
    by_fold = [[offset_at(q * _QUARTER_MS, zone, fold) for q in distinct.tolist()] for fold in (0, 1)]
    before, after = np.array(by_fold)[:, places[np.cumsum(firsts) - 1]]
    written = ~np.isnan(rows.offset_min)
    before[written] = after[written] = rows.offset_min[written] * MINUTE_MS
    return before, after


def _shifted(rows: Rows, before: Ints, after: Ints, stamp: str, findings: Findings) -> Rows:
    wall = rows.readings.start_ms
    offsets = before.copy()
    repeated = np.flatnonzero(before > after)
    for day in np.unique(wall[repeated] // DAY_MS):
        night = repeated[wall[repeated] // DAY_MS == day]
        shift_ms = int(before[night[0]] - after[night[0]])
        second = _second_pass(wall[night], shift_ms, newest_first=wall[0] > wall[-1])
        offsets[night[second]] = after[night[second]]
        if not second.any():
            findings.count(rows.file, _HOUR_ONCE.bind(advice=_CLOCK_ADVICE), rows.lines[night])
    # The moment of the change itself can end a reading.
    skipped = (before < after) & ~((stamp == "end") & (wall % HOUR_MS == 0))
    findings.reject(rows.file, rows.lines[skipped], _SKIPPED_TIME.bind(advice=_CLOCK_ADVICE))
    return rows.timed(wall - offsets).take(~skipped)


def _second_pass(wall: Ints, shift_ms: int, newest_first: bool) -> Mask:
    if newest_first:
        return _second_pass(wall[::-1], shift_ms, newest_first=False)[::-1]
    jumps = np.flatnonzero(np.diff(wall) <= -shift_ms // 2)
    if len(jumps) == 1:
        return np.arange(len(wall)) > int(jumps[0])
    # Hourly, sorted or shuffled rows show no single jump; there each time stands twice.
    order = np.argsort(wall, kind="stable")
    firsts = run_starts(wall[order])
    second = np.zeros(len(wall), dtype=np.bool_)
    if firsts.sum() <= 0.75 * len(wall):
        second[order] = (np.arange(len(wall)) - np.flatnonzero(firsts)[np.cumsum(firsts) - 1]) % 2 == 1
    return second
