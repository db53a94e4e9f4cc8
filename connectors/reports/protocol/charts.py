"""The drawings of a protocol: level against time, verdicts by date, the spectrum, and the day's course."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from connectors.reports.document import Chart
from processors.arrays import Floats
from processors.language import Language, Text, number
from processors.rating.annotations import Annotation
from processors.rating.calendar import Calendar, PeriodKind
from processors.rating.reasons import PERIOD_NAMES, VERDICT_NAMES
from processors.rating.results import Interval, PeriodResult, Verdict
from streams.review.digest import held_against_limit, laeq_rating

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BLUE, RED, GREY = "#1f5fa8", "#b3261e", "#8a8f98"
# Shapes differ too, for a black-and-white copy.
_MARKS = {
    Verdict.COMPLIANT: ("#2e7d4f", "o"),
    Verdict.UNDETERMINED: (GREY, "x"),
    Verdict.EXCEEDED: (RED, "^"),
}
_DBA = Text("dBA")
_LIMIT = Text("LAeq limit")


def level_chart(
    caption: str,
    intervals: Sequence[Interval],
    periods: Sequence[PeriodResult],
    exclusions: Sequence[Annotation],
    calendar: Calendar,
    language: Language,
) -> Chart:
    def clock(times_ms: Sequence[int]) -> np.ndarray:
        return np.array([time + calendar.offset_ms(time) for time in times_ms], dtype="datetime64[ms]")

    def draw(figure: "Figure") -> None:
        axes = figure.add_subplot()
        # Three points for each interval; the third breaks the line at a gap.
        times = clock([time for found in intervals for time in (found.start_ms, found.end_ms, found.end_ms)])
        joined = np.append(times[1:-3:3] == times[3::3], False)
        for name, colour, width in (("LAmax", GREY, 0.5), ("LAeq", BLUE, 0.9)):
            levels = np.array([getattr(found, name.lower()) for found in intervals]).repeat(3)
            levels[2::3][~joined] = np.nan
            axes.plot(
                times, levels, color=colour, linewidth=width * (2 if len(intervals) < 200 else 1), label=name
            )
        for period in periods:
            edges = clock([period.start_ms, period.end_ms])
            if period.period == PeriodKind.NIGHT:
                axes.axvspan(*edges, color="#eceff4", zorder=0, label=PERIOD_NAMES[period.period](language))
            if period.limit is not None:
                axes.plot(edges, [period.limit] * 2, "--", color=RED, label=_LIMIT(language))
        for note in exclusions:
            label = Text("excluded")(language)
            axes.axvspan(*clock([note.start_ms, note.end_ms]), color="#e8b04a", alpha=0.6, label=label)
        axes.set(xlim=(times.min(), times.max()), ylabel=_DBA(language))
        _date_axis(axes, language, with_time=times.max() - times.min() < np.timedelta64(4, "D"))
        _legend(figure)

    return Chart(caption, draw, 6.5)


def verdict_chart(caption: str, periods: Sequence[PeriodResult], language: Language) -> Chart:
    def draw(figure: "Figure") -> None:
        for axes, kind in zip(figure.subplots(2, sharex=True), PeriodKind, strict=True):
            own = [period for period in periods if period.period == kind]
            dates = np.array([period.date for period in own], dtype="datetime64[D]")
            levels = _known([_compared(period) for period in own])
            limits = _known([period.limit for period in own])
            if not np.isnan(limits).all():
                axes.step(dates, limits, "--", where="mid", color=RED, label=_LIMIT(language))
            for verdict, (colour, mark) in _MARKS.items():
                chosen = np.array([period.verdict == verdict for period in own], dtype=bool)
                label = VERDICT_NAMES[verdict](language)
                axes.plot(dates[chosen], levels[chosen], mark, color=colour, markersize=3.5, label=label)
            axes.set_ylabel(f"{PERIOD_NAMES[kind](language)}, {_DBA(language)}")
            axes.margins(y=0.15)
            _date_axis(axes, language, with_time=False)
        _legend(figure)

    return Chart(caption, draw, 8)


def spectrum_chart(
    caption: str, spectra: Mapping[str, Mapping[float, float | None]], language: Language
) -> Chart:
    """One spectrum is drawn as bars, and several as lines."""

    def draw(figure: "Figure") -> None:
        axes = figure.add_subplot()
        bands = sorted({hz for spectrum in spectra.values() for hz in spectrum})
        for name, spectrum in spectra.items():
            levels = _known([spectrum.get(hz) for hz in bands])
            if len(spectra) == 1:
                floor = np.floor(np.nanmin(levels) / 10 - 0.5) * 10
                axes.bar(range(len(bands)), levels - floor, bottom=floor, color=BLUE)
            else:
                axes.plot(levels, "o-", markersize=3, label=f" {name}")  # A leading _ would hide the label.
        labels = [number(hz, language, None) for hz in bands]
        axes.set_xticks(range(len(bands)), labels, rotation=90 if len(bands) > 14 else 0)
        axes.set(xlabel=Text("Hz")(language), ylabel=Text("dB")(language))
        axes.grid(axis="x", visible=False)
        _legend(figure)

    return Chart(caption, draw, 5.5)


def hours_chart(caption: str, by_hour: Sequence[float | None], language: Language) -> Chart:
    def draw(figure: "Figure") -> None:
        axes = figure.add_subplot()
        axes.stairs(_known(by_hour), range(25), baseline=None, color=BLUE, linewidth=1.6)
        axes.set_xticks(range(0, 25, 2), [f"{hour:02}:00" for hour in range(0, 25, 2)])
        axes.set(xlim=(0, 24), ylabel=_DBA(language))

    return Chart(caption, draw, 4.5)


def _compared(period: PeriodResult) -> float | None:
    rating = laeq_rating(period)
    return held_against_limit(rating, period.night_correction) if rating else None


def _known(levels: Sequence[float | None]) -> Floats:
    return np.array(levels, dtype=np.float64)


def _date_axis(axes: "Axes", language: Language, with_time: bool) -> None:
    from matplotlib import dates

    date = Text("%Y-%m-%d")(language)
    first, last = axes.get_xlim()
    time = "%H:%M:%S" if (last - first) * 24 * 60 < 10 else "%H:%M"
    axes.xaxis.set_major_locator(dates.AutoDateLocator(minticks=3, maxticks=8))  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_formatter(dates.DateFormatter(f"{time}\n{date}" if with_time else date))  # type: ignore[no-untyped-call]


def _legend(figure: "Figure") -> None:
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(entries.values(), entries, loc="outside upper right", ncols=5)
