"""A site's digest as tables, for the protocol's appendix and for the terminal."""

from collections.abc import Iterator

import msgspec

from connectors.reports.document import Cell, Number, Table
from connectors.reports.protocol.labels import (
    METER,
    decimals_for,
    heads,
    percent,
    period_text,
    quantity_text,
    span_text,
    verdict_text,
)
from processors.language import Language, Text, time_text
from processors.rating.calendar import PeriodKind
from processors.rating.reasons import PERIOD_NAMES, duration_text
from processors.rating.results import WORST_FIRST
from streams.review.digest import Counts, MeasuredLevels, MeterDigest, SiteDigest

_LEVELS = Text("Cover, %|LAeq day|LAeq night|Lden|Lnight|L10|L90")
_WHO = Text(
    "The WHO values (2018) are yearly means at the most exposed façade. They are advice, and decide no "
    "verdict."
)
_NO_WHO = Text("WHO gives values only for road, rail and air traffic.")


def counts_table(digest: SiteDigest, language: Language) -> Table:
    ranges: list[tuple[str, str, Counts]] = [(digest.first, digest.last, digest.counts)]
    if earlier := digest.earlier:
        ranges.insert(0, (earlier.first, earlier.last, earlier.counts))
    order = WORST_FIRST
    rows: list[list[Cell]] = [
        [
            span_text(first, last, language),
            PERIOD_NAMES[kind](language),
            *(Number(counts[kind][v], 0) for v in order),
        ]
        for first, last, counts in ranges
        for kind in PeriodKind
    ]
    header = [
        *heads(Text("Dates|Period"), language),
        *(verdict_text(v, language).capitalize() for v in order),
    ]
    return Table(Text("Verdicts on the site")(language), header, rows)


def overview_tables(digest: SiteDigest, language: Language) -> Iterator[Table]:
    loudest = (events_table if digest.loudest_events else _moments)(digest, language)
    tables = [_long_term(digest, language), _worst(digest, language), _weekdays(digest, language)]
    tables += [loudest, *(gaps_table(meter, language) for meter in digest.meters)]
    return (table for table in tables if table.rows)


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
    rows: list[list[Cell]] = [
        [
            time_text(e.start, language, seconds=True),
            e.meter,
            Number(e.seconds, None),
            Number(e.lamax),
            Number(e.lae),
        ]
        for e in digest.loudest_events
    ]
    return Table(
        Text("The loudest single events (7.20), dBA")(language),
        heads(Text("Start|Meter|Length, s|LAmax|LAE"), language),
        rows,
    )


def gaps_table(meter: MeterDigest, language: Language) -> Table:
    note = Text("Gaps of a minute or more: {count}, {total} in all.")
    return Table(
        Text("The longest gaps in the data, {meter}")(language, meter=meter.meter),
        heads(Text("Time|Length"), language),
        [
            [span_text(g.start, g.end, language), duration_text(g.seconds, language)]
            for g in meter.longest_gaps
        ],
        note=note(language, count=meter.gaps, total=duration_text(meter.gap_seconds, language)),
    )


def _long_term(digest: SiteDigest, language: Language) -> Table:
    def levels(found: MeasuredLevels) -> list[Cell]:
        return [Number(level) for level in msgspec.structs.astuple(found)]

    rows: list[list[Cell]] = []
    strong, earlier, who = set(), digest.earlier, None
    for meter in digest.meters:
        before = next((m for m in earlier.meters if m.meter == meter.meter), None) if earlier else None
        if earlier and before:
            dates = span_text(earlier.first, earlier.last, language)
            rows.append([meter.meter, dates, percent(before.coverage), *levels(before.levels)])
        dates = span_text(digest.first, digest.last, language)
        rows.append([meter.meter, dates, percent(meter.coverage), *levels(meter.levels)])
        if before:
            strong.add(len(rows))
            rows.append([meter.meter, Text("change")(language), "", *levels(before.change)])
        who = [Number(meter.who_lden, 0), Number(meter.who_lnight, 0)] if meter.who_lden else None
    if who:
        rows.append(["", Text("WHO guideline")(language), "", "", "", *who, "", ""])
    return Table(
        Text("Long-term levels as measured, dBA")(language),
        [METER(language), Text("Dates")(language), *heads(_LEVELS, language)],
        rows,
        frozenset(strong),
        (_WHO if who else _NO_WHO)(language),
    )


def _worst(digest: SiteDigest, language: Language) -> Table:
    rows: list[list[Cell]] = [
        [
            period_text(found.date, found.period, language),
            found.meter or "–",
            quantity_text(found.band_hz, language, found.quantity == "lamax"),
            Number(found.compared, decimals := decimals_for([(found.compared, found.limit)])),
            Number(found.limit, None),
            Number(found.excess, decimals),
            verdict_text(found.verdict, language),
        ]
        for found in digest.worst_periods
    ]
    titles = Text("Period|Meter|Quantity|Compared|Limit|Excess|Verdict")
    return Table(Text("The worst periods, dB")(language), heads(titles, language), rows)


def _moments(digest: SiteDigest, language: Language) -> Table:
    return Table(
        Text("The highest maxima, one for a period, dBA")(language),
        heads(Text("Interval from|Meter|LAmax"), language),
        [
            [time_text(p.interval_start, language), p.meter or "–", Number(p.lamax)]
            for p in digest.loudest_moments
        ],
    )


def _weekdays(digest: SiteDigest, language: Language) -> Table:
    rows: list[list[Cell]] = [
        [meter.meter, PERIOD_NAMES[kind](language), *map(Number, levels)]
        for meter in digest.meters
        for kind, levels in meter.by_weekday.items()
    ]
    titles = Text("Meter|Period|Mon|Tue|Wed|Thu|Fri|Sat|Sun")
    note = Text("A night belongs to the day on which it began.")
    caption = Text("LAeq by weekday, dBA")
    return Table(caption(language), heads(titles, language), rows, note=note(language))
