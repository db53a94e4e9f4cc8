"""Long-term levels of one meter: all its rated time pooled, with Lden."""

from dataclasses import dataclass, field

import numpy as np

from processors.acoustics.bands import OCTAVES_HZ, THIRDS_HZ
from processors.acoustics.levels import day_evening_night_level, to_level
from processors.arrays import Floats, Ints
from processors.rating.calendar import clock_ms
from processors.rating.context import LeftOut
from processors.rating.method import RatingMethod
from processors.rating.results import Overall, by_band, round_for_output
from processors.rating.tally import Tallied, added_up
from processors.rating.trust import Doubt
from processors.summary.histogram import BINS, exceeded_levels
from processors.summary.totals import LAMAX_SOURCES, Peak, Sum, Totals, nothing_measured
from processors.time_units import DAY_MS, HOUR_MS

_PERCENTS = (1, 5, 10, 50, 90, 95, 99)


@dataclass(frozen=True)
class LongTerm:
    """Running totals of any number of periods, from which `Overall` is made."""

    totals: Totals = field(default_factory=nothing_measured)
    ms_by_bin: Floats = field(default_factory=lambda: np.zeros(BINS))
    # Energy, and ms, in the day, evening and night of Lden.
    lden_sums: Floats = field(default_factory=lambda: np.zeros((2, 3)))
    span_ms: tuple[int, int] | None = None
    left_out_ms: dict[LeftOut, float] = field(default_factory=dict)
    doubtful_ms: dict[Doubt, float] = field(default_factory=dict)

    def with_period(self, period: Tallied, method: RatingMethod) -> "LongTerm":
        """`period` was tallied in one go, and comes after the periods already here."""
        tally, rows = period.tally, period.rows
        if not len(rows):
            return self.followed_by(LongTerm(left_out_ms=tally.left_out_ms))
        day_ms, edges_ms = _lden_edges(method)
        since_day_ms = (method.calendar.clock_times(rows.minute_ms) - day_ms) % DAY_MS
        part = np.searchsorted(edges_ms, since_day_ms, side="right") - 1
        sums = [np.bincount(part, rows.totals.sums[:, column], 3) for column in (Sum.ENERGY, Sum.MS)]
        # The tally's levels lack the doubtful time.
        totals, ms_by_bin = (
            (rows.totals.pooled(), rows.ms_by_bin()) if tally.doubtful_ms else (tally.totals, tally.ms_by_bin)
        )
        span_ms = (int(rows.first_ms.min()), int(rows.last_ms.max()))
        return self.followed_by(
            LongTerm(totals, ms_by_bin, np.array(sums), span_ms, tally.left_out_ms, tally.doubtful_ms)
        )

    def followed_by(self, later: "LongTerm") -> "LongTerm":
        spans = [span for span in (self.span_ms, later.span_ms) if span]
        return LongTerm(
            self.totals.plus(later.totals),
            self.ms_by_bin + later.ms_by_bin,
            self.lden_sums + later.lden_sums,
            (spans[0][0], spans[-1][1]) if spans else None,
            added_up(self.left_out_ms, later.left_out_ms),
            added_up(self.doubtful_ms, later.doubtful_ms),
        )

    def result(self, site: str, meter: str, method: RatingMethod) -> Overall:
        left_out = {cause.value: ms / 1000 for cause, ms in self.left_out_ms.items()}
        if self.span_ms is None:
            return Overall(site=site, meter=meter, left_out_seconds=left_out)
        totals, sums, peaks = self.totals, self.totals.sums[0], self.totals.peaks[0]
        day, evening, night = to_level(*self.lden_sums).tolist()
        hours = tuple((np.diff(_lden_edges(method)[1]) / HOUR_MS).tolist())
        percentiles = exceeded_levels(self.ms_by_bin, _PERCENTS)
        levels = {
            "laeq": totals.laeq[0],
            "lamax": totals.lamax[0],
            "lae": to_level(sums[Sum.ENERGY], 1000),
            **{f"l{percent}": level for percent, level in zip(_PERCENTS, percentiles, strict=True)},
            "lday": day,
            "levening": evening,
            "lnight": night,
            "lden": day_evening_night_level(day, evening, night, hours),
            **{
                peak.name.lower(): peaks[peak]
                for peak in (Peak.LASMAX, Peak.LAFMAX, Peak.LAIMAX, Peak.LCPEAK)
            },
            "laieq": to_level(sums[Sum.LAIEQ_ENERGY], sums[Sum.LAIEQ_MS]),
            "lceq": totals.lceq[0],
        }
        thirds, octaves = totals.spectrum()
        return Overall(
            site=site,
            meter=meter,
            start=method.calendar.text(self.span_ms[0]),
            end=method.calendar.text(self.span_ms[1]),
            seconds=float(totals.ms[0]) / 1000,
            lamax_source=LAMAX_SOURCES[totals.lamax_source[0]],
            octaves=by_band(OCTAVES_HZ, octaves[0]),
            third_octaves=by_band(THIRDS_HZ, thirds[0]),
            left_out_seconds=left_out,
            doubtful_seconds={cause.value: ms / 1000 for cause, ms in self.doubtful_ms.items()},
            percentile_step_seconds=round_for_output(totals.percentile_step_seconds[0]),
            **{name: round_for_output(level) for name, level in levels.items()},
        )


def _lden_edges(method: RatingMethod) -> tuple[int, Ints]:
    """When Lden's day starts on the clock; and the edges of its three parts, counted from there."""
    starts_ms = np.array([clock_ms(start) for start in method.lden_starts])
    return int(starts_ms[0]), np.append((starts_ms - starts_ms[0]) % DAY_MS, DAY_MS)
