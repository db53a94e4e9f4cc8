"""Tables А.1 and А.2 of annex А, carried on to the comparison with the limit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from connectors.reports.cells import heads
from connectors.reports.document import Block, Cell, Fields, Heading, Number, Paragraph, Table, Tone
from connectors.reports.protocol.columns import Column, close_call, maximum_column, rating_column
from connectors.reports.protocol.labels import IN_CONFLICT, PROVEN, outcome_text, percentile_text
from connectors.reports.rounding import decimals_for
from processors.acoustics.bands import RATED_OCTAVES_HZ
from processors.language import ContextText, Language, Text, number
from processors.rating.corrections import uncounted_part
from processors.rating.method import RatingMethod
from processors.rating.results import Maximum, Rating

_STEADY = Text("Table A.1. Steady noise: sound pressure levels in dB by octave (Hz), and sound levels in dBA")
_VARYING = Text("Table A.2. Non-steady noise: measured, corrected and rating levels")
_ROWS = {
    "highest": Text("Maximum taken for the rating"),
    "mean": Text("Mean of the measurements"),
    "k1": Text("Correction K1 (background)"),
    "k2": Text("Correction K2 (room)"),
    "k3": Text("Correction K3 (source)"),
    "k4": Text("Correction K4 (character)"),
    "k5": Text("Correction K5 (night)"),
    "rating": Text("Rating level (with corrections)"),
    "uncertainty": Text("Expanded uncertainty"),
    "upper": Text("Upper bound of the rating level"),
    "compared": Text("Compared with the limit"),
    "at_least": Text("Of that, proven"),
    "bound": Text("The most, where no maximum was measured"),
    "limit": ContextText("Limit", context="row of a protocol"),
    "excess": Text("Excess over the limit"),
}
_OPTIONAL_ROWS = ("highest", "bound", "excess")
# A correction with any other value is a mean. K1 nearly always differs between measurements.
_UNMIXED_DB = {"k1": (0,), "k3": (-3, 0, 3), "k4": (0, 5)}
_MEAN = Text("{correction}, mean")
_MEAN_NOTE = Text(
    "Each measurement has its own correction. The mean one is their effect on the mean level, so tables 1 "
    "and 2 may not have its value."
)
_MAXIMUM_NOTES = {
    "la1": Text(
        "The maximum is LA1 (7.4), with the corrections of the loudest interval. The intervals' own maxima "
        "are not judged."
    ),
    "laeq": Text("The meter gave no maximum level, so the highest LAeq of a reading stands for it."),
}
_MAXIMUM_NOTE = Text(
    "The maximum is not a mean (7.4): it is the highest after its own corrections, and one that proves an "
    "excess comes first."
)
NOT_JUDGED = Text("The maximum level (LAmax) is not judged.")


class FormRow(NamedTuple):
    """A row above the mean: one measurement, an extreme of many, or the background."""

    label: str
    laeq: float | None
    lamax: float | None = None
    octaves: Sequence[float | None] | None = None


@dataclass(frozen=True)
class Form:
    """One place in one day or night."""

    title: str
    place: Cell
    when: Cell
    steady: bool  # In every measurement.
    measured: Sequence[FormRow]
    laeq: Rating
    maximum: Maximum | None
    octaves: Sequence[Rating]
    method: RatingMethod
    void: bool  # The figures prove nothing.
    percentile_step_seconds: float | None = None
    in_conflict: bool = False


def form_blocks(form: Form, language: Language) -> Iterator[Block]:
    yield Heading(form.title, 2)
    place, when = Text("Place of measurement")(language), Text("Date and time")(language)
    yield Fields([(place, form.place), (when, form.when)], with_next=True)
    if form.void:
        warning = Text("The levels below prove nothing, either way; item 13 says why.")
        yield Paragraph(warning(language), Tone.WARNING, with_next=True)
    elif form.in_conflict:
        yield Paragraph(IN_CONFLICT(language), Tone.WARNING, with_next=True)
    measured = [row.laeq for row in form.measured]
    laeq = rating_column(form.laeq, form.method.night_correction, language, measured)
    maximum = maximum_column(form.maximum, [row.lamax for row in form.measured])
    octaves = list(_octave_columns(form, language))
    note = _MAXIMUM_NOTES.get(form.maximum.source, _MAXIMUM_NOTE)(language) if form.maximum else ""
    if form.method.maximum == "none":
        note += f" {NOT_JUDGED(language)}"
        maximum.figures["compared"] = None
    if form.steady:
        if not form.octaves:
            note = Text("Octave levels were not measured.")(language) + f" {note}"
        columns = [*octaves, laeq, *([maximum] if form.maximum else [])]
        yield _table(_STEADY(language), columns, form, note, language)
    else:
        titles = Text("Equivalent sound level, dBA|Maximum sound level, dBA")
        laeq_name, maximum_name = heads(titles, language)
        columns = [laeq._replace(name=laeq_name), maximum._replace(name=maximum_name)]
        yield _table(_VARYING(language), columns, form, note, language)
        if form.octaves:
            count = max(octave.intervals for octave in form.octaves)
            steady = Text("Of the measurements in which the noise was steady: {count} of {all}.")
            note = steady(language, count=count, all=form.laeq.intervals)
            yield _table(_STEADY(language), octaves, form, note, language)
    for column in (laeq, maximum, *octaves):
        if remark := close_call(column, language):
            yield Paragraph(remark)


def _octave_columns(form: Form, language: Language) -> Iterator[Column]:
    rated = {octave.band_hz: octave for octave in form.octaves}
    for index, hz in enumerate(RATED_OCTAVES_HZ):
        measured = [row.octaves[index] if row.octaves else None for row in form.measured]
        column = Column("", measured, {})
        if hz in rated:
            column = rating_column(rated[hz], form.method.night_correction, language, measured)
        yield column._replace(name=number(hz, language, None))


def _table(caption: str, columns: Sequence[Column], form: Form, note: str, language: Language) -> Table:
    decimals = [decimals_for(column.comparisons) for column in columns]

    def row(label: str, values: Sequence[float | None]) -> list[Cell]:
        return [label, *(Number(value, places) for value, places in zip(values, decimals, strict=True))]

    rows = [
        row(measured.label, values)
        for measured, *values in zip(form.measured, *(column.measured for column in columns), strict=True)
        if values.count(None) < len(values)
    ]
    strong, notes = set(), [note]
    for name, text in _ROWS.items():
        label, values = text(language), [column.figures.get(name) for column in columns]
        if name in _OPTIONAL_ROWS and values.count(None) == len(values):
            continue
        if name in _UNMIXED_DB and any(value not in (None, *_UNMIXED_DB[name]) for value in values):
            label = _MEAN(language, correction=label)
            notes.append(_MEAN_NOTE(language))
        if name == "k1" and any(octave.k1 for octave in form.octaves):
            notes.append(Text("An octave with no background level of its own takes K1 from LAeq.")(language))
        if name == "at_least":
            if not any(column.proves_less for column in columns):
                continue
            notes.append(PROVEN(language))
        if name in ("upper", "compared"):
            strong.add(len(rows))
        if name == "compared" and uncounted_part(form.laeq.k5, form.method.night_correction):
            label = Text("Compared with the limit (less K5)")(language)
        rows.append(row(label, values))
    if len(columns) <= 2:
        outcomes = (outcome_text(column.verdict, language) for column in columns)
        rows.append([Text("Outcome")(language), *outcomes])
    la1 = Text("Measured {la1}")(language, la1=percentile_text("LA1", form.percentile_step_seconds, language))
    over = Text("Intervals whose maximum is over the limit")(language)
    for name, label, places in (("la1", la1, 1), ("intervals_over", over, 0)):
        values = [column.figures.get(name) for column in columns]
        if values.count(None) < len(values):
            rows.append([label, *("" if value is None else Number(value, places) for value in values)])
    note = " ".join(dict.fromkeys(notes))
    header = [Text("Quantity")(language), *(column.name for column in columns)]
    return Table(caption, header, rows, frozenset(strong), note.strip(), whole=len(rows) <= 30)
