"""Tables А.1 and А.2 of annex А, carried on to the comparison with the limit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from connectors.reports.cells import heads
from connectors.reports.document import Block, Cell, Fields, Heading, Number, Paragraph, Table
from connectors.reports.protocol.labels import DOUBTFUL, outcome_text, quantity_text
from connectors.reports.rounding import decimals_for
from processors.acoustics.bands import RATED_OCTAVES_HZ
from processors.language import ContextText, Language, Text, number
from processors.rating.comparison import held_against_limit
from processors.rating.corrections import uncounted_part
from processors.rating.results import Maximum, Rating, Verdict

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
    "rating": Text("Corrected mean level"),
    "uncertainty": Text("Expanded uncertainty"),
    "upper": Text("Rating level (upper bound)"),
    "compared": Text("Compared with the limit"),
    "at_least": Text("The same, doubtful time as silence"),
    "limit": ContextText("Limit", context="row of a protocol"),
    "excess": Text("Excess over the limit"),
}
_MAXIMUM_NOTE = Text(
    "The maximum is not a mean (7.4): it is the one that is highest after its own corrections."
)
_CLOSE_CALL = Text(
    "{quantity}: the rounded terms add up to {total} dB, and the unrounded ones to {compared} dB, which "
    "decides."
)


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
    night_correction: str


class Column(NamedTuple):
    """One quantity of a form (LAeq, LAmax or an octave), from its measurements down to its verdict."""

    name: str
    measured: list[float | None]
    figures: dict[str, float | None]  # The keys of `_ROWS`, "level", and the "uncounted" part of K5.
    verdict: Verdict | None = None

    @property
    def is_doubtful(self) -> bool:
        """Whether it is over its limit, and would be lower with doubtful time as silence."""
        figures = self.figures
        is_mean_over = bool(figures.get("excess")) and figures["mean"] is not None
        return is_mean_over and figures["at_least"] != figures["compared"]

    @property
    def comparisons(self) -> list[tuple[float | None, float | None]]:
        return [(self.figures.get(name), self.figures.get("limit")) for name in ("compared", "at_least")]


def form_blocks(form: Form, language: Language) -> Iterator[Block]:
    yield Heading(form.title, 2)
    place, when = Text("Place of measurement")(language), Text("Date and time")(language)
    yield Fields([(place, form.place), (when, form.when)], with_next=True)
    laeq = rating_column(form.laeq, form.night_correction, language, [row.laeq for row in form.measured])
    maximum = maximum_column(form.maximum, [row.lamax for row in form.measured])
    octaves = list(_octave_columns(form, language))
    note = _MAXIMUM_NOTE(language) if form.maximum else ""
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


def rating_column(
    rating: Rating, night_correction: str, language: Language, measured: Sequence[float | None] = ()
) -> Column:
    figures = {name: getattr(rating, name, None) for name in _ROWS}
    figures["level"] = figures["mean"] = rating.level
    compared = figures["compared"] = held_against_limit(rating, night_correction)
    is_over = rating.limit is not None and compared > rating.limit
    figures["excess"] = round(compared - (rating.limit or 0), 2) if is_over else None
    figures["at_least"] = rating.at_least if is_over else None
    figures["uncounted"] = uncounted_part(rating.k5, night_correction)
    return Column(quantity_text(rating.band_hz, language), list(measured), figures, rating.verdict)


def maximum_column(maximum: Maximum | None, measured: Sequence[float | None] = ()) -> Column:
    if maximum is None:
        return Column("LAmax", list(measured), {})
    figures = {name: getattr(maximum, name, None) for name in _ROWS}
    figures["rating"] = round(maximum.compared - maximum.uncertainty, 2)
    figures["level"] = figures["highest"] = maximum.level
    figures["upper"] = maximum.compared
    if maximum.limit is not None and maximum.compared > maximum.limit:
        figures["excess"] = round(maximum.compared - maximum.limit, 2)
        figures["at_least"] = maximum.compared if maximum.verdict == Verdict.EXCEEDED else None
    return Column("LAmax", list(measured), figures, maximum.verdict)


def counted_corrections(column: Column) -> float | None:
    """The sum of the corrections that reach the comparison."""
    figures = column.figures
    total = sum(figures.get(f"k{index}") or 0 for index in range(1, 6)) - (figures.get("uncounted") or 0)
    return round(total, 2) if figures else None


def close_call(column: Column, language: Language) -> str:
    """A remark when the printed terms add up to the other side of the limit."""
    figures = column.figures
    compared, limit = figures.get("compared"), figures.get("limit")
    if compared is None or limit is None:
        return ""
    margin = figures["uncertainty"] or 0
    totals = (
        round((figures["level"] or 0) + (counted_corrections(column) or 0) + margin, 2),
        round((figures["rating"] or 0) - (figures.get("uncounted") or 0) + margin, 2),
    )
    for total in totals:
        if (total > limit) != (compared > limit):
            shown = {"total": number(total, language, 2), "compared": number(compared, language, 2)}
            return _CLOSE_CALL(language, quantity=column.name, **shown)
    return ""


def _octave_columns(form: Form, language: Language) -> Iterator[Column]:
    rated = {octave.band_hz: octave for octave in form.octaves}
    for index, hz in enumerate(RATED_OCTAVES_HZ):
        measured = [row.octaves[index] if row.octaves else None for row in form.measured]
        column = Column("", measured, {})
        if hz in rated:
            column = rating_column(rated[hz], form.night_correction, language, measured)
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
    strong = set()
    for name, label in _ROWS.items():
        values = [column.figures.get(name) for column in columns]
        if name in ("highest", "excess") and values.count(None) == len(values):
            continue
        if name == "at_least":
            if not any(column.is_doubtful for column in columns):
                continue
            note += f" {DOUBTFUL(language)}"
        if name in ("upper", "compared"):
            strong.add(len(rows))
        if name == "compared" and uncounted_part(form.laeq.k5, form.night_correction):
            label = Text("Compared with the limit (less K5)")
        rows.append(row(label(language), values))
    if len(columns) <= 2:
        outcomes = (outcome_text(column.verdict, language) for column in columns)
        rows.append([Text("Outcome")(language), *outcomes])
    header = [Text("Quantity")(language), *(column.name for column in columns)]
    return Table(caption, header, rows, frozenset(strong), note.strip(), whole=len(rows) <= 30)
