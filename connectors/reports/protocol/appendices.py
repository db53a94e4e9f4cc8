"""Item 14 of a monitoring protocol."""

from collections.abc import Iterator
from typing import NamedTuple

from connectors.reports.document import Block, Bullets, Chart, Heading, Number, Paragraph, Table
from connectors.reports.protocol import charts, overview, records
from connectors.reports.protocol.items import file_list, item_heading
from connectors.reports.protocol.labels import METER
from connectors.reports.protocol.periods import full_table
from connectors.reports.protocol.subject import Subject
from processors.language import Language, Text, translated
from processors.rating.annotations import AnnotationKind
from processors.time_units import DAY_MS

MAX_PRINTED_INTERVALS = 300
MAX_SPREADSHEET_INTERVALS = 30_000
_MAX_LEVEL_CHART_MS = 16 * DAY_MS
_MAX_WARNINGS = 15


class Appendix(NamedTuple):
    title: Text
    blocks: list[Block]


def appendices(subject: Subject, language: Language) -> list[Appendix]:
    every = [
        Appendix(Text("Charts"), list(_charts(subject, language))),
        Appendix(Text("Overview"), list(_overview(subject, language))),
        Appendix(Text("The record"), list(_record(subject, language))),
    ]
    return [appendix for appendix in every if appendix.blocks]


def appendix_list(found: list[Appendix], language: Language) -> Iterator[Block]:
    yield item_heading(14, language)
    yield Bullets(_titles(found, language) or [Text("None.")(language)], with_next=True)


def appendix_blocks(found: list[Appendix], language: Language) -> Iterator[Block]:
    for index, (title, appendix) in enumerate(zip(_titles(found, language), found, strict=True)):
        yield Heading(title, new_page=not index and isinstance(appendix.blocks[0], Chart))
        yield from appendix.blocks


def _titles(found: list[Appendix], language: Language) -> list[str]:
    word = Text("Appendix")(language)
    return [f"{word} {index}. {appendix.title(language)}" for index, appendix in enumerate(found, 1)]


def _charts(subject: Subject, language: Language) -> Iterator[Block]:
    for overall in subject.overalls:
        meter = overall.meter or ""
        intervals = [found for found in subject.intervals if found.meter == meter]
        periods = [period for period in subject.periods if period.meter == meter]
        if intervals and intervals[-1].end_ms - intervals[0].start_ms <= _MAX_LEVEL_CHART_MS:
            caption = Text("Measured levels, {meter}.")
            exclusions = [
                n for n in subject.annotations if n.kind == AnnotationKind.EXCLUSION and n.applies_to(meter)
            ]
            yield charts.level_chart(
                caption(language, meter=meter),
                intervals,
                periods,
                exclusions,
                subject.method.calendar,
                language,
            )
        if intervals and subject.is_long:
            caption = Text(
                "LAeq with corrections and uncertainty, {meter}. The verdict also covers LAmax and the "
                "octaves."
            )
            yield charts.verdict_chart(caption(language, meter=meter), periods, language)
        if bands := overall.third_octaves or overall.octaves:
            caption = Text("Equivalent sound pressure levels by band over all rated time, {meter}.")
            spectrum = {float(hz): level for hz, level in bands.items()}
            yield charts.spectrum_chart(caption(language, meter=meter), {meter: spectrum}, language)
    for digest in subject.digest.meters if subject.is_long else ():
        if digest.coverage:
            caption = Text("LAeq by hour of the day, {meter}.")
            yield charts.hours_chart(caption(language, meter=digest.meter), digest.by_hour, language)


def _overview(subject: Subject, language: Language) -> Iterator[Block]:
    digest = subject.digest
    if subject.overalls:
        names = (
            "LAeq",
            "LAmax",
            "LAImax",
            "LAE",
            "L1",
            "L10",
            "L50",
            "L90",
            "Lday",
            "Levening",
            "Lnight",
            "Lden",
        )
        yield Table(
            Text("All rated time, as measured, dBA")(language),
            [METER(language), *names],
            [
                [o.meter or "", *(Number(getattr(o, name.lower())) for name in names)]
                for o in subject.overalls
            ],
        )
    if subject.is_long or digest.earlier:
        yield from overview.overview_tables(digest, language)
        if subject.spreadsheet:
            yield overview.hours_table(digest, language)
    else:
        gaps = (overview.gaps_table(meter, language) for meter in digest.meters)
        yield from (table for table in (overview.events_table(digest, language), *gaps) if table.rows)


def _record(subject: Subject, language: Language) -> Iterator[Block]:
    if subject.readings:
        counts = subject.readings
        text = Text("Readings used: {count}.")(language, count=counts.accepted)
        if counts.rejected or counts.duplicate:
            text += Text(" Rejected: {rejected}; repeated: {duplicate}.")(
                language, rejected=counts.rejected, duplicate=counts.duplicate
            )
        yield Paragraph(text)
    yield from file_list(subject.particulars, language)
    yield from warning_list(subject.warnings, language)
    if subject.annotations:
        yield records.entries_table(subject.annotations, subject.method.calendar, language)
    if (revisions := records.revisions_table(subject.digest.meters, language)).rows:
        yield revisions
    if subject.spreadsheet and subject.intervals:
        yield full_table(subject.periods, language)
    if len(subject.intervals) <= (
        MAX_SPREADSHEET_INTERVALS if subject.spreadsheet else MAX_PRINTED_INTERVALS
    ):
        for meter in dict.fromkeys(found.meter for found in subject.intervals):
            own = [found for found in subject.intervals if found.meter == meter]
            yield records.intervals_table(meter, own, subject.spreadsheet, language)
    else:
        forms = "XLSX, CSV, JSON" if len(subject.intervals) <= MAX_SPREADSHEET_INTERVALS else "JSON"
        yield Paragraph(
            Text(
                "The single measurements ({count}) are too many to print. The electronic form has them "
                "({forms})."
            )(language, count=len(subject.intervals), forms=forms)
        )


def warning_list(warnings: list[str], language: Language) -> Iterator[Block]:
    if warnings:
        yield Paragraph(Text("The program's warnings:")(language))
        more = len(warnings) - _MAX_WARNINGS
        rest = [Text("and {n} more")(language, n=more)] * (more > 0)
        yield Bullets([*(translated(warning, language) for warning in warnings[:_MAX_WARNINGS]), *rest])
