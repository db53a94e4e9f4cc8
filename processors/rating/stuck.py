"""A stuck meter: 10 minutes of short readings at one unchanging level."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from processors.arrays import Ints, run_starts
from processors.summary.minutes import Summaries
from processors.time_units import MINUTE_MS

STUCK_MS = 10 * MINUTE_MS


class Unchanged(NamedTuple):
    """The latest run of equal readings, and the longest so far. Gaps do not end a run."""

    level_db: float = math.nan
    run_ms: float = 0.0
    longest_ms: float = 0.0

    @property
    def was_stuck(self) -> bool:
        return self.longest_ms >= STUCK_MS


def unchanged_after(earlier: Sequence[Unchanged], rows: Summaries, meter_of_row: Ints) -> list[Unchanged]:
    """Each meter's runs, once its rows have followed."""
    order = np.lexsort((rows.first_ms, meter_of_row))
    order = order[rows.part[order] == 0]
    time, level, change = (column[order] for column in rows.ends)
    # Three stretches a row: the run at its start, the rest, and the run at its end.
    flat = np.isinf(change[:, 0])
    edge_ms = np.minimum(time - change, rows.totals.ms[order, None])
    lengths = np.column_stack([edge_ms[:, 0], np.zeros(len(flat)), edge_ms[:, 1] * ~flat]).ravel()
    levels = np.column_stack([level[:, 0], np.where(flat, level[:, 0], np.nan), level[:, 1]]).ravel()
    # Before each meter's stretches stands its earlier run, which never joins the run of the meter before.
    meters, before = np.arange(len(earlier)), np.array(earlier)
    places = 3 * np.searchsorted(meter_of_row[order], meters)
    levels, lengths = np.insert(levels, places, before[:, 0]), np.insert(lengths, places, before[:, 1])
    firsts, starts = places + meters, run_starts(levels)
    starts[firsts] = True
    runs = np.add.reduceat(np.where(np.isnan(levels), 0, lengths), np.flatnonzero(starts))
    run_of, lasts = starts.cumsum() - 1, np.append(firsts[1:], len(levels)) - 1
    longest = np.maximum(before[:, 2], np.maximum.reduceat(runs, run_of[firsts]))
    return list(map(Unchanged, levels[lasts].tolist(), runs[run_of[lasts]].tolist(), longest.tolist()))
