"""The protocol of an attended survey."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

from connectors.reports.cells import heads, join_present, or_blank
from connectors.reports.document import Block, Cell, Document, Fields, Heading, Number, Paragraph, Table
from connectors.reports.protocol import items, rules
from connectors.reports.protocol.appendices import Appendix, appendix_blocks, appendix_list, warning_list
from connectors.reports.protocol.charts import spectrum_chart
from connectors.reports.protocol.forms import Form, FormRow, form_blocks
from connectors.reports.protocol.labels import ROUNDING, span_text, verdict_text
from connectors.reports.protocol.particulars import Instrument, Particulars
from connectors.reports.protocol.remarks import conclusion, reason_list, remark_blocks
from connectors.reports.rounding import decimals_for
from processors.language import ContextText, Language, Text, date_text, number
from processors.rating.comparison import held_against_limit
from processors.rating.reasons import PERIOD_NAMES, duration_text, is_remark
from processors.survey.reasons import survey_reason
from processors.survey.results import Measurement, Point, Survey

_MAX_SPECTRA = 6


def survey_protocol(survey: Survey, particulars: Particulars, meter: str, language: Language) -> Document:
    method, instrument = survey.settings, particulars.instruments.get(meter, Instrument())
    # A point rated for both periods holds the same measurements twice.
    measurements = [m for point in survey.points for m in point.measurements if m.period == point.period]
    dates = sorted({measurement.date for measurement in measurements if measurement.date})
    attached = _appendices(survey, particulars, language)
    when, character = or_blank(_when(measurements, language)), items.character_text(measurements, language)
    stated = f"{rules.limits_text(method, language)}\n{rules.options_text(method, language)}"
    checks = "\n".join(
        f"{_date_and_time(check, language)} {number(check.laeq, language)} {Text('dB')(language)}".strip()
        for check in survey.calibrations
    )
    remarks = [
        items.short_measurements(measurements, language),
        items.lapsed_certificate(instrument, dates[-1], language) if dates else "",
        items.NO_CALIBRATION(language) if len(survey.calibrations) < 2 else "",
    ]
    forms = [_form(point, survey, particulars, language) for point in survey.points]
    blocks: list[Block] = [
        items.opening(particulars, language),
        survey_conclusion(survey, language),
        items.description(particulars, method, when, character, language),
        items.item_heading(9, language),
        Fields(items.instrument_rows("", instrument, method, checks, language)),
        items.item_heading(10, language),
        Fields([*rules.method_rows(particulars, method, language), (rules.RULES(language), stated)]),
        items.item_heading(11, language),
        Paragraph(" ".join(text(language) for text in (rules.FORMULAS, rules.WHICH_TABLE, ROUNDING))),
        *(block for form in forms for block in form_blocks(form, language)),
        items.item_heading(12, language),
        Paragraph(rules.UNCERTAINTY(language)),
        _uncertainty_table(survey.points, language),
        items.item_heading(13, language),
        survey_conclusion(survey, language),
        points_table(survey, language),
        *_reasons(survey, list(filter(None, remarks)), language),
        *appendix_list(attached, language),
        *items.signatures(particulars, language),
        *appendix_blocks(attached, language),
    ]
    span = span_text(dates[0], dates[-1], language) if dates else ""
    return items.document(blocks, join_present(" · ", particulars.name, span), language)


def survey_conclusion(survey: Survey, language: Language) -> Paragraph:
    line = Text("{period}: {verdict}, decided at point {point} (8.10).")
    lines = []
    for judged in survey.verdicts:
        period, verdict = PERIOD_NAMES[judged.period](language), verdict_text(judged.verdict, language)
        lines.append(line(language, period=period.capitalize(), verdict=verdict, point=judged.point))
    return conclusion([judged.verdict for judged in survey.verdicts], language, " ".join(lines))


def points_table(survey: Survey, language: Language) -> Table:
    def row(point: Point) -> list[Cell]:
        laeq = point.laeq
        highest, peak = (point.maximum.level, point.maximum.compared) if point.maximum else (None, None)
        compared = held_against_limit(laeq, survey.settings.night_correction)
        peak_limit = survey.settings.limits_for(point.period).lamax
        return [
            point.point,
            PERIOD_NAMES[point.period](language),
            *(Number(level, decimals_for([(compared, laeq.limit)])) for level in (laeq.level, compared)),
            Number(laeq.limit, None),
            *(Number(level, decimals_for([(peak, peak_limit)])) for level in (highest, peak)),
            Number(peak_limit, None),
            verdict_text(point.verdict, language),
        ]

    titles = Text("Point|Period|LAeq|Compared|Limit|LAmax|Compared|Limit|Verdict")
    caption = Text("Results by point, dBA")
    return Table(caption(language), heads(titles, language), [row(point) for point in survey.points])


def point_title(point: Point, language: Language) -> str:
    period = PERIOD_NAMES[point.period](language)
    return Text("Point {point}, {period}")(language, point=point.point, period=period)


def _date_and_time(measurement: Measurement, language: Language) -> str:
    return join_present(" ", measurement.date and date_text(measurement.date, language), measurement.time)


def _when(measurements: Sequence[Measurement], language: Language) -> str:
    """Empty when a measurement has no date."""
    if not all(measurement.date for measurement in measurements):
        return ""
    if not all(measurement.time for measurement in measurements):
        dates = sorted(measurement.date or "" for measurement in measurements)
        return span_text(dates[0], dates[-1], language)
    starts = [datetime.fromisoformat(f"{m.date}T{m.time}") for m in measurements]
    ends = [start + timedelta(seconds=m.seconds or 0) for start, m in zip(starts, measurements, strict=True)]
    return span_text(min(starts).isoformat(), max(ends).isoformat(), language)


def _form(point: Point, survey: Survey, particulars: Particulars, language: Language) -> Form:
    rows = []
    for index, measurement in enumerate(point.measurements, 1):
        label = Text("Measurement {n}")(language, n=index)
        length = duration_text(measurement.seconds, language) if measurement.seconds else ""
        if details := join_present(", ", measurement.time, length):
            label += f" ({details})"
        octaves = measurement.octaves if measurement.steady else None
        rows.append(FormRow(label, measurement.laeq, measurement.lamax, octaves))
    impulses = [measurement.laimax for measurement in point.measurements if measurement.laimax]
    rows.append(FormRow(items.HIGHEST_IMPULSE(language), None, max(impulses, default=None)))
    if len({measurement.background for measurement in point.measurements}) > 1:
        label_of = Text("Background of measurement {n}")
        rows += [FormRow(label_of(language, n=n), m.background) for n, m in enumerate(point.measurements, 1)]
    background_laeq, *background_octaves = point.background
    rows.append(FormRow(items.BACKGROUND(language), background_laeq, None, background_octaves))
    return Form(
        title=point_title(point, language),
        place=or_blank(particulars.address or particulars.name),
        when=or_blank(_when(point.measurements, language)),
        steady=all(measurement.steady for measurement in point.measurements),
        measured=rows,
        laeq=point.laeq,
        maximum=point.maximum,
        octaves=point.octaves,
        night_correction=survey.settings.night_correction,
    )


def _uncertainty_table(points: Sequence[Point], language: Language) -> Table:
    rows: list[list[Cell]] = [
        [
            point.point,
            PERIOD_NAMES[point.period](language),
            Number(point.laeq.intervals, 0),
            *(Number(part, 2) for part in (point.laeq.u_a, point.u_b, point.laeq.uncertainty)),
        ]
        for point in points
    ]
    titles = Text("Point|Period|n|uA|uB|U")
    return Table(rules.UNCERTAINTY_CAPTION(language), heads(titles, language), rows)


def _reasons(survey: Survey, remarks: list[str], language: Language) -> Iterator[Block]:
    """A remark that holds for every point is made once."""
    first, *others = survey.points
    common = [f for f in first.findings if is_remark(f) and all(f in point.findings for point in others)]
    for point in survey.points:
        yield Heading(f"{point_title(point, language)}: {verdict_text(point.verdict, language)}", 2)
        yield reason_list([(f, survey_reason(f, language)) for f in point.findings if f not in common])
    yield from remark_blocks([*(survey_reason(finding, language) for finding in common), *remarks], language)


def _appendices(survey: Survey, particulars: Particulars, language: Language) -> list[Appendix]:
    spectra = [
        (point_title(point, language), {octave.band_hz or 0: octave.level for octave in point.octaves})
        for point in survey.points
        if point.octaves
    ]
    caption = Text("Mean octave levels of steady noise, as measured.")(language)
    charts: list[Block] = [
        spectrum_chart(caption, dict(spectra[first : first + _MAX_SPECTRA]), language)
        for first in range(0, len(spectra), _MAX_SPECTRA)
    ]
    record = [*items.file_list(particulars, language), *warning_list(survey.warnings, language)]
    every = [Appendix(Text("Charts"), charts), Appendix(ContextText("The record", context="survey"), record)]
    return [appendix for appendix in every if appendix.blocks]
