"""The record behind the verdicts: annotations, imports, calibration checks, revisions and intervals."""

from collections import Counter
from collections.abc import Sequence

from connectors.reports.cells import heads, join_present
from connectors.reports.document import Cell, Number, Table
from connectors.reports.protocol.labels import period_text, span_text, verdict_text
from processors.acoustics.bands import RATED_OCTAVES_HZ
from processors.language import ContextText, Language, Text, number, time_text
from processors.rating.annotations import Annotation, AnnotationKind, Signature
from processors.rating.calendar import Calendar
from processors.rating.results import Interval
from streams.review.digest import MeterDigest
from streams.step import Cause
from streams.storage.tables import ImportedFile, ImportRecord

_KINDS = {
    AnnotationKind.EXCLUSION: Text("exclusion"),
    AnnotationKind.BACKGROUND: Text("background {level} dBA"),
    AnnotationKind.CALIBRATION: Text("calibration {level} dB"),
    AnnotationKind.OFFSET: Text("offset {offset} dB"),
    AnnotationKind.REPLACEMENT: Text("replacement"),
}
_CAUSES = {
    Cause.CLOSED.value: Text("the period ended"),
    Cause.LATE_READINGS.value: Text("late readings"),
    Cause.ANNOTATION.value: Text("an annotation or its withdrawal"),
    Cause.RATED_AGAIN.value: Text("rated again"),
}
_CHARACTER_NOTE = Text(
    "LR: the rating level, without U. S: steady; I: impulsive; T: tonal; *: total noise (7.10); !: overload."
)
_DOUBT_NOTE = Text("?: the meter was in doubt; (?): only in a part, which the figures leave out.")


def annotations_table(annotations: Sequence[Annotation], calendar: Calendar, language: Language) -> Table:
    def signed(signature: Signature | None) -> str:
        if signature is None:
            return "–"
        return f"{signature.why}\n{signature.who}, {time_text(calendar.text(signature.time_ms), language)}"

    rows = [
        [
            annotation.id,
            _KINDS[annotation.kind](
                language,
                level=number(annotation.level_db, language),
                offset=number(annotation.offset_db, language, None),
            ),
            span_text(calendar.text(annotation.start_ms), calendar.text(annotation.end_ms), language),
            annotation.meter or Text("all")(language),
            signed(annotation.entered),
            signed(annotation.withdrawn),
        ]
        for annotation in annotations
    ]
    caption = ContextText("Exclusions and other annotations", context="protocol")
    titles = Text("Id|Annotation|Time|Meter|Entered|Withdrawn")
    note = Text("An annotation deletes no measurement, and a withdrawn one has no effect.")
    return Table(caption(language), heads(titles, language), rows, note=note(language))


def imports_table(imports: Sequence[ImportRecord], calendar: Calendar, language: Language) -> Table:
    """A file is named once, however many meters or imports took readings from it."""
    by_file: dict[ImportedFile, list[ImportRecord]] = {}
    for record in imports:
        for file in record.files:
            by_file.setdefault(file, []).append(record)
    rows = [
        [
            file.name,
            file.sha256,
            ", ".join(sorted({record.meter for record in records})),
            time_text(calendar.text(min(record.imported_ms for record in records)), language),
        ]
        for file, records in by_file.items()
    ]
    header = heads(Text("File|SHA-256|Meter|Imported"), language)
    return Table(Text("The imported files")(language), header, rows)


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
