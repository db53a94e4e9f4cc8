"""The protocol of an attended survey."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from functools import partial

from connectors.reports.cells import heads, join_present, or_blank
from connectors.reports.document import (
    Blank,
    Block,
    Cell,
    Document,
    Fields,
    Heading,
    Number,
    Paragraph,
    Table,
)
from connectors.reports.protocol import items, rules
from connectors.reports.protocol.appendices import Appendix, appendix_blocks, appendix_list, warning_list
from connectors.reports.protocol.charts import spectrum_chart
from connectors.reports.protocol.forms import Form, FormRow, form_blocks
from connectors.reports.protocol.labels import ROUNDING, quantity_text, span_text, verdict_text
from connectors.reports.protocol.particulars import Instrument, Particulars
from connectors.reports.protocol.remarks import concerning, conclusion, reason_blocks, remark_blocks
from connectors.reports.protocol.thirds import Spectrum, thirds_tables
from connectors.reports.rounding import decimals_for
from processors.language import ContextText, Language, Text, date_text, number
from processors.rating.comparison import held_against_limit
from processors.rating.deciding import deciding
from processors.rating.method import RatingMethod
from processors.rating.reasons import PERIOD_NAMES, duration_text, is_remark
from processors.rating.results import Verdict
from processors.rating.trust import calibration_error
from processors.survey.reasons import survey_reason
from processors.survey.results import Measurement, Point, Survey

_MAX_SPECTRA = 6
_MEASUREMENT = Text("Measurement {n}")
_VOIDING = ("calibration_drift", "miscalibrated", "deaf", "few_intervals")


def survey_protocol(
    survey: Survey,
    backgrounds: Sequence[Measurement],
    particulars: Particulars,
    meter: str,
    language: Language,
) -> Document:
    """`backgrounds` are the table's measurements of the background, of which the survey keeps only means."""
    method, instrument = survey.settings, particulars.instruments.get(meter, Instrument())
    # A point rated for both periods holds the same measurements twice.
    measurements = [m for point in survey.points for m in point.measurements if m.period == point.period]
    dates = sorted({measurement.date for measurement in (*measurements, *backgrounds) if measurement.date})
    attached = _appendices(survey, particulars, language)
    when, character = _when(measurements, backgrounds, language), items.character_text(measurements, language)
    limits = rules.limit_texts(method, particulars, language)
    checks = "\n".join(_check_text(check, method, language) for check in survey.calibrations)
    remarks = [
        items.short_measurements(measurements, language),
        items.lapsed_certificate(instrument, dates[-1], language) if dates else "",
        items.NO_CALIBRATION(language) if len(survey.calibrations) < 2 else "",
    ]
    blocks: list[Block] = [
        items.opening(particulars, language),
        survey_conclusion(survey, language),
        items.description(particulars, method, when, character, language),
        items.item_heading(9, language),
        Fields(items.instrument_rows("", instrument, method, checks, language)),
        items.item_heading(10, language),
        Fields([rules.standard_row(language), *((label, or_blank(text)) for label, text in limits.items())]),
        *rules.rule_blocks(rules.rule_texts(method, False, language).items()),
        items.item_heading(11, language),
        Paragraph(" ".join(text(language) for text in (rules.FORMULAS, rules.WHICH_TABLE, ROUNDING))),
        *(
            block
            for p in survey.points
            for block in _point_blocks(p, survey, backgrounds, particulars, language)
        ),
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
    return items.document(blocks, [particulars.number], join_present(" · ", particulars.name, span), language)


def survey_conclusion(survey: Survey, language: Language) -> Paragraph:
    line = Text("{period}: {verdict}, decided at point {point} (8.10).")
    lines = []
    for judged in survey.verdicts:
        period, verdict = PERIOD_NAMES[judged.period](language), verdict_text(judged.verdict, language)
        lines.append(line(language, period=period.capitalize(), verdict=verdict, point=judged.point))
    return conclusion(
        [judged.verdict for judged in survey.verdicts], [survey.settings], language, " ".join(lines)
    )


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
            _decided_by(point, language),
            verdict_text(point.verdict, language),
        ]

    titles = Text("Point|Period|LAeq|Compared|Limit|LAmax|Compared|Limit|Decided by|Verdict")
    caption = Text("Results by point, dBA")
    return Table(caption(language), heads(titles, language), [row(point) for point in survey.points])


