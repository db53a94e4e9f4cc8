"""Which reading counts for each stretch of time: the first one does, and a later one is a duplicate."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from processors.arrays import Ints, expand, run_starts
from processors.time_units import MINUTE_MS

MAX_JITTER_MS = 50


class Pieces(NamedTuple):
    """Half-open ranges of time, each a part (usually the whole) of the reading whose index is in `row`."""

    row: Ints
    start_ms: Ints
    end_ms: Ints


def jitter_ms(duration_ms: Ints) -> Ints:
    """An overlap or a spill over a boundary that is no longer than this comes from the logger's clock."""
    return np.minimum(duration_ms // 4, MAX_JITTER_MS)


def claim(start_ms: Ints, end_ms: Ints, covered_start_ms: Ints, covered_end_ms: Ints) -> Pieces:
    """The parts of each reading that neither the covered ranges nor an earlier row hold, in time order."""
    slack_ms = jitter_ms(end_ms - start_ms)
    # The covered ranges are numbered before the readings, so they win every overlap.
    covered_count = len(covered_start_ms)
    starts, ends = np.concatenate([covered_start_ms, start_ms]), np.concatenate([covered_end_ms, end_ms])
    order = np.argsort(starts, kind="stable")
    if (starts[order[1:]] >= ends[order[:-1]]).all():  # The usual case: nothing overlaps.
        rows = order[order >= covered_count] - covered_count
        return Pieces(rows, start_ms[rows], end_ms[rows])

    # Every start and end cuts the time into segments. Consecutive segments of one owner make a piece.
    edges = np.unique(np.concatenate([starts, ends]))
    owner = _first_owner(np.searchsorted(edges, starts), np.searchsorted(edges, ends), len(edges) - 1)
    firsts = np.flatnonzero(run_starts(owner))
    rows = owner[firsts] - covered_count
    lefts, rights = edges[firsts], edges[np.append(firsts[1:], len(owner))]
    is_new = (rows >= 0) & (rows < len(start_ms))  # Neither covered time nor a gap.
    rows, lefts, rights = rows[is_new], lefts[is_new], rights[is_new]
    over_jitter = rights - lefts > slack_ms[rows]
    rows, lefts, rights = rows[over_jitter], lefts[over_jitter], rights[over_jitter]
    # A reading that lost only jitter keeps its whole length, whichever neighbour came first.
    lefts = np.where(lefts - start_ms[rows] <= slack_ms[rows], start_ms[rows], lefts)
    rights = np.where(end_ms[rows] - rights <= slack_ms[rows], end_ms[rows], rights)
    return Pieces(rows, lefts, rights)


def _first_owner(first: Ints, end: Ints, segments: int) -> Ints:
    """For each segment, the lowest i with first[i] <= segment < end[i]; len(first) where there is none.

    Each range is covered by two blocks of 2**level segments, one at each of its ends. At each level, owner[s]
    is the owner of the block that starts at s, and both halves of that block inherit it at the next level.
    That takes n log n steps, however deeply the ranges overlap.
    """
    levels = np.frexp(end - first)[1] - 1  # log2 of the length, rounded down.
    owner = np.full(segments, len(first))
    for level in range(int(levels.max()), -1, -1):
        size = 1 << level
        owner[size:] = np.minimum(owner[size:], owner[:-size])
        ranges = np.flatnonzero(levels == level)
        np.minimum.at(owner, first[ranges], ranges)
        np.minimum.at(owner, end[ranges] - size, ranges)
    return owner


def joined_ranges(starts_ms: Ints, ends_ms: Ints, min_gap_ms: int) -> list[tuple[int, int]]:
    """In order, and joined wherever they overlap or less than `min_gap_ms` lies between them."""
    starts_ms, ends_ms = np.sort(starts_ms), np.sort(ends_ms)
    apart = starts_ms[1:] - ends_ms[:-1] >= min_gap_ms
    starts_ms, ends_ms = (
        np.append(starts_ms[:1], starts_ms[1:][apart]),
        np.append(ends_ms[:-1][apart], ends_ms[-1:]),
    )
    return list(zip(starts_ms.tolist(), ends_ms.tolist(), strict=True))


def joined_spans(spans_ms: Sequence[tuple[int, int]], min_gap_ms: int) -> list[tuple[int, int]]:
    """`joined_ranges`, for pairs of a start and an end."""
    starts_ms, ends_ms = np.array(spans_ms, np.int64).reshape(-1, 2).T
    return joined_ranges(starts_ms, ends_ms, min_gap_ms)


def split_by_minute(pieces: Pieces, slack_ms: Ints) -> tuple[Ints, Pieces]:
    """Cuts the pieces where they cross into another minute by more than their slack.

    Gives the start of each cut's minute, and the cuts.
    """
    first_minute = (pieces.start_ms + slack_ms) // MINUTE_MS
    last_minute = (pieces.end_ms - slack_ms - 1) // MINUTE_MS
    counts = np.maximum(last_minute - first_minute, 0) + 1
    if counts.max(initial=1) == 1:
        return first_minute * MINUTE_MS, pieces
    piece, cut = expand(counts)
    minute_ms = (first_minute[piece] + cut) * MINUTE_MS
    start_ms = np.where(cut == 0, pieces.start_ms[piece], minute_ms)
    end_ms = np.where(cut == counts[piece] - 1, pieces.end_ms[piece], minute_ms + MINUTE_MS)
    return minute_ms, Pieces(pieces.row[piece], start_ms, end_ms)
