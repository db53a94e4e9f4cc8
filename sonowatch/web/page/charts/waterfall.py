"""The steps from a measured level, through each correction and the uncertainty, to the limit."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

from processors.language import Text, decimals_beside
from processors.rating.corrections import uncounted_part
from processors.rating.results import Maximum, PeriodResult
from sonowatch.web.page.charts.axes import Scale, Tick, level_range, level_ticks
from sonowatch.web.page.locale import Locale

_STEPS = {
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
}
_LEVELS = ("laeq", "lamax", "rating", "compared")


class Bar(NamedTuple):
    key: str
    name: str
    note: str
    kind: str  # "level", "up", "down" or "flat".
    value: str
    start: float
    end: float


@dataclass(frozen=True)
class Waterfall:
    rungs: list[Bar]
    limit: Tick | None
    margin: str | None  # How far the last level is from the limit.
    is_over: bool
    ticks: list[Tick]


def laeq_ladder(period: PeriodResult, locale: Locale) -> Waterfall | None:
    if period.laeq is None or period.rating is None:
        return None
    steps: list[tuple[str, float | None]] = [("laeq", period.laeq)]
    steps += [(key, getattr(period, key)) for key in ("k1", "k2", "k3", "k4", "k5")]
    steps += [("rating", period.rating), ("uncertainty", period.uncertainty)]
    uncounted_db = uncounted_part(period.k5 or 0, period.night_correction)
    steps += [("night", -uncounted_db)] * bool(uncounted_db)
    # With no uncertainty, the verdict goes by the rating alone.
    compared = round(period.rating - uncounted_db, 2) if period.compared is None else period.compared
    return _ladder([*steps, ("compared", compared)], period.limit, locale)


def lamax_ladder(maximum: Maximum, locale: Locale) -> Waterfall:
    corrections = [(key, getattr(maximum, key)) for key in ("k2", "k3", "k4") if getattr(maximum, key)]
    ending = [("uncertainty", maximum.uncertainty), ("compared", maximum.compared)]
    return _ladder([("lamax", maximum.level), *corrections, *ending], maximum.limit, locale)


def _ladder(steps: Sequence[tuple[str, float | None]], limit_db: float | None, locale: Locale) -> Waterfall:
    def reached(level_db: float, step: tuple[str, float | None]) -> float:
        return (step[1] or 0) + (0 if step[0] in _LEVELS else level_db)

    levels = list(accumulate(steps, reached, initial=0.0))
    low, high = level_range([*levels[1:], limit_db], least_db=15)
    scale, decimals = Scale(low - 5, high), decimals_beside(levels[-1], limit_db)
    rungs = []
    for (key, value), before, after in zip(steps, levels, levels[1:], strict=False):
        name, note = (text(locale.language) for text in _STEPS[key])
        if value is None:
            kind, shown, note = ("flat", "–", locale.gettext("Unknown: under 3 intervals"))
        elif key in _LEVELS:
            kind, shown, before = "level", locale.number(value, decimals), scale.start
        else:
            kind, shown = "up" if value > 0 else "down" if value else "flat", locale.signed(value, decimals)
        rungs.append(Bar(key, name, note, kind, shown, scale(before), scale(after)))
    return Waterfall(
        rungs,
        None if limit_db is None else Tick(scale(limit_db), locale.number(limit_db, None)),
        None if limit_db is None else locale.decibels(abs(levels[-1] - limit_db), decimals),
        limit_db is not None and levels[-1] > limit_db,
        level_ticks(scale, locale),
    )
