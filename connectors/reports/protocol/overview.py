"""A site's digest as tables, for the protocol's appendix and for the terminal."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import msgspec

from connectors.reports.cells import heads, join_present
from connectors.reports.document import Cell, Number, Table
from connectors.reports.protocol.labels import (
    METER,
    doubt_text,
    period_text,
    quantity_text,
    span_text,
    step_note,
    verdict_text,
)
from connectors.reports.rounding import decimals_for, percent
from processors.language import Language, Text, time_text
from processors.rating.calendar import PeriodKind
from processors.rating.reasons import PERIOD_NAMES, duration_text
from processors.rating.results import WORST_FIRST, Overall
from streams.review.digest import Counts, MeasuredLevels, MeterDigest, SiteDigest

_WHO = Text(
    "The WHO values (2018) are yearly means at the most exposed façade. They are advice, and decide no "
    "verdict."
)
_NO_WHO = Text("WHO gives values only for road, rail and air traffic.")
_MAY_BE_DOUBTFUL = Text("A level from the time when the meter was in doubt proves nothing.")


def counts_table(digest: SiteDigest, language: Language) -> Table:
    ranges: list[tuple[str, str, Counts]] = [(digest.first, digest.last, digest.counts)]
    if earlier := digest.earlier:
        ranges.insert(0, (earlier.first, earlier.last, earlier.counts))
    rows: list[list[Cell]] = []
    for first, last, counts in ranges:
        for kind in PeriodKind:
            numbers = (Number(counts[kind][verdict], 0) for verdict in WORST_FIRST)
            rows.append([span_text(first, last, language), PERIOD_NAMES[kind](language), *numbers])
    verdicts = [verdict_text(verdict, language).capitalize() for verdict in WORST_FIRST]
    header = heads(Text("Dates|Period"), language) + verdicts
    return Table(Text("Verdicts on the site")(language), header, rows)


def overview_tables(
    digest: SiteDigest, language: Language, overalls: Sequence[Overall] = ()
) -> Iterator[Table]:
    """With the `overalls` of the site's meters, the notes tell of doubtful time and of the percentiles."""
    loudest = (events_table if digest.loudest_events else _maxima_table)(digest, language)
    doubt, worst = doubt_note(overalls, language), _worst_table(digest, language)
    tables = [
        with_note(_long_term_table(digest, language), step_notes(overalls, "L10, L90", language), doubt),
        with_note(worst, doubt and _MAY_BE_DOUBTFUL(language)),
        with_note(_weekdays_table(digest, language), doubt),
        with_note(loudest, doubt and _MAY_BE_DOUBTFUL(language)),
        *(gaps_table(meter, language) for meter in digest.meters),
    ]
    return (table for table in tables if table.rows)


def with_note(table: Table, *notes: str) -> Table:
    return replace(table, note=join_present(" ", table.note, *notes))


def doubt_note(overalls: Sequence[Overall], language: Language) -> str:
    """For levels that are pooled over a range. They are as the meter showed them, unlike a verdict's."""
    causes = "; ".join(
        f"{overall.meter}: {doubt_text(overall.doubtful_seconds, language)}"
        for overall in overalls
        if overall.doubtful_seconds
    )
    text = Text("These figures include the time when the meter was in doubt ({causes}).")
    return causes and text(language, causes=causes)


def step_notes(overalls: Sequence[Overall], names: str, language: Language) -> str:
    return " ".join(
        step_note(f"{names} ({overall.meter})" if len(overalls) > 1 else names, step_s, language)
        for overall in overalls
        if (step_s := overall.percentile_step_seconds)
    )


def hours_table(digest: SiteDigest, language: Language) -> Table:
    """The day in four rows of six hours, for each meter."""
    rows: list[list[Cell]] = [
        [meter.meter, f"{first:02}:00", *map(Number, meter.by_hour[first : first + 6])]
        for meter in digest.meters
        for first in range(0, 24, 6)
    ]
    header = [METER(language), Text("From")(language), *(Text("+{n} h")(language, n=n) for n in range(6))]
    return Table(Text("LAeq by hour of the day, dBA")(language), header, rows)


