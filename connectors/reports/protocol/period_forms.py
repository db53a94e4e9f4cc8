"""A monitored day or night as the form of annex А."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime

from connectors.reports.cells import join_present, or_blank
from connectors.reports.protocol.forms import Form, FormRow
from connectors.reports.protocol.items import BACKGROUND, HIGHEST_IMPULSE
from connectors.reports.protocol.labels import coverage_percent, period_text, span_text
from connectors.reports.protocol.subject import Subject
from processors.language import Language, Text, number
from processors.rating.comparison import laeq_rating
from processors.rating.reasons import duration_text
from processors.rating.results import Interval, PeriodResult
from streams.review.digest import worst_first_key

_MAX_LISTED_MEASUREMENTS = 12

_EXTENT = Text("{span}\nmeasurements: {count}, {time} in all; {percent} % of the period")


def shown_in_full(subject: Subject) -> list[PeriodResult]:
    """Every period that has a result; of many, each meter's worst day and worst night."""
    rated = [period for period in subject.periods if period.intervals]
    if not subject.is_long:
        return rated
    worst = {(period.meter or "", period.period): period for period in sorted(rated, key=worst_first_key)}
    return [worst[key] for key in sorted(worst)]


def period_title(period: PeriodResult, subject: Subject, language: Language) -> str:
    title = period_text(period.date, period.period, language)
    has_other_meters = any(other.meter != period.meter for other in subject.periods)
    return f"{title}, {period.meter}" if has_other_meters else title


def form_of(period: PeriodResult, subject: Subject, language: Language) -> Form:
    """The period must have a result."""
    laeq = laeq_rating(period)
    assert laeq is not None
    of_meter = subject.intervals_of(period.meter)
    intervals = [interval for interval in of_meter if period.start_ms <= interval.start_ms < period.end_ms]
    # The first and last intervals of a log reach past its readings.
    overall = next(overall for overall in subject.overalls if overall.meter == period.meter)
    start = max(intervals[0].start, overall.start or "", key=datetime.fromisoformat)
    end = min(intervals[-1].end, overall.end or "", key=datetime.fromisoformat)
    place = subject.particulars.address or subject.particulars.name
    return Form(
        title=period_title(period, subject, language),
        place=or_blank(join_present("; ", place, subject.instrument(period.meter).position)),
        when=_EXTENT(
            language,
            span=span_text(start, end, language),
            count=period.intervals,
            time=duration_text(period.seconds, language),
            percent=number(coverage_percent(period).value, language),
        ),
        steady=period.steady_intervals == period.intervals,
        measured=list(_measured_rows(intervals, language)),
        laeq=laeq,
        maximum=period.maximum,
        octaves=period.octaves,
        night_correction=period.night_correction,
    )


def _measured_rows(intervals: Sequence[Interval], language: Language) -> Iterator[FormRow]:
    if len(intervals) <= _MAX_LISTED_MEASUREMENTS:
        for interval in intervals:
            label = Text("Measured in the interval from {time}")(language, time=interval.start[11:16])
            yield FormRow(label, interval.laeq, interval.lamax, interval.octaves if interval.steady else None)
    else:
        spectra = (interval.octaves for interval in intervals if interval.steady and interval.octaves)
        bands = list(zip(*spectra, strict=True))
        for name, pick in ((Text("Lowest measured"), min), (Text("Highest measured"), max)):
            laeq, lamax = pick(i.laeq for i in intervals), pick(i.lamax for i in intervals)
            yield FormRow(name(language), laeq, lamax, [_extreme(pick, band) for band in bands])
    impulse = _extreme(max, (interval.laimax for interval in intervals if interval.impulsive))
    yield FormRow(HIGHEST_IMPULSE(language), None, impulse)
    low, high = (_extreme(pick, (interval.background for interval in intervals)) for pick in (min, max))
    if low == high:
        yield FormRow(BACKGROUND(language), low)
    else:
        yield FormRow(Text("Lowest background")(language), low)
        yield FormRow(Text("Highest background")(language), high)


def _extreme(pick: Callable[[list[float]], float], levels: Iterable[float | None]) -> float | None:
    measured = [level for level in levels if level is not None]
    return pick(measured) if measured else None
