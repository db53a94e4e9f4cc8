"""Who owns each stretch of time: the first reading for it stands, and a later one is a duplicate."""

from typing import NamedTuple

import numpy as np

from processors.arrays import Ints, expand, run_starts
from processors.time_units import MINUTE_MS

MAX_JITTER_MS = 50


class Pieces(NamedTuple):
    """Stretches of time, each a part (usually the whole) of the reading in `row`."""

    row: Ints
    start_ms: Ints
    end_ms: Ints


def jitter_ms(duration_ms: Ints) -> Ints:
    """An overlap or a spill over a boundary that is no longer than this comes from the logger's clock."""
    return np.minimum(duration_ms // 4, MAX_JITTER_MS)


def claim(start_ms: Ints, end_ms: Ints, covered_start_ms: Ints, covered_end_ms: Ints) -> Pieces:
    """The parts of each reading that neither the covered ranges nor an earlier row hold, in time order."""
    slack = jitter_ms(end_ms - start_ms)
    earlier = len(covered_start_ms)
    starts, ends = np.concatenate([covered_start_ms, start_ms]), np.concatenate([covered_end_ms, end_ms])
    order = np.argsort(starts, kind="stable")
    if (starts[order[1:]] >= ends[order[:-1]]).all():
        rows = order[order >= earlier] - earlier
        return Pieces(rows, start_ms[rows], end_ms[rows])

    edges = np.unique(np.concatenate([starts, ends]))
    owner = _first_owner(np.searchsorted(edges, starts), np.searchsorted(edges, ends), len(edges) - 1)
    firsts = np.flatnonzero(run_starts(owner))
    rows, lefts, rights = owner[firsts] - earlier, edges[firsts], edges[np.append(firsts[1:], len(owner))]
    new = (rows >= 0) & (rows < len(start_ms))
    rows, lefts, rights = rows[new], lefts[new], rights[new]
    real = rights - lefts > slack[rows]
    rows, lefts, rights = rows[real], lefts[real], rights[real]
    # A reading that lost only jitter keeps its whole length, whichever neighbour came first.
    lefts = np.where(lefts - start_ms[rows] <= slack[rows], start_ms[rows], lefts)
    rights = np.where(end_ms[rows] - rights <= slack[rows], end_ms[rows], rights)
    return Pieces(rows, lefts, rights)


def _first_owner(first: Ints, end: Ints, segments: int) -> Ints:
    """For each segment, the lowest i with first[i] <= segment < end[i]; len(first) where there is none.

    Each range is written as two blocks of a power-of-two length, and the blocks are halved level by level.
    That takes n log n steps, however deeply the ranges overlap.
    """
    levels = np.frexp(end - first)[1] - 1
    owner = np.full(segments, len(first))
    for level in range(int(levels.max()), -1, -1):
        size = 1 << level
        owner[size:] = np.minimum(owner[size:], owner[:-size])
        ranges = np.flatnonzero(levels == level)
        np.minimum.at(owner, first[ranges], ranges)
        np.minimum.at(owner, end[ranges] - size, ranges)
    return owner


def split_by_minute(pieces: Pieces, slack_ms: Ints) -> tuple[Ints, Pieces]:
    """Each piece cut at every minute's edge that it crosses by more than its slack; and each cut's minute."""
    first = (pieces.start_ms + slack_ms) // MINUTE_MS
    counts = np.maximum((pieces.end_ms - slack_ms - 1) // MINUTE_MS - first, 0) + 1
    if counts.max(initial=1) == 1:
        return first * MINUTE_MS, pieces
    piece, step = expand(counts)
    minute_ms = (first[piece] + step) * MINUTE_MS
    start_ms = np.where(step == 0, pieces.start_ms[piece], minute_ms)
    end_ms = np.where(step == counts[piece] - 1, pieces.end_ms[piece], minute_ms + MINUTE_MS)
    return minute_ms, Pieces(pieces.row[piece], start_ms, end_ms)