def point_title(point: Point, language: Language) -> str:
    period = PERIOD_NAMES[point.period](language)
    return Text("Point {point}, {period}")(language, point=point.point, period=period)


def _decided_by(point: Point, language: Language) -> str:
    """The quantity that kept the point from compliance, if one did."""
    decided = deciding(point.findings)
    if point.verdict == Verdict.COMPLIANT or decided.compared is None:
        return "–"
    return quantity_text(decided.band_hz, language, decided.by == "lamax")


def _check_text(check: Measurement, method: RatingMethod, language: Language) -> str:
    error_db = calibration_error(check.laeq, method.calibrator_db)
    shown = Text("{level} dB, deviation {db} dB")(
        language, level=number(check.laeq, language, None), db=number(error_db, language, None)
    )
    return join_present(
        ": ", join_present(" ", check.date and date_text(check.date, language), check.time), shown
    )


def _when(sources: Sequence[Measurement], backgrounds: Sequence[Measurement], language: Language) -> Cell:
    """Blank when a measurement of the source has no date, and without times when any has no time."""
    if not all(measurement.date for measurement in sources):
        return Blank()
    measurements = [measurement for measurement in (*sources, *backgrounds) if measurement.date]
    if not all(measurement.time for measurement in measurements):
        dates = sorted(measurement.date or "" for measurement in measurements)
        return span_text(dates[0], dates[-1], language)
    starts = [datetime.fromisoformat(f"{m.date}T{m.time}") for m in measurements]
    ends = [start + timedelta(seconds=m.seconds or 0) for start, m in zip(starts, measurements, strict=True)]
    return span_text(min(starts).isoformat(), max(ends).isoformat(), language)


def _point_blocks(
    point: Point,
    survey: Survey,
    backgrounds: Sequence[Measurement],
    particulars: Particulars,
    language: Language,
) -> Iterator[Block]:
    own = [
        m for m in backgrounds if m.point == point.point and m.period in (None, point.measurements[0].period)
    ]
    yield from form_blocks(_form(point, survey, own, particulars, language), language)
    spectra = [
        Spectrum(_MEASUREMENT(language, n=n), measurement.third_octaves, measurement.tones_hz)
        for n, measurement in enumerate(point.measurements, 1)
        if measurement.third_octaves
    ]
    yield from thirds_tables(point_title(point, language), spectra, "", language)


def _form(
    point: Point,
    survey: Survey,
    backgrounds: Sequence[Measurement],
    particulars: Particulars,
    language: Language,
) -> Form:
    rows = []
    for index, measurement in enumerate(point.measurements, 1):
        label = _MEASUREMENT(language, n=index)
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
        when=_when(point.measurements, backgrounds, language),
        steady=all(measurement.steady for measurement in point.measurements),
        measured=rows,
        laeq=point.laeq,
        maximum=point.maximum,
        octaves=point.octaves,
        method=survey.settings,
        void=point.findings[0].code in _VOIDING,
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
    titles = Text("Point|Period|n|uA by formula (6)|uB|U")
    return Table(rules.UNCERTAINTY_CAPTION(language), heads(titles, language), rows)


def _reasons(survey: Survey, remarks: list[str], language: Language) -> Iterator[Block]:
    """Each remark is made once, with the points that it concerns unless that is all of them."""
    wording = partial(survey_reason, language=language)
    points_by_remark: dict[str, list[str]] = {}
    for point in survey.points:
        title = point_title(point, language)
        yield Heading(f"{title}: {verdict_text(point.verdict, language)}", 2)
        yield from reason_blocks(point.findings, wording)
        for finding in filter(is_remark, point.findings):
            points_by_remark.setdefault(wording(finding), []).append(title)
    lines = [
        remark if len(titles) == len(survey.points) else remark + concerning(titles, language)
        for remark, titles in points_by_remark.items()
    ]
    yield from remark_blocks([*lines, *remarks], language)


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
