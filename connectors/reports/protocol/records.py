"""The record behind the verdicts: what people entered, calibration checks, revisions and intervals."""

from collections.abc import Sequence

from connectors.reports.document import Cell, Number, Table
from connectors.reports.protocol.labels import heads, period_text, span_text, verdict_text
from processors.acoustics.bands import RATED_OCTAVES_HZ
from processors.language import ContextText, Language, Text, number, time_text
from processors.rating.annotations import Annotation, AnnotationKind, Signature
from processors.rating.calendar import Calendar
from processors.rating.results import Interval
from streams.review.digest import MeterDigest
from streams.step import Cause

_KINDS = {
    AnnotationKind.EXCLUSION: Text("exclusion"),
    AnnotationKind.BACKGROUND: Text("background {level} dBA"),
    AnnotationKind.CALIBRATION: Text("calibration {level} dB"),
}
_CAUSES = {
    Cause.CLOSED.value: Text("the period ended"),
    Cause.LATE_READINGS.value: Text("late readings"),
    Cause.ANNOTATION.value: Text("an entry or its withdrawal"),
    Cause.RATED_AGAIN.value: Text("rated again"),
}
_CHARACTERS = {"steady": Text("S"), "impulsive": Text("I"), "tonal": Text("T")}
_CHARACTER_NOTE = Text(
    "LR: the corrected level. S: steady; I: impulsive; T: tonal; *: total noise (7.10); !: overload."
)


def entries_table(annotations: Sequence[Annotation], calendar: Calendar, language: Language) -> Table:
    def signed(signature: Signature | None) -> str:
        if signature is None:
            return "–"
        return f"{signature.why}\n{signature.who}, {time_text(calendar.text(signature.time_ms), language)}"

    rows = [
        [
            note.id,
            _KINDS[note.kind](language, level=number(note.level_db, language)),
            span_text(calendar.text(note.start_ms), calendar.text(note.end_ms), language),
            note.meter or Text("all")(language),
            signed(note.entered),
            signed(note.withdrawn),
        ]
        for note in annotations
    ]
    caption = ContextText("Exclusions and other entries", context="protocol")
    titles = Text("Id|Entry|Time|Meter|Entered|Withdrawn")
    note = Text("An entry deletes no measurement, and a withdrawn one has no effect.")
    return Table(caption(language), heads(titles, language), rows, note=note(language))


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
    return Text("{span}: {count} checks, with deviations from {low} to {high} dB")(
        language,
        span=span_text(checks[0].time, checks[-1].time, language),
        count=len(checks),
        low=number(min(deviations), language),
        high=number(max(deviations), language),
    )


def revisions_table(meters: Sequence[MeterDigest], language: Language) -> Table:
    """Of the periods whose verdict changed."""
    rows: list[list[Cell]] = []
    for meter in meters:
        verdicts = {(found.date, found.period, found.verdict) for found in meter.revisions}
        rows += [
            [
                period_text(found.date, found.period, language),
                meter.meter,
                Number(found.revision, 0),
                time_text(found.time, language),
                _CAUSES[found.cause](language) if found.cause in _CAUSES else found.cause,
                Number(found.compared, 2),
                verdict_text(found.verdict, language),
            ]
            for found in meter.revisions
            if sum(key[:2] == (found.date, found.period) for key in verdicts) > 1
        ]
    titles = Text("Period|Meter|No.|Stored|Cause|LAeq compared|Verdict")
    caption = Text("Revisions of the verdicts that changed")
    return Table(caption(language), heads(titles, language), rows)


def intervals_table(
    meter: str, intervals: Sequence[Interval], spreadsheet: bool, language: Language
) -> Table:
    """A spreadsheet has room for a second decimal, and for the octaves."""
    names = ("laeq", "lamax", "laimax", "background", "k1", "k2", "k3", "k4", "k5", "rating")
    bands = RATED_OCTAVES_HZ if spreadsheet and any(found.octaves for found in intervals) else ()
    rows: list[list[Cell]] = [
        [
            time_text(found.start, language),
            Number(found.seconds, None),
            *(Number(getattr(found, name), 1 + spreadsheet) for name in names),
            "".join(letter(language) for name, letter in _CHARACTERS.items() if getattr(found, name))
            + "*" * found.total_noise
            + "!" * found.overload,
            *(Number(found.octaves[band] if found.octaves else None, 2) for band in range(len(bands))),
        ]
        for found in intervals
    ]
    titles = Text("Start|Time, s|LAeq|LAmax|LAImax|Background|K1|K2|K3|K4|K5|LR|Noise")
    return Table(
        Text("Measurements, {meter}, dBA")(language, meter=meter),
        [*heads(titles, language), *(number(hz, language, None) for hz in bands)],
        rows,
        note=_CHARACTER_NOTE(language),
    )
