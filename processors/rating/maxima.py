"""What the intervals of a day or night show of its maximum level, what they prove, and what they may hide."""

import math
from enum import StrEnum
from itertools import repeat
from typing import NamedTuple

import numpy as np

from processors.acoustics.levels import round_half_up, round_noise
from processors.arrays import Floats, Ints, Mask
from processors.rating.calendar import PeriodWindow
from processors.rating.corrections import MIN_DIFFERENCE_DB
from processors.rating.intervals import RatedIntervals
from processors.rating.method import RatingMethod
from processors.rating.uncertainty import expanded_type_b
from processors.summary.coverage import MAX_JITTER_MS
from processors.summary.minutes import Summaries
from processors.summary.totals import LAMAX_SOURCES, SHORT_READING_MS, Peak

_SLOW_MS = 1000  # The time constant of the standard's maximum.
_FROM_LAEQ = LAMAX_SOURCES.index("laeq")


class Unproven(StrEnum):
    """Why a maximum has no verdict. Where several apply, the first is given."""

    CROSSES_EDGE = "crosses_edge"  # Its reading lies partly in the neighbouring period.
    TOTAL_NOISE = "total_noise"
    NOISE_FLOOR = "noise_floor"
    SHORT_READING = "short_reading"  # It is the LAeq of under 1 s, which the slow level need not reach.
    DOUBTFUL_TIME = "doubtful_time"  # It is LA1, and would be within the limit with that time as silence.
    UNMEASURED = "unmeasured"  # It is within the limit, but a reading without a maximum may hide more.


class MaximumTerms(NamedTuple):
    """A maximum as it was measured, and its corrections, dB."""

    level_db: float
    source: str
    k2: float
    k3: float
    k4: float
    background_db: float = math.nan
    unproven: Unproven | None = None


class Loudest(NamedTuple):
    """The interval whose maximum is highest after K2 to K4. It sorts that way, then the earlier first."""

    corrected_db: float
    minus_start_ms: int
    terms: MaximumTerms


class Maxima(NamedTuple):
    """Of any number of intervals."""

    loudest: Loudest
    proven: Loudest | None  # The loudest of those that prove an exceedance.
    hidden_db: float  # The most that a long reading without a maximum may hide, after K2 to K4; else -inf.
    over: int  # How many are over the limit.

    def followed_by(self, later: "Maxima") -> "Maxima":
        proven = max(filter(None, (self.proven, later.proven)), default=None)
        hidden_db = max(self.hidden_db, later.hidden_db)
        return Maxima(max(self.loudest, later.loudest), proven, hidden_db, self.over + later.over)


def masked_by(level_db: float, background_db: float, method: RatingMethod) -> Unproven | None:
    """A maximum that may be the background's (GOST 23337-2014, 7.10), or the meter's own noise."""
    if method.first_rules:
        return None
    if round(level_db - background_db, 8) < MIN_DIFFERENCE_DB:
        return Unproven.TOTAL_NOISE
    return Unproven.NOISE_FLOOR if level_db <= method.self_noise_db else None


def maxima_of(
    rated: RatedIntervals, firsts: Ints, rows: Summaries, window: PeriodWindow, method: RatingMethod
) -> list[Maxima]:
    """For each meter, whose intervals start at one of `firsts`. `rows` are those that were rated."""
    corrections_db = rated.k2[0] + rated.k3 + rated.k4
    corrected_db, sources = round_noise(rated.lamax + corrections_db), rated.totals.lamax_source
    limit_db = method.limits_for(window.kind).lamax or np.inf

    def is_over(levels_db: Floats) -> Mask:
        return round_half_up(levels_db + corrections_db + expanded_type_b(method), 2) > limit_db

    over = is_over(rated.lamax)
    unproven: dict[int, Unproven | None] = {}
    if over.any():
        crosses_edge = _crosses_edge(rated, rows, window) & (sources != _FROM_LAEQ)
        too_short = (sources == _FROM_LAEQ) & ~is_over(_least_slow_maximum(rated))
        for index in np.flatnonzero(over).tolist():
            cause = masked_by(rated.lamax.item(index), rated.background.item(index, 0), method)
            if too_short[index] and not method.first_rules:
                cause = cause or Unproven.SHORT_READING
            unproven[index] = Unproven.CROSSES_EDGE if crosses_edge[index] else cause

    def loudest_by(levels_db: Floats) -> list[Loudest]:
        chosen = np.lexsort((-levels_db, rated.meter))[firsts]
        levels, k3, k4, backgrounds = (
            column[chosen].tolist() for column in (rated.lamax, rated.k3, rated.k4, rated.background[:, 0])
        )
        names = [LAMAX_SOURCES[source] for source in sources[chosen].tolist()]
        k2, causes = repeat(float(rated.k2[0])), map(unproven.get, chosen.tolist())
        terms = map(MaximumTerms, levels, names, k2, k3, k4, backgrounds, causes)
        return list(map(Loudest, levels_db[chosen].tolist(), (-rated.start_ms[chosen]).tolist(), terms))

    proven: list[Loudest | None] = [None] * len(firsts)
    if proving := [index for index, cause in unproven.items() if cause is None]:
        proving_db = np.full(len(over), -np.inf)
        proving_db[proving] = corrected_db[proving]
        proven = [each if each.corrected_db > -np.inf else None for each in loudest_by(proving_db)]
    hidden_db = np.maximum.reduceat(_hidden_maximum(rated, rows) + corrections_db, firsts)
    counts = np.add.reduceat(over, firsts, dtype=np.int64)
    return list(map(Maxima, loudest_by(corrected_db), proven, hidden_db.tolist(), counts.tolist()))


def _hidden_maximum(rated: RatedIntervals, rows: Summaries) -> Floats:
    """In each interval. All the energy of a reading of T seconds may lie in one: LAeq + 10 lg(T / 1 s)."""
    laeq_db, reading_ms = rows.totals.peaks[:, [Peak.LAEQ_WITHOUT_MAX, Peak.READING_MS]].T
    hides, hidden_db = (
        (reading_ms > SHORT_READING_MS) & ~np.isnan(laeq_db),
        np.full(len(rated.meter), -np.inf),
    )
    np.maximum.at(
        hidden_db, rated.of_row[hides], laeq_db[hides] + 10 * np.log10(reading_ms[hides] / _SLOW_MS)
    )
    return hidden_db


def _least_slow_maximum(rated: RatedIntervals) -> Floats:
    """What an interval's highest LAeq proves: a reading of under 1 s may be all the sound of its second."""
    reading_ms = rated.totals.peaks[:, Peak.READING_MS]
    spread_db = np.where(reading_ms < _SLOW_MS - MAX_JITTER_MS, 10 * np.log10(reading_ms / _SLOW_MS), 0)
    return np.maximum(rated.lamax + spread_db, rated.levels[:, 0])


def _crosses_edge(rated: RatedIntervals, rows: Summaries, window: PeriodWindow) -> Mask:
    """Whether each interval's maximum is that of a long reading that runs into another period."""
    start_ms = rows.reading_start_ms
    end_ms = start_ms + rows.totals.peaks[:, Peak.READING_MS]
    crossing = (rows.part > 0) & ((start_ms < window.start_ms - 1000) | (end_ms > window.end_ms + 1000))
    crosses_edge = np.zeros(len(rated.meter), dtype=np.bool_)
    crosses_edge[rated.of_row[crossing & (rows.totals.lamax == rated.lamax[rated.of_row])]] = True
    return crosses_edge