def events_table(digest: SiteDigest, language: Language) -> Table:
    rows: list[list[Cell]] = []
    for event in digest.loudest_events:
        start = time_text(event.start, language, seconds=True)
        rows.append([start, event.meter, Number(event.seconds, None), Number(event.lamax), Number(event.lae)])
    header = heads(Text("Start|Meter|Length, s|LAmax|LAE"), language)
    return Table(Text("The loudest single events (7.20), dBA")(language), header, rows)


def gaps_table(meter: MeterDigest, language: Language) -> Table:
    caption = Text("The longest gaps in the data, {meter}")(language, meter=meter.meter)
    gaps = meter.longest_gaps
    rows = [[span_text(gap.start, gap.end, language), duration_text(gap.seconds, language)] for gap in gaps]
    total = duration_text(meter.gap_seconds, language)
    note = Text("Gaps of a minute or more: {count}, {total} in all.")(language, count=meter.gaps, total=total)
    return Table(caption, heads(Text("Time|Length"), language), rows, note=note)


def _long_term_table(digest: SiteDigest, language: Language) -> Table:
    def levels(measured: MeasuredLevels) -> list[Cell]:
        return [Number(level) for level in msgspec.structs.astuple(measured)]

    rows: list[list[Cell]] = []
    strong, earlier, who = set(), digest.earlier, None
    for meter in digest.meters:
        before = next((m for m in earlier.meters if m.meter == meter.meter), None) if earlier else None
        if earlier and before:
            dates = span_text(earlier.first, earlier.last, language)
            rows.append([meter.meter, dates, Number(percent(before.coverage)), *levels(before.levels)])
        dates = span_text(digest.first, digest.last, language)
        rows.append([meter.meter, dates, Number(percent(meter.coverage)), *levels(meter.levels)])
        if before:
            strong.add(len(rows))
            rows.append([meter.meter, Text("change")(language), "", *levels(before.change)])
        who = [Number(meter.who_lden, 0), Number(meter.who_lnight, 0)] if meter.who_lden else None
    if who:
        rows.append(["", Text("WHO guideline")(language), "", "", "", *who, "", ""])
    titles = heads(Text("Cover, %|LAeq day|LAeq night|Lden|Lnight|L10|L90"), language)
    header, note = [METER(language), Text("Dates")(language), *titles], _WHO if who else _NO_WHO
    caption = Text("Long-term levels as measured, dBA")
    return Table(caption(language), header, rows, frozenset(strong), note(language))


def _worst_table(digest: SiteDigest, language: Language) -> Table:
    rows: list[list[Cell]] = [
        [
            period_text(period.date, period.period, language),
            period.meter or "–",
            quantity_text(period.band_hz, language, period.quantity == "lamax"),
            Number(period.compared, decimals := decimals_for([(period.compared, period.limit)])),
            Number(period.limit, None),
            Number(period.excess, decimals),
            verdict_text(period.verdict, language),
        ]
        for period in digest.worst_periods
    ]
    titles = Text("Period|Meter|Quantity|Compared|Limit|Excess|Verdict")
    return Table(Text("The worst periods, dB")(language), heads(titles, language), rows)


def _maxima_table(digest: SiteDigest, language: Language) -> Table:
    rows: list[list[Cell]] = [
        [time_text(peak.interval_start, language), peak.meter or "–", Number(peak.lamax)]
        for peak in digest.loudest_moments
    ]
    header = heads(Text("Interval from|Meter|LAmax"), language)
    return Table(Text("The highest maxima, one for a period, dBA")(language), header, rows)


def _weekdays_table(digest: SiteDigest, language: Language) -> Table:
    rows: list[list[Cell]] = [
        [meter.meter, PERIOD_NAMES[kind](language), *map(Number, levels)]
        for meter in digest.meters
        for kind, levels in meter.by_weekday.items()
    ]
    titles = Text("Meter|Period|Mon|Tue|Wed|Thu|Fri|Sat|Sun")
    note = Text("A night belongs to the day on which it began.")
    return Table(Text("LAeq by weekday, dBA")(language), heads(titles, language), rows, note=note(language))
