"""A monitored day or night as the form of annex А."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime

from connectors.reports.cells import join_present, or_blank
from connectors.reports.document import Block
from connectors.reports.protocol.forms import Form, FormRow, form_blocks
from connectors.reports.protocol.items import BACKGROUND, HIGHEST_IMPULSE
from connectors.reports.protocol.labels import coverage_percent, doubt_text, period_text, span_text
from connectors.reports.protocol.subject import Subject
from connectors.reports.protocol.thirds import Spectrum, thirds_tables
from processors.language import Language, Text, number
from processors.rating.comparison import laeq_rating
from processors.rating.reasons import duration_text, worded
from processors.rating.results import Interval, PeriodResult
from streams.review.digest import worst_first_key

_MAX_LISTED_MEASUREMENTS = 12

_EXTENT = Text("measurements: {count}, {time} in all; {percent} % of the period")
_VOID_EXTENT = Text("measurements: {count}, with the meter in doubt throughout:")
_INTERVAL = Text("Interval from {time}")


def shown_in_full(subject: Subject) -> list[PeriodResult]:
    """Every period that has a result; of many, each meter's worst day and worst night."""
    rated = [period for period in subject.periods if period.intervals]
    if not subject.is_long:
        return rated
    rated.sort(key=lambda period: (bool(period.trusted_seconds), worst_first_key(period)))
    worst = {(period.meter or "", period.period): period for period in rated}
    return [worst[key] for key in sorted(worst)]


def period_title(period: PeriodResult, subject: Subject, language: Language) -> str:
    title = period_text(period.date, period.period, language)
    has_other_meters = any(other.meters != [period.meter or ""] for other in subject.periods)
    return f"{title}, {' + '.join(period.meters)}" if has_other_meters else title


def period_blocks(period: PeriodResult, subject: Subject, language: Language) -> Iterator[Block]:
    """The period must have a result."""
    laeq, title = laeq_rating(period), period_title(period, subject, language)
    assert laeq is not None
    place = subject.particulars.address or subject.particulars.name
    # A review of one meter lacks the intervals of the other meter of a swap.
    is_listed = {meter.meter for meter in subject.digest.meters}.issuperset(period.meters)
    form = Form(
        title=title,
        place=or_blank(join_present("; ", place, subject.instrument(period.meter).position)),
        when=_when(period, subject, is_listed, language),
        steady=period.steady_intervals == period.intervals,
        measured=list(_measured_rows(subject.measurements_of(period), language)) if is_listed else [],
        laeq=laeq,
        maximum=period.maximum,
        octaves=period.octaves,
        method=subject.methods[period.settings],
        void=not period.trusted_seconds,
        in_conflict=any(finding.code == "conflict" for finding in period.findings),
        percentile_step_seconds=period.percentile_step_seconds,
    )
    yield from form_blocks(form, language)
    tones_hz = {each.start: each.tones_hz for each in subject.measurements_of(period) if each.tones_hz}
    levels = {tone.interval_start: tone.third_octaves for tone in period.tone_spectra}
    spectra = [
        Spectrum(_INTERVAL(language, time=start[11:16]), levels[start], tones_hz[start])
        for start in sorted(levels)
    ]
    note = Text("For each tone, the interval in which it was loudest.")
    yield from thirds_tables(title, spectra, note(language), language)


def _when(period: PeriodResult, subject: Subject, is_listed: bool, language: Language) -> str:
    start, end = period.start, period.end
    if is_listed:  # The first and last intervals of a log reach past its readings.
        intervals, overalls = subject.intervals_in(period), {each.meter: each for each in subject.overalls}
        first, last = intervals[0], intervals[-1]
        start = max(first.start, overalls[first.meter].start or "", key=datetime.fromisoformat)
        end = min(last.end, overalls[last.meter].end or "", key=datetime.fromisoformat)
    extent = (_EXTENT if period.trusted_seconds else _VOID_EXTENT)(
        language,
        count=period.intervals,
        time=duration_text(period.trusted_seconds, language),
        percent=number(coverage_percent(period).value, language),
    )
    doubt = doubt_text(period.doubtful_seconds, language)
    if doubt and period.trusted_seconds:
        doubt = Text("not in the levels, as the meter was in doubt: {causes}")(language, causes=doubt)
    swaps = (worded(finding, language) for finding in period.findings if finding.code == "carried_on")
    return join_present("\n", span_text(start, end, language), extent, doubt, *swaps)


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
    spectra = (each.background_octaves for each in intervals if each.steady and each.background_octaves)
    bands = list(zip(*spectra, strict=True))
    low_octaves, high_octaves = ([_extreme(pick, band) for band in bands] for pick in (min, max))
    if (low, low_octaves) == (high, high_octaves):
        yield FormRow(BACKGROUND(language), low, None, low_octaves)
    else:
        yield FormRow(Text("Lowest background")(language), low, None, low_octaves)
        yield FormRow(Text("Highest background")(language), high, None, high_octaves)


def _extreme(pick: Callable[[list[float]], float], levels: Iterable[float | None]) -> float | None:
    measured = [level for level in levels if level is not None]
    return pick(measured) if measured else None
