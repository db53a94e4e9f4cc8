"""The span, the gaps and the level of a stream of readings, to check a file before it is rated."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from connectors.meter_files.rows import JITTER_MS
from processors.acoustics.levels import level_mean
from processors.acoustics.readings import Flag
from processors.arrays import Floats, Ints, Mask, run_starts
from streams.batch import Batch, MeterId


@dataclass(frozen=True)
class LogStatistics:
    """One meter's readings. Times are UTC ms."""

    meter: MeterId
    readings: int
    repeated: int  # Readings for a time that a shorter or an earlier one covers.
    excluded: int
    start_ms: int
    end_ms: int
    seconds: float
    laeq: float | None  # Without the repeated and the excluded.
    gaps: list[tuple[int, int]]


def log_statistics(batches: Iterable[Batch]) -> list[LogStatistics]:
    chunks: dict[MeterId, list[tuple[Ints, Ints, Floats, Mask]]] = {}
    for batch in batches:
        for meter, rows in batch.by_meter():
            is_excluded = rows.flags & Flag.EXCLUDED.value != 0
            chunks.setdefault(meter, []).append((rows.start_ms, rows.end_ms, rows.laeq, is_excluded))
    return [_of_meter(meter, *map(np.concatenate, zip(*chunks[meter], strict=True))) for meter in chunks]


def _of_meter(meter: MeterId, starts: Ints, ends: Ints, laeq: Floats, excluded: Mask) -> LogStatistics:
    order = np.lexsort((ends, starts))
    starts, ends, laeq, excluded = starts[order], ends[order], laeq[order], excluded[order]
    covered = np.append(starts[0], np.maximum.accumulate(ends)[:-1])
    is_new = run_starts(starts)
    # A report's row covers the same time as the rows of its log.
    is_new[:-1] &= ~(is_new[1:] & (ends[1:] <= ends[:-1]))
    counted = is_new & ~excluded
    durations = (ends - starts)[counted]
    after_gap = np.flatnonzero(starts - covered > JITTER_MS)
    return LogStatistics(
        meter=meter,
        readings=len(starts),
        repeated=int((~is_new).sum()),
        excluded=int(excluded.sum()),
        start_ms=int(starts[0]),
        end_ms=int(ends.max()),
        seconds=int(durations.sum()) / 1000,
        laeq=float(level_mean(laeq[counted], durations)) if counted.any() else None,
        gaps=list(zip(covered[after_gap].tolist(), starts[after_gap].tolist(), strict=True)),
    )
