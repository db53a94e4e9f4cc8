"""The record behind the verdicts: calibration checks, conflicts, revisions and intervals."""

from collections import Counter
from collections.abc import Sequence

from connectors.reports.cells import heads, join_present
from connectors.reports.document import Cell, Number, Table
from connectors.reports.protocol.labels import period_text, span_text, verdict_text
from processors.acoustics.bands import RATED_OCTAVES_HZ
from processors.language import Language, Text, number, time_text
from processors.rating.results import Interval
from streams.review.digest import MeterDigest
from streams.step import Cause

_CAUSES = {
    Cause.CLOSED.value: Text("the period ended"),
    Cause.LATE_READINGS.value: Text("late readings"),
    Cause.ANNOTATION.value: Text("an annotation or its withdrawal"),
    Cause.SERVICE_DATES.value: Text("the dates of a meter, or the other meter of a swap"),
    Cause.RATED_AGAIN.value: Text("rated again"),
}
_CHARACTER_NOTE = Text(
    "LR: the rating level, without U. S: steady; I: impulsive; T: tonal; *: total noise (7.10); !: overload."
)
_DOUBT_NOTE = Text("?: the meter was in doubt; (?): only in a part, which the figures leave out.")


def calibration_text(meter: MeterDigest, language: Language) -> str:
    """A few checks are listed, and many are summed up."""
    checks = meter.calibrations
    if len(checks) <= 4:
        line = Text("{time}: deviation {db} dB")
        return "\n".join(
            line(language, time=time_text(c.time, language), db=number(c.deviation_db, language))
            for c in checks
        )
    deviations = [check.deviation_db for check in checks]
    low, high = number(min(deviations), language), number(max(deviations), language)
    span = span_text(checks[0].time, checks[-1].time, language)
    summary = Text("{span}: {count} checks, with deviations from {low} to {high} dB")
    return summary(language, span=span, count=len(checks), low=low, high=high)


def conflicts_table(meters: Sequence[MeterDigest], language: Language) -> Table:
    rows: list[list[Cell]] = [
        [
            span_text(span.start, span.end, language),
            meter.meter,
            Number(span.readings, 0),
            Number(span.stored_laeq),
            Number(span.laeq),
        ]
        for meter in meters
        for span in meter.conflicts
    ]
    header = heads(Text("Time|Meter|Readings|LAeq that came first|LAeq that came later"), language)
    note = Text(
        "The first reading for each time counts. Where the louder would make the verdict worse, the period "
        "is not compliant until that time is replaced or excluded."
    )
    return Table(Text("Conflicting readings, dBA")(language), header, rows, note=note(language))


def revisions_table(meters: Sequence[MeterDigest], language: Language) -> Table:
    """Of the periods whose verdict changed."""
    rows: list[list[Cell]] = []
    for meter in meters:
        verdicts = {(revision.date, revision.period, revision.verdict) for revision in meter.revisions}
        verdict_counts = Counter((date, kind) for date, kind, _ in verdicts)
        rows += [
            [
                period_text(revision.date, revision.period, language),
                meter.meter,
                Number(revision.revision, 0),
                time_text(revision.time, language),
                _CAUSES[revision.cause](language) if revision.cause in _CAUSES else revision.cause,
                Number(revision.compared, 2),
                verdict_text(revision.verdict, language),
            ]
            for revision in meter.revisions
            if verdict_counts[revision.date, revision.period] > 1
        ]
    titles = Text("Period|Meter|No.|Stored|Cause|LAeq compared|Verdict")
    return Table(Text("Revisions of the verdicts that changed")(language), heads(titles, language), rows)


def intervals_table(
    meter: str, intervals: Sequence[Interval], spreadsheet: bool, language: Language
) -> Table:
    """A spreadsheet has room for a second decimal, and for the octaves."""
    names = ("laeq", "lamax", "laimax", "background", "k1", "k2", "k3", "k4", "k5", "rating")
    bands = RATED_OCTAVES_HZ if spreadsheet and any(interval.octaves for interval in intervals) else ()
    letters = {"steady": Text("S"), "impulsive": Text("I"), "tonal": Text("T")}
    marks = {name: letter(language) for name, letter in letters.items()}
    marks |= {"total_noise": "*", "overload": "!"}
    rows: list[list[Cell]] = [
        [
            time_text(interval.start, language),
            Number(interval.seconds, None),
            *(Number(getattr(interval, name), 2 if spreadsheet else 1) for name in names),
            "".join(mark for name, mark in marks.items() if getattr(interval, name)) + _doubt_mark(interval),
            *(Number(interval.octaves[band] if interval.octaves else None, 2) for band in range(len(bands))),
        ]
        for interval in intervals
    ]
    header = heads(Text("Start|Time, s|LAeq|LAmax|LAImax|Background|K1|K2|K3|K4|K5|LR|Noise"), language)
    header += [number(hz, language, None) for hz in bands]
    caption = Text("Measurements, {meter}, dBA")(language, meter=meter)
    doubts = _DOUBT_NOTE(language) if any(interval.doubt for interval in intervals) else ""
    return Table(caption, header, rows, note=join_present(" ", _CHARACTER_NOTE(language), doubts))


def _doubt_mark(interval: Interval) -> str:
    return "" if interval.doubt is None else "(?)" if interval.trusted else "?"
