"""A waterfall chart: from a measured level, through each correction and the uncertainty, to the limit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from processors.language import Text, decimals_beside
from processors.rating.comparison import held_against_limit, laeq_rating
from processors.rating.corrections import uncounted_part
from processors.rating.results import PeriodResult, Verdict
from sonowatch.web.page.charts.axes import Scale, Tick, level_range, level_ticks
from sonowatch.web.page.locale import Locale

_LABELS = {
    "laeq": (Text("Measured level, LAeq"), Text("The energy mean of the rated time")),
    "lamax": (Text("Measured maximum, LAmax"), Text("The highest once corrected")),
    "k1": (Text("Background, K1"), Text("Takes off what other sources add")),
    "k2": (Text("Room, K2"), Text("For an unfurnished room")),
    "k3": (Text("Kind of source, K3"), Text("Aircraft +3 dB, trains −3 dB")),
    "k4": (Text("Tones or impulses, K4"), Text("+5 dB for each interval that has them")),
    "k5": (Text("Time of day, K5"), Text("+10 dB at night")),
    "rating": (Text("Rating level"), Text("The measured level with its corrections")),
    "uncertainty": (Text("Uncertainty, U"), Text("The margin of error, at 95 %")),
    "night": (Text("K5 taken off again"), Text("The night limit is already stricter")),
    "compared": (Text("Held against the limit"), Text("All steps above, taken together")),
    "unmeasured": (Text("Not measured"), Text("What readings without a maximum may hide")),
    "bound": (Text("The most that it can be"), Text("All steps above, taken together")),
}
_LEVELS = ("laeq", "lamax", "rating", "compared", "bound")


class Bar(NamedTuple):
    """A row of the chart: a level, or a term that moves the level from `start` to `end`."""

    key: str
    name: str
    note: str
    kind: str  # "level", "up", "down" or "flat".
    value: str
    start: float
    end: float


@dataclass(frozen=True)
class Waterfall:
    bars: list[Bar]
    limit: Tick | None
    margin: str | None  # How far the last level is from the limit.
    is_over: bool
    verdict: Verdict | None  # Of this quantity alone.
    ticks: list[Tick]


def laeq_waterfall(period: PeriodResult, locale: Locale) -> Waterfall | None:
    if (rating := laeq_rating(period)) is None:
        return None
    terms: list[tuple[str, float | None]] = [("laeq", period.laeq)]
    terms += [(key, getattr(period, key)) for key in ("k1", "k2", "k3", "k4", "k5")]
    terms += [("rating", period.rating), ("uncertainty", period.uncertainty)]
    uncounted_db = uncounted_part(period.k5 or 0, period.night_correction)
    if uncounted_db:
        terms.append(("night", -uncounted_db))
    compared = held_against_limit(rating, period.night_correction)
    return _waterfall([*terms, ("compared", compared)], period.limit, rating.verdict, locale)


def lamax_waterfall(period: PeriodResult, locale: Locale) -> Waterfall | None:
    if (maximum := period.maximum) is None:
        return None
    corrections = [(key, getattr(maximum, key)) for key in ("k2", "k3", "k4") if getattr(maximum, key)]
    ending = [("uncertainty", maximum.uncertainty), ("compared", maximum.compared)]
    if maximum.bound and maximum.bound > maximum.compared and maximum.verdict != Verdict.EXCEEDED:
        ending[-1:] = [("unmeasured", round(maximum.bound - maximum.compared, 2)), ("bound", maximum.bound)]
    terms = [("lamax", maximum.level), *corrections, *ending]
    return _waterfall(terms, maximum.limit, maximum.verdict, locale)


def _waterfall(
    terms: Sequence[tuple[str, float | None]], limit_db: float | None, verdict: Verdict | None, locale: Locale
) -> Waterfall:
    levels = [0.0]  # Before the first term, and after each.
    for key, value in terms:
        levels.append((value or 0) + (0 if key in _LEVELS else levels[-1]))
    low, high = level_range([*levels[1:], limit_db], min_range_db=15)
    scale, decimals = Scale(low - 5, high), decimals_beside(levels[-1], limit_db)
    bars = []
    for (key, value), before, after in zip(terms, levels, levels[1:], strict=False):
        name, note = (text(locale.language) for text in _LABELS[key])
        if value is None:
            kind, shown, note = "flat", "–", locale.gettext("Unknown: under 3 intervals")
        elif key in _LEVELS:
            kind, shown, before = "level", locale.number(value, decimals), scale.start
        elif value:
            kind, shown = "up" if value > 0 else "down", locale.signed(value, decimals)
        else:
            kind, shown = "flat", "0"
        bars.append(Bar(key, name, note, kind, shown, scale(before), scale(after)))
    ticks = level_ticks(scale, locale)
    if limit_db is None:
        return Waterfall(bars, limit=None, margin=None, is_over=False, verdict=None, ticks=ticks)
    limit = Tick(scale(limit_db), locale.number(limit_db, None))
    margin = locale.decibels(abs(levels[-1] - limit_db), decimals)
    return Waterfall(bars, limit, margin, levels[-1] > limit_db, verdict, ticks)
