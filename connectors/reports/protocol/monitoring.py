"""The protocol of a meter's log, or of a range of dates in the store."""

from collections.abc import Iterator, Mapping, Sequence

from connectors.reports.cells import join_present, or_blank
from connectors.reports.document import Block, Cell, Document, Fields, Heading, Paragraph, Tone
from connectors.reports.protocol import items, remarks, rules
from connectors.reports.protocol.appendices import appendices, appendix_blocks, appendix_list
from connectors.reports.protocol.forms import form_blocks
from connectors.reports.protocol.labels import ROUNDING, span_text, verdict_text, what_if_text
from connectors.reports.protocol.overview import counts_table
from connectors.reports.protocol.particulars import Particulars
from connectors.reports.protocol.period_forms import form_of, period_title, shown_in_full
from connectors.reports.protocol.periods import uncertainty_table, verdict_tables
from connectors.reports.protocol.records import calibration_text
from connectors.reports.protocol.subject import Subject
from processors.errors import InputError
from processors.language import Language, Text, number
from processors.rating.method import RatingMethod
from processors.rating.reasons import is_remark, worded
from processors.rating.results import PeriodResult
from streams.review.results import Result

_RULES = Text(
    "Continuous measurement, in intervals of {minutes} min. Compliance needs {percent} % of the period "
    "measured, and 3 intervals."
)


def protocol(
    result: Result, particulars: Mapping[str, Particulars], language: Language, spreadsheet: bool = False
) -> Document:
    """`particulars` are by site. Several sites give one protocol after another."""
    subjects = [
        Subject.of(result, digest, particulars.get(digest.site, Particulars()), spreadsheet)
        for digest in result.sites
    ]
    subjects = [subject for subject in subjects if subject.periods]
    if not subjects:
        raise InputError("there is no day or night to report on; check the site and the dates")
    titles = [_subtitle(subject, language) for subject in subjects]
    blocks: list[Block] = []
    for title, subject in zip(titles, subjects, strict=True):
        if len(subjects) > 1:
            blocks.append(Heading(title, new_page=bool(blocks)))
        blocks += _site_blocks(subject, language)
    return items.document(blocks, titles[0] if len(titles) == 1 else "", language)


def _subtitle(subject: Subject, language: Language) -> str:
    dates = span_text(subject.periods[0].date, subject.periods[-1].date, language)
    return join_present(" · ", subject.particulars.name, dates)


def _site_blocks(subject: Subject, language: Language) -> Iterator[Block]:
    in_full, attached = shown_in_full(subject), appendices(subject, language)
    yield items.opening(subject.particulars, language)
    if subject.what_if:
        yield Paragraph(what_if_text(subject.what_if, language), Tone.WARNING)
    yield remarks.conclusion(subject.verdicts, language)
    when, character = _when(subject, language), items.character_text(subject.intervals, language)
    yield items.description(subject.particulars, subject.method, when, character, language)
    yield from _instruments(subject, language)
    yield items.item_heading(10, language)
    method_rows = rules.method_rows(subject.particulars, subject.method, language)
    yield Fields([*method_rows, *_rules(subject, language)])

    yield items.item_heading(11, language)
    explanations = (rules.FORMULAS, Text("Means are weighted by duration."), rules.WHICH_TABLE, ROUNDING)
    yield Paragraph(" ".join(text(language) for text in explanations))
    if len(in_full) < len(subject.periods):
        yield from verdict_tables(subject.periods, language)
    if in_full and subject.is_long:
        yield Paragraph(Text("The full tables follow for each meter's worst day and worst night.")(language))
    for period in in_full:
        yield from form_blocks(form_of(period, subject, language), language)

    yield items.item_heading(12, language)
    yield Paragraph(rules.UNCERTAINTY(language))
    if in_full:
        yield uncertainty_table(subject.periods if subject.spreadsheet else in_full, language)

    yield from _conclusion(subject, in_full if subject.is_long else subject.periods, language)
    yield from appendix_list(attached, language)
    yield from items.signatures(subject.particulars, language)
    yield from appendix_blocks(attached, language)


def _when(subject: Subject, language: Language) -> Cell:
    starts = [overall.start for overall in subject.overalls if overall.start]
    ends = [overall.end for overall in subject.overalls if overall.end]
    if not starts:
        return Text("nothing was rated in these dates")(language)
    return f"{span_text(min(starts), max(ends), language)}\n{rules.clock_text(subject.method, language)}"


def _instruments(subject: Subject, language: Language) -> Iterator[Block]:
    yield items.item_heading(9, language)
    digests = {digest.meter: digest for digest in subject.digest.meters}
    for meter, settings in {period.meter or "": period.settings for period in subject.periods}.items():
        instrument = subject.instrument(meter)
        checks = calibration_text(digests[meter], language) if meter in digests else ""
        position = (Text("Measuring point")(language), or_blank(instrument.position))
        rows = items.instrument_rows(meter, instrument, subject.methods[settings], checks, language)
        yield Fields([*rows, position])


def _rules(subject: Subject, language: Language) -> Iterator[items.Row]:
    """Settings that read alike are given once, with the meters and dates that they hold for."""
    periods_by_text: dict[str, list[PeriodResult]] = {}
    texts = {settings: _rules_text(method, language) for settings, method in subject.methods.items()}
    for period in subject.periods:
        periods_by_text.setdefault(texts[period.settings], []).append(period)
    for text, periods in periods_by_text.items():
        label = rules.RULES(language)
        dates = span_text(periods[0].date, periods[-1].date, language)
        meters = ", ".join(sorted({period.meter or "" for period in periods}))
        yield f"{label}: {dates}, {meters}" if len(periods_by_text) > 1 else label, text
    yield Text("Fingerprint of the settings")(language), ", ".join(subject.methods)


def _rules_text(method: RatingMethod, language: Language) -> str:
    needed = number(method.min_coverage * 100, language, None)
    stated = _RULES(language, minutes=method.interval_minutes, percent=needed)
    return f"{rules.limits_text(method, language)}\n{stated} {rules.options_text(method, language)}"


def _conclusion(subject: Subject, explained: Sequence[PeriodResult], language: Language) -> Iterator[Block]:
    yield items.item_heading(13, language)
    yield remarks.conclusion(subject.verdicts, language)
    if len({period.meter for period in subject.periods}) > 1:
        yield Paragraph(Text("The site is judged at its worst meter in each period (8.10).")(language))
    if subject.is_long:
        yield counts_table(subject.digest, language)
    for period in explained:
        title = period_title(period, subject, language)
        yield Heading(f"{title}: {verdict_text(period.verdict, language)}", 2)
        yield remarks.reason_list([(f, worded(f, language)) for f in period.findings if not is_remark(f)])
    lines = [*remarks.merged_remarks(subject.periods, language), *_procedure_remarks(subject, language)]
    yield from remarks.remark_blocks(lines, language)


def _procedure_remarks(subject: Subject, language: Language) -> Iterator[str]:
    if short := items.short_measurements(subject.intervals, language):
        yield short
    checks = {digest.meter: len(digest.calibrations) for digest in subject.digest.meters}
    for overall in subject.overalls:
        prefix = f"{overall.meter}: " if len(checks) > 1 else ""
        if lapsed := items.lapsed_certificate(subject.instrument(overall.meter), overall.end or "", language):
            yield prefix + lapsed
        if checks[overall.meter or ""] < 2:
            yield prefix + items.NO_CALIBRATION(language)
