"""The geometry of the chart of levels against their limit."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from processors.arrays import Floats, Ints
from processors.rating.calendar import Calendar, PeriodKind
from processors.rating.method import RatingMethod
from processors.time_units import MINUTE_MS
from sonowatch.web.page.binning import BinnedLevels
from sonowatch.web.page.charts.axes import Scale, Tick, level_range, level_ticks, time_ticks
from sonowatch.web.page.locale import Locale
from sonowatch.web.page.series import LevelSeries
from sonowatch.web.page.verdicts import Outcome


class Shading(NamedTuple):
    at: float
    width: float


class Readout(NamedTuple):
    """What the pointer or the arrow keys show for the bin that ends at this position."""

    until: float
    text: str


@dataclass(frozen=True)
class LevelChart:
    start_ms: int
    end_ms: int
    step_ms: int
    by_date: bool
    has_data: bool
    x_ticks: list[Tick]
    y_ticks: list[Tick]
    nights: list[Shading]
    paths: dict[str, str]  # SVG path data, by CSS class, from back to front.
    limits: list[Tick]
    readouts: list[Readout]


def level_chart(
    course: LevelSeries,
    method: RatingMethod,
    outcomes: Iterable[Outcome],
    start_ms: int,
    end_ms: int,
    locale: Locale,
) -> LevelChart:
    """A period that is stored keeps the limit that it was rated under."""
    calendar, rated, nights, left_out = method.calendar, course.rated, course.nights, course.left_out
    windows = list(calendar.windows_between(start_ms, end_ms))
    stored = {outcome.start_ms: outcome.limit for outcome in outcomes}
    limits = [stored.get(window.start_ms, method.limits_for(window.kind).laeq) for window in windows]
    lines = (
        {"laeq": rated.laeq, "nights": nights.laeq} if nights else {"lamax": rated.lamax, "laeq": rated.laeq}
    )
    if left_out:
        lines = {"left-out": left_out.laeq, **lines}
    measured = np.concatenate(list(lines.values()))
    low, high = level_range([np.fmin.reduce(measured), np.fmax.reduce(measured), *limits])
    x, y = Scale(start_ms, end_ms), Scale(high, low)

    edges = x.all(rated.edges_ms)
    areas = {"left-out-area": left_out, "area": None if nights else rated}
    paths = {name: steps(edges, y.all(levels.laeq), filled=True) for name, levels in areas.items() if levels}
    paths |= {name: steps(edges, y.all(levels)) for name, levels in lines.items()}
    limit_edges = x.all([start_ms, *(window.end_ms for window in windows)])
    heights = y.all(np.array(limits, dtype=np.float64))
    if nights:  # One line for the days and one for the nights, each step a date wide.
        paths["limit"] = "".join(
            steps(np.append(np.append(0, limit_edges[first + 2 : -1 : 2]), 100), heights[first::2])
            for first in (0, 1)
        )
    else:
        paths["limit"] = steps(limit_edges, heights)
    return LevelChart(
        start_ms,
        end_ms,
        course.step_ms,
        by_date=nights is not None,
        has_data=not np.isnan(measured).all(),
        x_ticks=time_ticks(start_ms, end_ms, calendar, locale),
        y_ticks=level_ticks(y, locale),
        nights=[
            Shading(x(window.start_ms), round(x(window.end_ms) - x(window.start_ms), 2))
            for window in windows
            if window.kind == PeriodKind.NIGHT and not nights and len(windows) > 1
        ],
        paths={name: path for name, path in paths.items() if path},
        limits=[Tick(y(limit), locale.number(limit, None)) for limit in sorted(set(filter(None, limits)))],
        readouts=readouts(x, rated.edges_ms, _descriptions(course, calendar, locale)),
    )


def steps(edges: Floats, heights: Floats, filled: bool = False) -> str:
    """Path data that is level over each bin, and broken at every NaN."""
    path, drawing = [], False
    for left, right, height in zip(edges.tolist(), edges[1:].tolist(), heights.tolist(), strict=False):
        known = not math.isnan(height)
        if known and not drawing:
            path.append(f"M{left:g} 100V{height:g}" if filled else f"M{left:g} {height:g}")
        elif known:
            path.append(f"V{height:g}")
        elif drawing and filled:
            path.append("V100")
        path += [f"H{right:g}"] * known
        drawing = known
    return "".join(path) + "V100" * (drawing and filled)


def sparkline(levels: BinnedLevels, limits: Sequence[float | None]) -> dict[str, str]:
    """Paths by CSS class, as in `LevelChart`. There is a limit for each bin."""
    low, high = level_range([*levels.laeq.tolist(), *limits], least_db=15)
    edges, y = np.linspace(0, 100, len(limits) + 1).round(2), Scale(high, low)
    return {
        "area": steps(edges, y.all(levels.laeq), filled=True),
        "laeq": steps(edges, y.all(levels.laeq)),
        "limit": steps(edges, y.all(np.array(limits, dtype=np.float64))),
    }


def readouts(x: Scale, edges_ms: Ints, texts: Iterable[str]) -> list[Readout]:
    return list(map(Readout, x.all(edges_ms[1:]).tolist(), texts))


def bin_names(edges_ms: Ints, calendar: Calendar, locale: Locale) -> list[str]:
    moments = [calendar.moment(edge_ms) for edge_ms in edges_ms.tolist()]
    if edges_ms[1] - edges_ms[0] < MINUTE_MS:
        return [f"{moment:%H:%M:%S}" for moment in moments[:-1]]
    return [f"{locale.time(start)}–{end:%H:%M}" for start, end in pairwise(moments)]


def _descriptions(course: LevelSeries, calendar: Calendar, locale: Locale) -> list[str]:
    rated = course.rated
    if course.nights:
        names = [locale.date(calendar.moment(edge_ms)) for edge_ms in rated.edges_ms[:-1].tolist()]
        series = {locale.kind(PeriodKind.DAY): rated.laeq, locale.kind(PeriodKind.NIGHT): course.nights.laeq}
    else:
        names = bin_names(rated.edges_ms, calendar, locale)
        series = {"LAeq": rated.laeq, "LAmax": rated.lamax}
    if course.left_out:
        series[locale.gettext("Left out")] = course.left_out.laeq
    nothing, texts = locale.gettext("No data"), []
    for name, *levels in zip(names, *(column.tolist() for column in series.values()), strict=True):
        known = [
            f"{label} {locale.decibels(db)}"
            for label, db in zip(series, levels, strict=True)
            if not math.isnan(db)
        ]
        texts.append("\n".join([name, *(known or [nothing])]))
    return texts
