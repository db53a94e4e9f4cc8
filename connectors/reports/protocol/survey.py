"""The protocol of an attended survey."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

from connectors.reports.document import (
    Blank,
    Block,
    Bullets,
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
from connectors.reports.protocol.labels import (
    ROUNDING,
    decimals_for,
    heads,
    or_blank,
    span_text,
    verdict_text,
)
from connectors.reports.protocol.particulars import Instrument, Particulars
from connectors.reports.protocol.remarks import conclusion, is_remark, reason_list
from processors.language import ContextText, Language, Text, date_text, number
from processors.rating.reasons import PERIOD_NAMES, duration_text
from processors.survey.reasons import survey_reason
from processors.survey.results import Measurement, Point, Survey
from streams.review.digest import held_against_limit

_MAX_SPECTRA = 6


def survey_protocol(survey: Survey, particulars: Particulars, meter: str, language: Language) -> Document:
    method, instrument = survey.settings, particulars.instruments.get(meter, Instrument())
    # A point rated for both periods holds the same measurements twice.
    measurements = [m for point in survey.points for m in point.measurements if m.period == point.period]
    dates = sorted({found.date for found in measurements if found.date})
    attached = _appendices(survey, particulars, language)
    stated = f"{rules.limits_text(method, language)}\n{rules.options_text(method, language)}"
    checks = "\n".join(
        f"{_moment(check, language)} {number(check.laeq, language)} {Text('dB')(language)}".strip()
        for check in survey.calibrations
    )
    remarks = [
        items.short_measurements(measurements, language),
        items.lapsed_certificate(instrument, dates[-1], language) if dates else "",
        items.NO_CALIBRATION(language) * (len(survey.calibrations) < 2),
    ]
    blocks: list[Block] = [
        items.opening(particulars, language),
        survey_conclusion(survey, language),
        items.described(
            particulars,
            method,
            _when(measurements, language),
            items.character_text(measurements, language),
            language,
        ),
        items.item_heading(9, language),
        Fields(items.instrument_rows("", instrument, method, checks, language)),
        items.item_heading(10, language),
        Fields([*rules.method_rows(particulars, method, language), (rules.RULES(language), stated)]),
        items.item_heading(11, language),
        Paragraph(" ".join(text(language) for text in (rules.FORMULAS, rules.WHICH_TABLE, ROUNDING))),
        *(
            block
            for point in survey.points
            for block in form_blocks(_form(point, survey, particulars, language), language)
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
    about = (particulars.name, span_text(dates[0], dates[-1], language) if dates else "")
    return items.document(blocks, " · ".join(filter(None, about)), language)


def survey_conclusion(survey: Survey, language: Language) -> Paragraph:
    line = Text("{period}: {verdict}, decided at point {point} (8.10).")
    detail = " ".join(
        line(
            language,
            period=PERIOD_NAMES[found.period](language).capitalize(),
            verdict=verdict_text(found.verdict, language),
            point=found.point,
        )
        for found in survey.verdicts
    )
    return conclusion([found.verdict for found in survey.verdicts], language, detail)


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


def _moment(found: Measurement, language: Language) -> str:
    return f"{date_text(found.date, language) if found.date else ''} {found.time or ''}".strip()


def _when(measurements: Sequence[Measurement], language: Language) -> Cell:
    if not all(found.date for found in measurements):
        return Blank()
    if not all(found.time for found in measurements):
        dates = sorted(found.date or "" for found in measurements)
        return span_text(dates[0], dates[-1], language)
    starts = [datetime.fromisoformat(f"{found.date}T{found.time}") for found in measurements]
    end = max(
        start + timedelta(seconds=m.seconds or 0) for start, m in zip(starts, measurements, strict=True)
    )
    return span_text(min(starts).isoformat(), end.isoformat(), language)


def _form(point: Point, survey: Survey, particulars: Particulars, language: Language) -> Form:
    rows = []
    for index, found in enumerate(point.measurements, 1):
        details = ", ".join(
            filter(None, (found.time, duration_text(found.seconds, language) if found.seconds else ""))
        )
        label = Text("Measurement {n}")(language, n=index) + f" ({details})" * bool(details)
        rows.append(FormRow(label, found.laeq, found.lamax, found.octaves if found.steady else None))
    impulses = [found.laimax for found in point.measurements if found.laimax]
    rows.append(FormRow(items.HIGHEST_IMPULSE(language), None, max(impulses, default=None)))
    if len({found.background for found in point.measurements}) > 1:
        label_of = Text("Background of measurement {n}")
        rows += [FormRow(label_of(language, n=n), m.background) for n, m in enumerate(point.measurements, 1)]
    rows.append(FormRow(items.BACKGROUND(language), point.background[0], None, point.background[1:]))
    return Form(
        title=point_title(point, language),
        place=or_blank(particulars.address or particulars.name),
        when=_when(point.measurements, language),
        steady=all(found.steady for found in point.measurements),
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
    if common or remarks:
        yield Heading(items.REMARKS(language), 2)
        yield Bullets([*(survey_reason(finding, language) for finding in common), *remarks])


def _appendices(survey: Survey, particulars: Particulars, language: Language) -> list[Appendix]:
    spectra = {
        point_title(point, language): {octave.band_hz or 0: octave.level for octave in point.octaves}
        for point in survey.points
        if point.octaves
    }
    caption = Text("Mean octave levels of steady noise, as measured.")
    names = list(spectra)
    charts: list[Block] = [
        spectrum_chart(
            caption(language), {name: spectra[name] for name in names[first : first + _MAX_SPECTRA]}, language
        )
        for first in range(0, len(names), _MAX_SPECTRA)
    ]
    record = [*items.file_list(particulars, language), *warning_list(survey.warnings, language)]
    every = [Appendix(Text("Charts"), charts), Appendix(ContextText("The record", context="survey"), record)]
    return [appendix for appendix in every if appendix.blocks]
